// Draws the layers that layers.py packs on the plots that live.py describes. player.js follows this file.

const PIN_DASHES = ["dotted", "dotdash", "dashdot"]

// A layer as {...header, count, record(i), time(i)}, or null while its header and data disagree.
function readLayer(source) {
  const header = source.tags[0]
  // subarray() gives wrong data on Bokeh's own array class, so this is a plain view of its bytes.
  const {buffer, byteOffset, length} = source.data.v
  const data = new Float32Array(buffer, byteOffset, length)
  if (!header || data.length < 1 + header.size || data[0] !== header.id) return null
  const record = (i) => data.subarray(1 + i * header.size, 1 + (i + 1) * header.size)
  return {...header, count: Math.floor((data.length - 1) / header.size), record, time: (i) => data[1 + i * header.size]}
}

function nearest(layer, t) {
  let best = 0
  for (let i = 1; i < layer.count; i++) if (Math.abs(layer.time(i) - t) < Math.abs(layer.time(best) - t)) best = i
  return best
}

const spaced = (low, high, count, offset, parts) => Float64Array.from({length: count}, (_, k) => low + (high - low) * (k + offset) / parts)

// One record of a density layer: cell centres, the total, each state, and the point masses.
function densities(layer, index) {
  const record = layer.record(index)
  const [low, high] = layer.ends
  const first = 1 + 2 * layer.atoms
  const total = new Float32Array(layer.cells)
  const states = []
  for (let at = first; at < record.length; at += layer.cells) {
    const row = record.slice(at, at + layer.cells)
    for (let k = 0; k < row.length; k++) total[k] += row[k]
    states.push(row)
  }
  const atoms = []
  for (let at = 1; at < first; at += 2) {
    if (record[at + 1] >= 5e-4) atoms.push([low + (high - low) * record[at], record[at + 1]])
  }
  return {x: spaced(low, high, layer.cells, 0.5, layer.cells), total, states, atoms}
}

// A high quantile of the cells that hold anything: the height worth seeing, whatever the spikes.
// While the spikes are still much of the picture, `early` holds it near the median too.
function usualPeak(values, early = false) {
  const sorted = values.slice().sort()
  const held = sorted.filter((v) => v > 1e-3 * sorted[sorted.length - 1])
  const at = (part) => held[Math.floor(part * (held.length - 1))] ?? 0
  return Math.min(at(1), 1.25 * at(0.93), early ? 1.6 * at(0.5) : Infinity)
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value))
  return [1, 2, 5, 10].find((digit) => digit * power >= value) * power
}

// Sets a range, unless the viewer has zoomed it since it was last set.
function steer(range, start, end, force = false) {
  const zoomed = range.reset_end != null && (range.start !== range.reset_start || range.end !== range.reset_end)
  range.setv({reset_start: start, reset_end: end, ...(zoomed && !force ? {} : {start, end})})
}

// Replacing `data` would rebuild the legend at every frame, so columns change in place when they can.
function fill(source, rows) {
  const columns = Object.fromEntries(Object.keys(source.data).map((name) => [name, rows.map((row) => row[name])]))
  if (String(columns.label) !== String(source.data.label) || String(columns.colour) !== String(source.data.colour)) {
    source.data = columns
  } else {
    Object.assign(source.data, columns)
    source.change.emit()
  }
}

const curve = (xs, ys, label, colour, width, dash = "solid") => ({xs, ys, label, colour, width, dash})

class Plots {
  constructor(doc, sources) {
    this.models = [...doc.all_models]
    const named = new Map(this.models.map((model) => [model.name, model]))
    this.get = (name) => named.get(name)
    this.sources = sources
    this.colours = this.get("density").tags[0]
    this.layers = {}
  }

  // These plots are not in the page's document, so its theme does not reach them.
  dress({color, fontFamily}) {
    this.ink = color
    const text = (prefix, size) => ({[`${prefix}text_color`]: color, [`${prefix}text_font`]: fontFamily, [`${prefix}text_font_size`]: size, [`${prefix}text_font_style`]: "normal"})
    const axis = {...text("axis_label_", "13px"), ...text("major_label_", "12px"), axis_label_standoff: 0, axis_line_color: null, major_tick_line_color: null, minor_tick_line_color: null}
    const looks = {
      LinearAxis: axis,
      LogAxis: axis,
      Title: text("", "14px"),
      Grid: {grid_line_color: color, grid_line_alpha: 0.12},
      Legend: {...text("label_", "14px"), background_fill_color: null, border_line_color: null},
      ColorBar: {...text("major_label_", "12px"), background_fill_color: null, major_tick_line_color: null},
    }
    for (const model of this.models) model.setv(looks[model.type] ?? {})
    for (const model of this.models) model.left?.[0]?.setv({axis_label_standoff: 8})
  }

  // Take in new data, and draw what does not depend on the time.
  load() {
    for (const source of this.sources) this.layers[source.name.slice(6)] = readLayer(source)
    const {run, guide} = this.layers
    if (!run) return
    const moved = String(run.ends) !== this.ends
    this.ends = String(run.ends)
    let peak = guide?.steady ? 1.25 * usualPeak(densities(guide, 0).total) : 0
    if (!peak || run.count === run.frames) {
      for (let i = run.count - 1; i >= 0.1 * (run.count - 1); i -= 5) {
        peak = Math.max(peak, usualPeak(densities(run, i).total, i < run.count - 1))
      }
    }
    peak ||= 1 / (run.ends[1] - run.ends[0])
    if (moved || !(peak < 1.15 * this.peak && peak > this.peak / 1.5)) this.peak = peak
    this.top = 1.3 * this.peak
    const margin = 0.015 * (run.ends[1] - run.ends[0])
    for (const name of ["density", "error-x"]) steer(this.get(name).x_range, run.ends[0] - margin, run.ends[1] + margin, moved)
    steer(this.get("density").y_range, 0, this.top, moved)
    this.drawHeat(run, moved)
    this.drawErrorOverTime(run, moved)
  }

  drawHeat(run, moved) {
    const image = new (Bokeh.require("core/util/ndarray").Float32NDArray)(run.cells * run.count, [run.cells, run.count])
    const width = (run.ends[1] - run.ends[0]) / run.cells
    for (let i = 0; i < run.count; i++) {
      const {total, atoms} = densities(run, i)
      for (const [x, mass] of atoms) total[Math.min(Math.floor((x - run.ends[0]) / width), run.cells - 1)] += mass / width
      for (let k = 0; k < run.cells; k++) image[k * run.count + i] = total[k]
    }
    const step = run.t_end / (run.frames - 1)
    const heat = this.get("heat")
    heat.renderers[0].glyph.color_mapper.high = 1.1 * this.peak
    this.get("heat-image").data = {image: [image], x: [-step / 2], y: [run.ends[0]], dw: [step * run.count], dh: [width * run.cells]}
    steer(heat.x_range, 0, run.t_end, moved)
    steer(heat.y_range, ...run.ends, moved)
  }

  drawErrorOverTime(run, moved) {
    const {errors, estimate} = this.layers
    const series = (layer) => [0, 1].map((at) => Float64Array.from({length: layer.count}, (_, i) => layer.record(i)[at] || (at ? NaN : 0)))
    const rows = []
    if (errors) rows.push(curve(...series(errors), errors.steady ? "from equilibrium" : "measured", this.colours.main, 2.5))
    if (estimate) rows.push(curve(...series(estimate), `estimated ${run.paths ? "sampling" : "grid"} error`, this.colours.states[3], 2, "dashed"))
    fill(this.get("error-t-curves"), rows)
    const sizes = rows.flatMap((row) => [...row.ys]).filter((size) => size > 0)
    const high = sizes.length ? Math.max(...sizes) : 1
    const plot = this.get("error-t")
    steer(plot.x_range, 0, run.t_end, moved)
    steer(plot.y_range, Math.max(Math.min(...sizes, high / 10) / 2, high * 1e-7), 8 * high, moved)
    plot.title.text = errors?.steady ? "Largest error: early on, mostly distance from equilibrium" : "Largest error in F"
    this.get("error-x").title.text = errors ? `Error against ${errors.label}` : "Error in F: waiting for a reference"
  }

  // Draw the frame `index` of the run, and the other layers at its time.
  draw(index) {
    const {run, guide, overlay, errors} = this.layers
    const t = run.time(index)
    const {main, states: tints} = this.colours
    const density = this.get("density")
    const room = this.width(density) - 90
    const rows = [], stems = [], bands = []
    const add = (layer, label, colour, width, dash, at = nearest(layer, t)) => {
      const shown = densities(layer, at)
      rows.push(curve(shown.x, shown.total, label, colour, width, dash))
      for (const [x, mass] of shown.atoms) {
        const right = x > (run.ends[0] + run.ends[1]) / 2
        const y = this.top * (0.04 + 0.72 * mass)
        const crowded = stems.some((other) => Math.abs(other.x - x) < 70 / room * (run.ends[1] - run.ends[0]) && other.text)
        stems.push({x, y, colour, text: crowded ? "" : mass.toPrecision(2), align: right ? "right" : "left", shift: right ? -4 : 4})
      }
      return shown
    }
    const shown = add(run, run.states.length ? "total" : run.label, main, 3.5, "solid", index)
    // The states make way while runs are compared.
    const states = overlay || this.layers.pin0 ? [] : run.states
    states.forEach((name, s) => {
      rows.push(curve(shown.x, shown.states[s], s < 6 ? name.slice(0, 24) : "other states", s < 6 ? tints[s] : "#8c8c8c", 1.5))
    })
    if (guide) add(guide, guide.label, this.ink, 2, "dashed")
    if (overlay && overlay.time(overlay.count - 1) >= t) {
      const {x, total} = add(overlay, overlay.paths ? "Monte Carlo, 95% band" : overlay.label, "#d8367c", 2, "solid")
      if (overlay.paths) bands.push(this.asHistogram(rows.at(-1), overlay, x, total))
    }
    PIN_DASHES.forEach((dash, n) => {
      const pin = this.layers[`pin${n}`]
      if (pin) add(pin, pin.label + (t > 1.001 * pin.t_end ? `, at t = ${pin.t_end}` : ""), ["#9467bd", "#a6761d", "#17a2b8"][n], 2.5, dash)
    })
    fill(this.get("density-curves"), rows)
    fill(this.get("band"), bands)
    fill(this.get("stems"), stems.reverse())
    const longest = Math.max(...rows.map((row) => row.label.length))
    const inOneRow = rows.reduce((sum, row) => sum + 48 + 6.6 * row.label.length, 0) < room
    density.above.find((item) => item.type === "Legend").ncols = inOneRow ? rows.length : Math.max(1, Math.floor(room / (42 + 4.4 * longest)))
    density.title.text = stems.length ? "Density, with point masses as stems" : "Density"
    for (const name of ["heat-now", "error-t-now"]) this.get(name).location = t

    const error = errors?.record(nearest(errors, t))
    const along = error ? [curve(spaced(...errors.ends, error.length - 2, 0, error.length - 3), error.slice(2), "", main, 2.5)] : []
    fill(this.get("error-x-curves"), along)
    const reach = 1.05 * roundUp(error?.[1] || 1e-15)
    if (error) steer(this.get("error-x").y_range, -reach, reach)
  }

  width(plot) {
    return Bokeh.index.find_one(plot)?.el.clientWidth || 500
  }

  // Turns a curve into steps, and returns the band of 1.96 standard errors around it.
  asHistogram(row, layer, x, heights) {
    const width = x[1] - x[0]
    row.xs = [...x].flatMap((centre) => [centre - width / 2, centre + width / 2])
    row.ys = [...heights].flatMap((height) => [height, height])
    const edge = (sign) => row.ys.map((p) => p + sign * 1.96 * Math.sqrt(Math.max(p * (1 - p * width), 0) / (layer.paths * width)))
    return {xs: [...row.xs, ...[...row.xs].reverse()], ys: [...edge(1), ...edge(-1).reverse()], colour: row.colour}
  }
}
