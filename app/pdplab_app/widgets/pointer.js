// What a pointer does on any plot: it reads out values, a mouse's drag zooms, and a double click undoes the zoom.
// Bokeh's HoverTool answers only within two pixels of a line, and for one line at a time.
const MOST_ROWS = 6
const short = (value) => String(Number(value.toPrecision(4))).replace(/^-/, "−")

// Where a curve passes x, as its nearest point and its height there. Of several passes, the one nearest to y.
function passing(xs, ys, x, y) {
  let best = null
  for (let k = 1; k < xs.length; k++) {
    const part = (x - xs[k - 1]) / (xs[k] - xs[k - 1])
    const height = ys[k - 1] + part * (ys[k] - ys[k - 1])
    if (part >= 0 && part <= 1 && Number.isFinite(height) && !(Math.abs(best?.height - y) < Math.abs(height - y))) {
      const nearest = part < 0.5 ? k - 1 : k
      best = {height, x: xs[nearest], y: ys[nearest]}
    }
  }
  return best
}

function readCurves(data, x, y, names) {
  const passes = (at) => Array.from(data.xs, (xs, n) => ({n, ...passing(xs, data.ys[n], at, y)}))
    .filter(({height}) => height !== undefined)
    .sort((a, b) => Math.abs(a.height - y) - Math.abs(b.height - y))
  const [nearest] = passes(x)
  if (!nearest) return null
  const rows = passes(nearest.x).filter(({n}) => data.label[n] || n === nearest.n).slice(0, MOST_ROWS)
  return {
    x: nearest.x,
    rows: rows.sort((a, b) => a.n - b.n).map(({n, height}) => [data.label[n] || names.y, height, data.colour[n]]),
  }
}

function readImage(data, x, y, names) {
  const [image] = data.image
  if (!image?.shape) return null
  const [rows, columns] = image.shape
  const row = Math.floor(rows * (y - data.y[0]) / data.dh[0])
  const column = Math.floor(columns * (x - data.x[0]) / data.dw[0])
  const value = row >= 0 && row < rows && column >= 0 && column < columns ? image[row * columns + column] : NaN
  return Number.isFinite(value) ? {x, rows: [[names.y, y], ["density", value]]} : null
}

function read(plot, x, y) {
  const names = {x: plot.below[0].axis_label, y: plot.left[0].axis_label}
  const readers = {MultiLine: readCurves, Image: readImage}
  const found = plot.renderers
    .map(({glyph, data_source, visible}) => visible && readers[glyph?.type]?.(data_source.data, x, y, names))
    .filter(Boolean)
  return found.length ? [[names.x, found[0].x], ...found.flatMap(({rows}) => rows)] : []
}

export default (_, event, __, {index}) => {
  const plot = event.origin
  const view = index.find_one(plot)
  if (event.event_name === "doubletap") return view.reset()
  if (event.event_name === "mouseenter") {
    // No tool is active on a touch screen, so that a finger scrolls the page.
    const zoom = plot.toolbar.tools.find((tool) => tool.name === "drag-zoom")
    if (zoom && matchMedia("(pointer: fine)").matches) zoom.active = true
    return
  }
  view.shadow_el.querySelector(".readout")?.remove()
  if (event.event_name === "mouseleave" || !view.frame.bbox.contains(event.sx, event.sy)) return
  const rows = read(plot, event.x, event.y)
  if (!rows.length) return
  const box = Object.assign(document.createElement("div"), {className: "readout"})
  for (const [name, value, colour] of rows) {
    const line = Object.assign(document.createElement("div"), {textContent: `${name} = ${short(value)}`})
    line.style.borderLeft = `4px solid ${colour ?? "transparent"}`
    box.append(line)
  }
  view.shadow_el.append(box)
  const {width, height} = view.bbox
  box.style.left = `${Math.max(0, event.sx > width / 2 ? event.sx - box.offsetWidth - 14 : event.sx + 14)}px`
  box.style.top = `${Math.max(0, Math.min(event.sy + 14, height - box.offsetHeight))}px`
}
