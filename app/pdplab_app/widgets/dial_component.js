// Follows dial.js, and makes a Panel component of it.
export function render({model}) {
  const dial = makeDial((text) => { model.text = text })
  const names = ["caption", "text", "low", "high", "log", "tip", "problem"]
  const update = () => dial.show(Object.fromEntries(names.map((name) => [name, model[name]])))
  model.on(names, update)
  update()
  return dial.root
}
