// Saves the plots on screen as PNG or SVG, as they are at this moment.
function plotsOnScreen() {
  return [...Bokeh.index.all_views()].filter((view) => view.model.frame_align !== undefined && view.el.isConnected && view.el.clientWidth > 0)
}

// A canvas holds no vectors, so the plot is drawn once more, out of sight, with Bokeh's SVG backend.
async function asSvg(view) {
  const {model} = view
  const holder = document.body.appendChild(document.createElement("div"))
  holder.style.cssText = `position: fixed; left: -9999px; display: flex; width: ${view.el.clientWidth}px; height: ${view.el.clientHeight}px`
  model.setv({output_backend: "svg"}, {silent: true})
  try {
    const twin = await Bokeh.require("core/build_views").build_view(model, {parent: null})
    twin.build(holder)
    await twin.ready
    await new Promise((resolve) => setTimeout(resolve, 200))
    const svg = twin.export("svg").ctx.get_serialized_svg(true)
    twin.remove()
    return svg
  } finally {
    model.setv({output_backend: "canvas"}, {silent: true})
    holder.remove()
  }
}

async function picture(views, type) {
  const boxes = views.map((view) => view.el.getBoundingClientRect())
  const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])))
  const [width, height] = [Math.max(...boxes.map((box) => box.right)) - left, Math.max(...boxes.map((box) => box.bottom)) - top]
  const paper = getComputedStyle(document.body).backgroundColor
  if (type === "svg") {
    let inner = ""
    for (const [n, view] of views.entries()) inner += `<g transform="translate(${boxes[n].left - left} ${boxes[n].top - top})">${await asSvg(view)}</g>`
    const frame = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"><rect width="100%" height="100%" fill="${paper}"/>`
    return new Blob([`${frame}${inner}</svg>`], {type: "image/svg+xml"})
  }
  const canvas = Object.assign(document.createElement("canvas"), {width: width * devicePixelRatio, height: height * devicePixelRatio})
  const context = canvas.getContext("2d")
  context.scale(devicePixelRatio, devicePixelRatio)
  context.fillStyle = paper
  context.fillRect(0, 0, width, height)
  views.forEach((view, n) => context.drawImage(view.export("png").canvas, boxes[n].left - left, boxes[n].top - top, boxes[n].width, boxes[n].height))
  return new Promise((resolve) => canvas.toBlob(resolve))
}

export function render({model}) {
  const root = document.createElement("div")
  root.className = "saver-row"
  root.innerHTML = `<select aria-label="Plot to save" title="Which plot to save"></select>
    <button value="png" title="Save as a picture">PNG</button><button value="svg" title="Save as vectors">SVG</button>`
  const [select, ...buttons] = root.children
  let views = []
  function list() {
    views = plotsOnScreen()
    const titles = [views.length ? "All plots of this tab" : "This tab has no plots", ...views.map((view) => view.model.title?.text || "Plot")]
    select.replaceChildren(...titles.map((title) => new Option(title)))
    for (const button of buttons) button.disabled = !views.length
  }
  for (const button of buttons) {
    button.onclick = async () => {
      const blob = await picture(select.selectedIndex ? [views[select.selectedIndex - 1]] : views, button.value)
      const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(blob), download: `pdplab.${button.value}`})
      link.click()
      setTimeout(() => URL.revokeObjectURL(link.href), 10000)
    }
  }
  model.on("opened", list)
  list()
  return root
}
