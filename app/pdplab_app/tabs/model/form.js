// The editor: a form or the file's text. It holds what was typed, right or wrong; form.py describes its messages.
const UNFINISHED = "pdplab-unfinished-edit"

function saveAs(name, text) {
  const link = element("a", {download: name, href: URL.createObjectURL(new Blob([text]))})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
}

export function render({model}) {
  const read = (name) => JSON.parse(model[name] || "{}")
  const [loaded, edited] = [read("loaded"), read("edited")]
  let serial = edited.serial ?? 0
  let typing = null
  const form = {
    ...read("catalogue"),
    open: new Map(),
    typing(input) { typing = input; remember() },
    edited() { send(); inputs("select").forEach((input) => input.read()) },
    reshaped() { send(); draw() },
    send, draw,
  }
  const body = element("div", {className: "body"})
  const inputs = (selector = "input, select, textarea") => [...body.querySelectorAll(selector)]
  const content = () => (form.draft ? {draft: form.draft} : {text: form.text})
  const hold = ({draft, text}) => Object.assign(form, {draft, text})

  function send(request = {}) {
    typing = null
    model.edited = JSON.stringify({serial: ++serial, ...content(), ...request})
    remember()
  }

  // What the server has not taken is kept by the browser, and comes back after a reload.
  function remember() {
    const {after, base, rejected} = read("status")
    try {
      if (typing || rejected || serial > after) sessionStorage.setItem(UNFINISHED, JSON.stringify({base, ...content()}))
      else if (serial) sessionStorage.removeItem(UNFINISHED)
    } catch { /* The storage is full or forbidden. */ }
  }

  function recall() {
    try {
      const kept = JSON.parse(sessionStorage.getItem(UNFINISHED))
      if (serial || typing || kept?.base !== read("status").base) return
      hold(kept)
      form.reshaped()
    } catch { /* As above. */ }
  }

  function textBox() {
    const box = element("textarea", {value: form.text, rows: 22, spellcheck: false, field: [], onchange: () => send()})
    const place = element("small")
    box.title = "The model as TOML. It applies when you leave the box."
    box.setAttribute("aria-label", "Model file")
    box.oninput = () => { form.text = box.value; form.typing(box) }
    // Errors are given by line.
    box.onkeyup = box.onclick = () => {
      place.textContent = `line ${box.value.slice(0, box.selectionStart).split("\n").length}`
    }
    return [row(box), row(button("Apply", "Check the text and solve it", () => send(), ""), place)]
  }

  function draw(refocus = true) {
    const focusable = "input, select, textarea, button"
    const focused = refocus ? inputs(focusable).indexOf(body.getRootNode().activeElement) : -1
    // Chromium reports a box that is taken away as changed.
    inputs().forEach((input) => { input.onchange = null })
    typing = null
    body.replaceChildren(element("div", {}, form.draft ? sections(form) : textBox()))
    inputs(focusable)[focused]?.focus({preventScroll: true})
    asText.checked = !form.draft
    mark()
    typeset()
  }

  // The message goes under the controls that are nearest to the field at fault.
  function mark() {
    const {after, problem} = read("status")
    if (after < serial) return
    body.querySelector(".problem")?.remove()
    const shared = ({field}) => {
      const differs = problem.field.findIndex((key, n) => key !== field[n])
      return differs < 0 ? problem.field.length : differs
    }
    const fields = inputs().filter(({field}) => field)
    const best = problem ? Math.max(form.draft ? 1 : 0, ...fields.map(shared)) : NaN
    const marked = fields.filter((input) => problem && shared(input) === best)
    fields.forEach((input) => input.setAttribute("aria-invalid", marked.includes(input)))
    if (!problem) return
    const offers = form.draft && problem.undeclared.map((name) => (
      controls(form).add(`Make ${name} a parameter`, "Declare it, with a slider", () => addParameter(form.draft, name))
    ))
    const message = element("p", {className: "problem", role: "alert"}, problem.words, offers)
    if (marked.length) marked.at(-1).closest(".row").after(message)
    else body.prepend(message)
    message.closest("details")?.setAttribute("open", "")
  }

  async function typeset() {
    if (!root.isConnected) return
    const katex = await window.loadKatex(root)
    const equations = read("equations")
    for (const holder of inputs(".equations")) {
      // A line is words and LaTeX by turns. Names of states are only ever among the words.
      const piece = (text, n) => {
        const span = element("span", {textContent: text})
        if (n % 2) katex.render(`\\displaystyle ${text}`, span, {throwOnError: false, strict: false})
        return span
      }
      holder.replaceChildren(...(equations[holder.index] ?? []).map((line) => element("div", {}, line.map(piece))))
    }
  }

  function load() {
    const {after, draft, text, alike} = read("loaded")
    if (after < serial) return  // An edit is on its way, and will be answered.
    if (alike && form.draft) {
      Object.assign(form.draft, {name: draft.name, description: draft.description})
      form.draft.parameters.forEach((parameter, n) => Object.assign(parameter, draft.parameters[n]))
      typing?.write()
      inputs("input").filter((input) => input !== typing).forEach((input) => input.read())
    } else {
      hold({draft, text})
      form.open.clear()
      draw(false)
    }
  }

  function report() {
    const {problem} = read("status")
    if (problem?.field[0] === "state" && form.draft?.state.length > 6 && !typing && !form.open.get(problem.field[1])) {
      form.open.set(problem.field[1], true)
      draw()
    }
    mark()
    recall()
    remember()
  }

  const {button} = controls(form)
  const asText = element("input", {type: "checkbox", title: "Edit the model's file in place of the form."})
  asText.onchange = () => send({action: asText.checked ? "text" : "form"})
  const picker = element("input", {type: "file", title: "Open a model file."})
  picker.onchange = () => {
    const [file] = picker.files
    if (!file) return
    const reader = new FileReader()
    reader.onload = () => send({action: "upload", name: file.name, data: reader.result.split(",")[1] ?? ""})
    reader.readAsDataURL(file.slice(0, form.largest + 1))
    picker.value = ""
  }
  const tools = row(
    button("New model", "Start from a blank model. This one is kept", () => send({action: "blank"}), ""),
    element("label", {className: "upload"}, "Upload a model", picker),
    button("Download", "Save the model's file; as typed, if it has an error", () => send({action: "download"}), ""),
    button("Import times", "Read measured waits from a file", () => send({action: "import"}), ""),
    element("label", {className: "plain switch"}, element("span", {textContent: "Edit as text"}), asText),
  )
  tools.classList.add("tools")
  const root = element("div", {className: "model-form"}, tools, body)

  model.on("loaded", load)
  model.on("status", report)
  model.on("equations", typeset)
  model.on("after_render", typeset)
  model.on("file", () => model.file && saveAs(read("file").name, read("file").text))
  hold(serial > loaded.after ? edited : loaded)
  draw()
  report()
  return root
}
