// A box for a file's text, which goes to the server when the box is left.
export function render({model}) {
  const root = document.createElement("div")
  root.className = "editor"
  root.innerHTML = `<label for="box"></label><textarea id="box" rows="22" maxlength="1000000" spellcheck="false"></textarea><small></small>`
  const [label, box, place] = root.children
  label.textContent = model.caption
  // Errors are given by line.
  box.onkeyup = box.onclick = () => { place.textContent = `line ${box.value.slice(0, box.selectionStart).split("\n").length}` }
  root.title = model.tip
  const show = () => { box.value = model.text }
  const mark = () => box.setAttribute("aria-invalid", model.invalid)
  box.onchange = () => { model.text = box.value }
  model.on("text", show)
  model.on("invalid", mark)
  show()
  mark()
  return root
}
