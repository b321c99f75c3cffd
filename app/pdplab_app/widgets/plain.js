// A box, a list of choices, a switch or a button, as the browser draws them.
export function render({model}) {
  const control = document.createElement({select: "select", button: "button"}[model.kind] ?? "input")
  const words = document.createElement("span")
  const root = document.createElement(model.kind === "button" ? "div" : "label")
  root.className = `plain ${model.kind}`
  root.append(words, control)
  if (model.kind === "button") {
    control.append(words)
    control.classList.toggle("main", model.main)
    control.onclick = () => { model.value += 1 }
    model.on("file", () => {
      const [, download, data] = model.file
      if (!download) return
      model.file = []  // The server need not keep it.
      const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(data), (byte) => byte.charCodeAt(0))]))
      Object.assign(document.createElement("a"), {download, href}).click()
      setTimeout(() => URL.revokeObjectURL(href), 60_000)
    })
  } else if (model.kind === "switch") {
    control.type = "checkbox"
    control.onchange = () => { model.value = control.checked }
  } else {
    if (model.kind === "box") Object.assign(control, {type: "text", spellcheck: false, maxLength: 500})
    control.onchange = () => { model.value = control.value }
  }

  function show() {
    if (model.kind === "select") control.replaceChildren(...model.choices.map(([value, text]) => new Option(text, value)))
    if (model.kind === "switch") control.checked = model.value
    else control.value = model.value
  }
  function describe() {
    words.textContent = model.caption
    control.setAttribute("aria-label", model.caption)
    control.title = model.tip
    control.disabled = model.inactive
  }
  model.on(["value", "choices"], show)
  model.on(["caption", "tip", "inactive"], describe)
  show()
  describe()
  return root
}
