// A slider with a box to type in. The box's text goes to the server as it is, to be checked there.
export function render({model}) {
  const root = document.createElement("div")
  root.className = "dial-row"
  root.innerHTML = `
    <label for="box"></label><input type="range" min="0" max="100"><input id="box" type="text" inputmode="decimal" aria-describedby="problem">
    <span id="problem" class="problem" role="alert"></span>`
  const [label, slider, box, problem] = root.children
  const warp = (value) => (model.log ? Math.log(value) : value)

  function valueAt(position) {
    const warped = warp(model.low) + (warp(model.high) - warp(model.low)) * position / 100
    if (model.log) return Number(Math.exp(warped).toPrecision(2))
    const decimals = Math.max(0, Math.min(20, Math.ceil(-Math.log10((model.high - model.low) / 100))))
    return Number(warped.toFixed(decimals))
  }

  function update() {
    root.title = model.tip
    label.textContent = model.caption
    slider.setAttribute("aria-label", `${model.caption} slider`)
    slider.setAttribute("aria-valuetext", model.text)
    box.value = model.text
    box.setAttribute("aria-invalid", Boolean(model.problem))
    problem.textContent = model.problem
    if (valueAt(slider.value) !== Number(model.text)) {
      slider.value = 100 * (warp(Number(model.text)) - warp(model.low)) / (warp(model.high) - warp(model.low)) || 0
    }
  }

  slider.oninput = () => { box.value = valueAt(slider.value) }
  slider.onkeydown = ({key}) => {
    const step = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[key]
    // Neighbouring positions may round to one value, and each press must get past them.
    let position = Number(slider.value)
    while (step && position > 0 && position < 100 && valueAt(position + step) === Number(model.text)) position += step
    slider.value = position
  }
  slider.onchange = box.onchange = () => { model.text = box.value }
  model.on(["caption", "text", "low", "high", "log", "tip", "problem"], update)
  update()
  return root
}
