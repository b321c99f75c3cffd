export function render({model}) {
  const root = document.createElement("div")
  const formula = root.appendChild(document.createElement("span"))
  const typeset = async () => (await window.loadKatex(root)).render(model.latex, formula, {throwOnError: false})
  model.on("latex", typeset)
  model.on("after_render", typeset)
  return root
}
