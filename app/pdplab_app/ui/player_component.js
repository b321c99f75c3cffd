// Follows player.js, and makes a Panel component of it.
export function render({model, view}) {
  const root = document.createElement("div")
  const sources = [...view.model.document.all_models].filter(({name}) => name?.startsWith("layer-"))
  // Plots can be laid out only once their place is on the page.
  const placed = new ResizeObserver(async () => {
    if (!root.clientWidth) return
    placed.disconnect()
    const player = await attach(root, model.skeleton, sources, model.paused, (t) => { model.paused = t })
    const follow = () => [player.pause(model.paused), player.expect(model.growing)]
    model.on(["paused", "growing"], follow)
    follow()
    model.on("presses", player.restart)
    model.on("remove", player.detach)
  })
  root.style.minHeight = "1px"
  placed.observe(root)
  return root
}
