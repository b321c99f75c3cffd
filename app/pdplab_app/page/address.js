// Bokeh's own reconnection fails on a document that holds arrays, and its token expires. So wait for the
// server, and load the page again into the same session. If that has ended, the address restores the view.
async function comeBack(session) {
  const note = document.body.appendChild(document.createElement("div"))
  note.setAttribute("role", "alert")
  note.style.cssText = "position: fixed; bottom: 12px; left: 12px; z-index: 9999; padding: 10px 16px; border-radius: 4px; background: #b71c1c; color: white"
  note.textContent = "The connection to the server was lost. Waiting for it to return…"
  for (let attempt = 1; attempt <= 100; attempt++) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(1000 * attempt, 5000)))
    const answer = await fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"}).catch(() => null)
    if (answer?.ok) return location.replace(`${location.search}&bokeh-session-id=${encodeURIComponent(session)}`)
  }
  note.textContent = "The server cannot be reached. Reload the page to try again."
}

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
  view.model.document.on_event("connection_lost", () => comeBack(model.session))
  update()
  // On a phone the controls are a drawer over the plots, so it starts closed.
  if (innerWidth < 600) view.root.model.data.sidebar_open = false
  return button
}
