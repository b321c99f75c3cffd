// The browser's end of channel.py, and what happens when the connection goes.

const PING_SECONDS = 10, PATIENCE_SECONDS = 18

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

// Bokeh's own reconnection fails on a document that holds arrays, and its token expires. So wait for the
// server, and load the page again into the same session. If that has ended, the address restores the view.
async function comeBack(session) {
  const note = document.body.appendChild(element("div", {role: "alert"}, "The connection to the server was lost. Waiting for it to return…"))
  note.style.cssText = "position: fixed; bottom: 12px; left: 12px; z-index: 9999; padding: 10px 16px; border-radius: 4px; background: #b71c1c; color: white"
  for (let attempt = 1; attempt <= 100; attempt++) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(1000 * attempt, 5000)))
    const answer = await fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(5000)}).catch(() => null)
    if (answer?.ok) return location.replace(`${location.search || "?"}&bokeh-session-id=${encodeURIComponent(session)}`)
  }
  note.textContent = "The server cannot be reached. Reload the page to try again."
}

// `onMessage` gets the server's messages in order, each after it has finished with the one before.
function openChannel(model, doc, onMessage) {
  const peer = Math.random().toString(36).slice(2)
  const early = new Map()
  let said = 0, heard = 0, queue = Promise.resolve(), quiet = 0, lost = false

  // Returns the message's number.
  function say(message) {
    said += 1
    if (!lost) model.send_msg({...message, peer, number: said})
    return said
  }

  model.on("msg:custom", (message) => {
    if (message.peer !== peer) return
    quiet = 0
    early.set(message.number, message)
    for (; early.has(heard + 1); early.delete(++heard)) {
      const next = early.get(heard + 1)
      queue = queue.then(() => onMessage(next)).catch(reportError)
    }
  })

  function lose() {
    if (!lost) comeBack(model.fixed.session)
    lost = true
  }

  // A network that drops sends no close, so ask now and then. Counting ticks, not the clock, forgives a laptop's sleep.
  function listen() {
    setInterval(() => {
      if (++quiet === PING_SECONDS) say({do: "ping"})
      if (quiet === PING_SECONDS + PATIENCE_SECONDS) lose()
    }, 1000)
  }

  doc.on_event("connection_lost", lose)
  return {say, listen, lost: () => lost}
}
