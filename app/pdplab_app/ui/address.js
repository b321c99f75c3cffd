// Keeps the address bar equal to the view, and copies it. Panel's own location would add a history
// entry for every move of a slider.
export function render({model, view}) {
  const button = document.createElement("button")
  button.textContent = "Copy link"
  button.title = "Copy an address that opens this very view"
  button.style.cssText = "color: white; border: none; font: 500 14px Roboto, sans-serif; white-space: nowrap; --accent: white"
  button.onclick = async () => {
    if (!model.whole) return model.send_msg("too-large")
    try {
      await navigator.clipboard.writeText(location.href)
      button.textContent = "Copied"
      setTimeout(() => { button.textContent = "Copy link" }, 1500)
    } catch {
      prompt("Copy this link:", location.href)  // Only secure pages have a clipboard.
    }
  }
  const update = () => history.replaceState(null, "", `?${model.query}`)
  model.on("query", update)
  update()
  // On a phone the controls are a drawer over the plots, so it starts closed.
  if (innerWidth < 600) view.root.model.data.sidebar_open = false
  return button
}
