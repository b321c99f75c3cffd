// Plays a run back in the browser, on the Plots of plots.js. The live page and the exported animation
// both call attach().

const FRAMES_PER_SECOND = 24

// Builds the controls and the plots in `root`, from live.py's `skeleton` and the layers' data `sources`.
// `paused` is the time to wait at, or null to play; `onPause` hears of the viewer's changes to it.
// Returns what the owner may do.
export async function attach(root, skeleton, sources, paused, onPause) {
  root.innerHTML = `
    <div class="player-row">
      <button type="button" title="Play or pause the animation"></button>
      <input type="range" min="0" max="200" value="0" aria-label="Time" title="Drag, or use the arrow keys, to choose the time">
      <span class="now"></span>
    </div>
    <div class="live-plots"><div></div><div></div><div></div><div></div></div>`
  const [button, slider, label] = root.children[0].children
  const doc = Bokeh.require("document").Document.from_json(JSON.parse(skeleton))
  const plots = new Plots(doc, sources)
  plots.dress(getComputedStyle(root))
  await Bokeh.require("embed/standalone").add_document_standalone(doc, root, [...root.children[1].children])
  // A viewer who asked for less motion gets the last frame, until they press Play.
  let still = matchMedia("(prefers-reduced-motion: reduce)").matches
  let position = 0, growing = false, runId = null, stale = true, drawn = -1, before = null, request = null

  const playing = () => paused === null && (growing || position < plots.layers.run.count - 1)

  function tick(now) {
    request = null
    if (!root.isConnected) return
    if (stale) {
      if (getComputedStyle(root).color !== plots.ink) plots.dress(getComputedStyle(root))
      plots.load()
      stale = false
      drawn = -1
    }
    const run = plots.layers.run
    if (!run) return
    if (run.id !== runId) [runId, position, before] = [run.id, 0, null]
    if (paused !== null) position = nearest(run, paused)
    else position = Math.min(still ? Infinity : position + FRAMES_PER_SECOND * Math.min(now - (before ?? now), 250) / 1000, run.count - 1)
    before = now
    const index = Math.floor(position)
    if (index !== drawn) plots.draw(drawn = index)
    slider.max = run.frames - 1
    slider.value = index
    label.textContent = `t = ${run.time(index).toFixed(Math.min(Math.max(0, 3 - Math.floor(Math.log10(run.t_end))), 20))}`
    slider.setAttribute("aria-valuetext", label.textContent)
    button.textContent = playing() ? "Pause" : "Play"
    if (paused === null && position < run.count - 1 && root.clientWidth) wake()
    else before = null
  }

  function wake(reload = false) {
    stale ||= reload
    request ??= requestAnimationFrame(tick)
  }

  const timeAt = (index) => Number(plots.layers.run.time(Math.min(index, plots.layers.run.count - 1)).toPrecision(6))
  button.textContent = "Play"
  button.onclick = () => {
    if (!plots.layers.run) return
    still = false
    if (playing()) paused = timeAt(Math.floor(position))
    else [paused, position] = [null, position >= plots.layers.run.count - 1 ? 0 : position]
    onPause(paused)
    wake()
  }
  slider.oninput = () => {
    if (plots.layers.run) paused = timeAt(Number(slider.value))
    wake()
  }
  slider.onchange = () => onPause(paused)

  const reload = () => wake(true)
  const signals = sources.flatMap((source) => [source.change, source.streaming]).filter(Boolean)
  for (const signal of signals) signal.connect(reload)
  // The second hears of a change of theme, whose colours follow a moment later.
  const observers = [new ResizeObserver(reload), new MutationObserver(() => setTimeout(reload, 300))]
  observers[0].observe(root)
  observers[1].observe(document.documentElement, {attributes: true})
  wake(true)
  return {
    pause(t) { paused = t; wake() },
    expect(more) { growing = more; wake() },
    detach() {
      for (const signal of signals) signal.disconnect(reload)
      for (const observer of observers) observer.disconnect()
      doc.clear()
      Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1)
    },
    restart() { position = 0; wake() },
  }
}
