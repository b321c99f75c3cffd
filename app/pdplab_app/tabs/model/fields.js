// The form's controls. Each is bound to one entry of the draft (see draft.py), and knows its place in the model file.
const TYPED = "$typed"

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children.flat(Infinity).filter(Boolean))
  return made
}

const row = (...children) => element("div", {className: "row"}, children)

function shown(value) {
  if (value === null || value === undefined) return ""
  if (Array.isArray(value)) return value.map(shown).join(", ")
  if (typeof value !== "object") return String(value)
  return value[TYPED] ?? Object.entries(value).map(([name, item]) => `${name} = ${shown(item)}`).join(", ")
}

// `form.typing(box)` hears of each key, `form.edited()` of a finished edit, and `form.reshaped()` of one that needs
// other controls.
function controls(form) {
  function labelled(label, control, tip, field, size) {
    Object.assign(control, {title: tip, field})
    control.setAttribute("aria-label", label)
    return element("label", {className: `plain ${size}`}, element("span", {textContent: label}), control)
  }

  function box(label, table, key, field, tip, {size = "", placeholder = ""} = {}) {
    const input = element("input", {type: "text", spellcheck: false, autocomplete: "off", placeholder})
    input.setAttribute("autocapitalize", "off")
    input.read = () => { input.value = shown(table[key]) }
    input.write = () => { table[key] = {[TYPED]: input.value} }
    input.oninput = () => { input.write(); form.typing(input) }
    input.onchange = form.edited
    input.read()
    return labelled(label, input, tip, field, size)
  }

  // `choices()` gives [value, words] pairs. It is asked again after each edit, since states may have been renamed.
  function select(label, value, choices, choose, field, tip, size = "") {
    const input = element("select")
    input.read = () => {
      const options = choices()
      if (!options.some(([key]) => String(key) === String(value))) options.push([value, value])
      if (input.offered === (input.offered = JSON.stringify(options))) return
      input.replaceChildren(...options.map(([key, words]) => new Option(words, key)))
      input.value = value
    }
    input.onchange = () => { choose(input.value); form.reshaped() }
    input.read()
    return labelled(label, input, tip, field, size)
  }

  // A box for one of several keys, such as a rate or a mean. Its caption is the choice between them.
  // `dependants` lists, for a key, the others that mean nothing without it.
  function either(table, keys, field, describe, first = {}, dependants = {}) {
    const key = keys.find((name) => name in table) ?? keys[0]
    const made = box(describe(key).label, table, key, [...field, key], describe(key).tip, describe(key))
    if (keys.length > 1) {
      const swap = (other) => {
        table[other] = first[other] ?? table[key] ?? null
        for (const name of [key, ...dependants[key] ?? []]) delete table[name]
      }
      const choices = () => keys.map((name) => [name, describe(name).label])
      const caption = select("Given as", key, choices, swap, null, "What this box holds.").lastChild
      caption.className = "caption"
      return element("div", {className: made.className}, caption, made.lastChild)
    }
    return made
  }

  function button(label, tip, action, className = "add") {
    return element("button", {type: "button", textContent: label, title: tip, className, onclick: action})
  }

  const add = (label, tip, action) => button(`+ ${label}`, tip, () => { action(); form.reshaped() })

  function remove(what, action) {
    const made = button("×", `Remove ${what}`, () => { action(); form.reshaped() }, "remove")
    made.setAttribute("aria-label", made.title)
    return made
  }

  return {box, select, either, button, add, remove}
}

