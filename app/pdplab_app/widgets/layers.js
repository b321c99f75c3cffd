// Reads the layers that state/layers.py packs. plots.js follows this file.

const FRAMES = 201

// A layer as its header, with its `data`, `count`, `record(i)` and `time(i)`.
function makeLayer(header, data) {
  const record = (i) => data.subarray(i * header.size, (i + 1) * header.size)
  // The times of a whole run are evenly spaced, and so known to more digits than were sent.
  const time = header.frames === FRAMES ? (i) => header.t_end * i / (FRAMES - 1) : (i) => data[i * header.size]
  return {...header, data, count: data.length / header.size, record, time}
}

// Undoes Layer.packed.
async function unpack(packed, dropped) {
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"))
  const planes = new Uint8Array(await new Response(stream).arrayBuffer())
  const count = planes.length / 4
  const values = new Int32Array(count)
  for (let k = 0, bend = 0, slope = 0, value = 0; k < count; k++) {
    const code = planes[k] | planes[count + k] << 8 | planes[2 * count + k] << 16 | planes[3 * count + k] << 24
    bend = bend + ((code >>> 1) ^ -(code & 1)) | 0
    slope = slope + bend | 0
    value = value + slope | 0
    values[k] = value << dropped
  }
  return new Float32Array(values.buffer)
}

// The layers after the news that Feed.news gives.
async function withNews(layers, news) {
  const entries = await Promise.all(Object.entries(news).map(async ([name, part]) => {
    if (!part) return [name, null]
    const header = part.header ?? layers[name]
    const more = await unpack(part.data, header.dropped)
    if (part.header) return [name, makeLayer(header, more)]
    const data = new Float32Array(header.data.length + more.length)
    data.set(header.data)
    data.set(more, header.data.length)
    return [name, makeLayer(header, data)]
  }))
  return {...layers, ...Object.fromEntries(entries)}
}

function nearest(layer, t) {
  if (t >= layer.time(layer.count - 1)) return layer.count - 1
  let best = 0
  for (let i = 1; i < layer.count; i++) if (Math.abs(layer.time(i) - t) < Math.abs(layer.time(best) - t)) best = i
  return best
}

const spaced = (low, high, count, offset, parts) => Float64Array.from({length: count}, (_, k) => low + (high - low) * (k + offset) / parts)

// One record of a density layer: the total, each state, the point masses, and the mass of those left out.
function densities(layer, index) {
  const record = layer.record(index)
  const [low, high] = layer.ends
  const total = new Float32Array(layer.cells)
  const states = []
  for (let at = 2 + 2 * layer.atoms; at < record.length; at += layer.cells) {
    const row = record.subarray(at, at + layer.cells)
    for (let k = 0; k < row.length; k++) total[k] += row[k]
    states.push(row)
  }
  const atoms = []
  let rest = record[1]
  for (let n = 0; n < layer.atoms; n++) {
    const mass = record[2 + layer.atoms + n]
    if (mass >= 5e-4) atoms.push([low + (high - low) * record[2 + n], mass])
    else rest += mass
  }
  return {total, states, atoms, rest}
}

// A high quantile of the cells that hold anything: the height worth seeing, whatever the spikes.
// While the spikes are still much of the picture, `early` holds it near the median too.
function usualPeak(values, early = false) {
  const sorted = values.slice().sort()
  const held = sorted.filter((v) => v > 1e-3 * sorted[sorted.length - 1])
  const at = (part) => held[Math.floor(part * (held.length - 1))] ?? 0
  return Math.min(at(1), 1.25 * at(0.93), early ? 2.5 * at(0.5) : Infinity)
}
