// A slider with a box to type in. The box's text goes to the server as it is, to be checked there.
// `onSet` hears of a value that is let go or typed, and `onDrag` of those on the way.
function makeDial(onSet, onDrag = () => {}) {
  const root = document.createElement("div")
  const id = `dial-${makeDial.count = (makeDial.count ?? 0) + 1}`
  root.className = "dial-row"
  root.innerHTML = `
    <label for="${id}"></label><input type="range" min="0" max="100">
    <input id="${id}" type="text" autocomplete="off" aria-describedby="${id}-problem">
    <span id="${id}-problem" class="problem" role="alert"></span>`
  const [label, slider, box, problem] = root.children
  let dial = {}, dragging = false, typing = false
  const warp = (value) => (dial.log ? Math.log(value) : value)

  function valueAt(position) {
    const warped = warp(dial.low) + (warp(dial.high) - warp(dial.low)) * position / 100
    if (dial.log) return Number(Math.exp(warped).toPrecision(2))
    const decimals = Math.max(0, Math.min(20, Math.ceil(-Math.log10((dial.high - dial.low) / 100))))
    return Number(warped.toFixed(decimals))
  }

  function show(next) {
    // A slider with no range of its own must not slide under its handle.
    const stays = next.loose && dial.loose && dial.low <= Number(next.text) && Number(next.text) <= dial.high
    dial = stays ? {...next, low: dial.low, high: dial.high, log: dial.log} : next
    root.title = dial.tip
    label.textContent = dial.caption
    slider.setAttribute("aria-label", `${dial.caption} slider`)
    slider.setAttribute("aria-valuetext", dial.text)
    box.setAttribute("aria-invalid", Boolean(dial.problem))
    problem.textContent = dial.problem ?? ""
    if (dragging || typing) return
    box.value = dial.text
    if (Number.isFinite(Number(dial.text)) && valueAt(slider.value) !== Number(dial.text)) {
      slider.value = 100 * (warp(Number(dial.text)) - warp(dial.low)) / (warp(dial.high) - warp(dial.low)) || 0
    }
  }

  function set() {
    dragging = typing = false
    onSet(box.value)
  }

  slider.oninput = () => {
    dragging = true
    if (box.value !== String(valueAt(slider.value))) onDrag(box.value = String(valueAt(slider.value)))
  }
  slider.onkeydown = ({key}) => {
    const step = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[key]
    // Neighbouring positions may round to one value, and each press must get past them.
    let position = Number(slider.value)
    while (step && position > 0 && position < 100 && valueAt(position + step) === Number(box.value)) position += step
    slider.value = position
  }
  // A drag that ends where it began fires no change.
  slider.onpointerup = slider.onpointercancel = slider.onblur = () => setTimeout(() => dragging && set())
  slider.onchange = box.onchange = set
  box.oninput = () => { typing = true }
  box.onblur = () => { typing = false }
  return {root, show}
}
