// The cards of the states: their laws, next states, jumps and events.
const ARGUMENTS = {
  rates: {tip: "The rates of the stages, separated by commas.", size: "wide"},
  formula: {tip: "A formula in the age. A hazard may also depend on x and the time.", size: "wide"},
  times: {tip: "Measured waits, separated by commas.", size: "wide"},
  file: {tip: "The name of an imported file."},
  column: {tip: "Its heading, or its position from 1. Needed only if several hold numbers."},
  sheet: {tip: "The sheet of a workbook."},
  where: {tip: "Keep only the rows with these values, such as Level = 0.", label: "only rows where"},
  scale: {tip: "A number, or a formula in the parameters. For measured times, a factor for their unit."},
  delay: {tip: "A dead time before the law begins: a number, or a formula in the parameters. Empty for none.", size: "short"},
  rate: {tip: "A number or a formula. An exponential wait's rate may depend on x and the time t."},
}
const FIRST = {rates: [1, 2], low: 0, shape: 2, sigma: 0.5, times: [0.5, 1, 2]}
const TRIGGERS = {
  rate: {label: "Event at the rate", tip: "It races the wait, with no memory. The rate may depend on x and the time t."},
  at: {label: "Event at the level", tip: "It fires when X reaches this level, or jumps over it. The level may depend on the time t."},
}
const NOISE = "The σ in dX = drift dt + σ dW (Itô): a number, or a formula in x and the time t."
const DIRECTIONS = [["both", "either way"], ["up", "going up"], ["down", "going down"]]
const exponential = (mean) => ({law: "exponential", mean})

function stateCards(form, {box, select, either, button, add, remove}) {
  const {draft, laws, colours} = form
  const waits = Object.keys(laws).filter((name) => name !== "normal")
  const names = () => draft.state.map((state, n) => [n, shown(state.name) || `state ${n + 1}`])
  const argument = (key) => ({label: key, tip: "A number, or a formula in the parameters.", ...ARGUMENTS[key]})

  // Another law, with the arguments that it shares with the old one.
  function changedLaw(old, name) {
    const keeps = ["share", ...(["normal", "uniform"].includes(name) ? [] : ["delay"])]
    const kept = Object.fromEntries(keeps.filter((key) => old && key in old).map((key) => [key, old[key]]))
    if (name === "mixture") {
      const first = old && old.law !== "normal" ? old : exponential(0.2)
      return {law: name, parts: [{share: 0.7, ...first}, {share: 0.3, ...exponential(2)}]}
    }
    const first = {...FIRST, formula: name === "hazard" ? "2 age" : "age exp(-age)"}
    const keys = laws[name].map((group) => group.find((key) => old && key in old) ?? group[0])
    const value = (key) => (key === "formula" ? null : old?.[key]) ?? first[key] ?? 1
    return {...kept, law: name, ...Object.fromEntries(keys.map((key) => [key, value(key)]))}
  }

  // The controls of `holder[key]`, and under them the rows of a mixture's parts.
  function law(label, holder, key, field, offered, changed = () => {}) {
    const table = holder[key]
    const choose = (name) => { holder[key] = name ? changedLaw(table, name) : null; changed() }
    const choices = () => offered.map((name) => [name, name || "none"])
    const chooser = select(label, table?.law ?? "", choices, choose, [...field, "law"], "Its probability law.", "law")
    if (!table) return [[chooser], []]
    if (table.law === "mixture") return [[chooser, "delay" in table && either(table, ["delay"], field, argument)], mixture(table.parts, [...field, "parts"])]
    const groups = laws[table.law]
    const optional = "file" in table ? ["column", "where", "sheet", "scale"] : []
    const others = [...new Set([...optional, ...Object.keys(table)])]
      .filter((name) => !["law", "share", ...groups.flat()].includes(name))
    const offer = (group) => (table.law === "measured" ? [group.find((name) => name in table) ?? group[0]] : group)
    const boxes = [...groups.map(offer), ...others.map((name) => [name])]
      .map((group) => either(table, group, field, argument))
    const importer = () => form.send({action: "import", field})
    return [[chooser, boxes, table.law === "measured" && button("Import…", "Read the times from a file", importer, "")], []]
  }

  function mixture(parts, field) {
    const rows = parts.map((part, n) => row(
      box("Share of the part", part, "share", [...field, n, "share"], "The chance of this part.", {size: "short"}),
      law("Law of the part", parts, n, [...field, n], waits.filter((name) => name !== "mixture")),
      parts.length > 1 && remove("this part", () => parts.splice(n, 1)),
    ))
    const more = () => parts.push({share: 0, ...exponential(5)})
    return element("div", {className: "nested"}, rows, add("part", "Add a law to the mixture", more))
  }

  // One choice of state, or several with their shares. `none` is the words for leaving the list empty, if it may be.
  function shares(label, rows, field, none) {
    const tip = "A number or a formula. The shares add up to 1; those of next states may depend on x and the time t."
    const one = (entry, n) => {
      const choose = (to) => { if (to === "") rows.length = 0; else rows[n] = {...entry, to: Number(to)} }
      const choices = () => [...(rows.length < 2 && (none || !entry) ? [["", none ?? "choose…"]] : []), ...names()]
      const drop = () => {
        rows.splice(n, 1)
        if (rows.length === 1) rows[0].share = null
      }
      const shared = rows.length > 1 || ![null, undefined, 1].includes(entry?.share)
      return element(
        "div", {className: "pair"},
        select(label, entry?.to ?? "", choices, choose, [...field, n], "Which state."),
        shared && box("Share", entry, "share", [...field, n], tip),
        rows.length > 1 && remove("this share", drop),
      )
    }
    if (rows.length > 1) return [[], row(rows.map(one))]
    return [one(rows[0], 0), []]
  }

  function split(label, rows) {
    const unused = () => draft.state.findLastIndex((_, n) => !rows.some(({to}) => to === n))
    return rows.length < draft.state.length && draft.state.length > 1 && add(label, "Share out among several states", () => {
      const even = rows.every(({share}) => [null, undefined, 1, `1/${rows.length}`].includes(share))
      do rows.push({to: unused(), share: 0}); while (rows.length < 2)
      if (even) rows.forEach((entry) => { entry.share = `1/${rows.length}` })
    })
  }

  function jump(holder, field) {
    const table = holder.jump
    if (!table) return []
    const followLaw = () => {
      const usesR = /\br\b/.test(shown(table.to))
      if (table.r && !usesR) table.to = `${shown(table.to) || "x"} + r`
      if (!table.r && usesR) table.to = shown(table.to).replace(/ \+ r$/, "")
    }
    const [boxes, parts] = law("Law of r", table, "r", [...field, "r"], ["", "normal", ...waits], followLaw)
    const tip = "Where X goes: a formula in x, the time t, and a random r if that has a law."
    const drop = remove("this jump", () => { holder.jump = null })
    return [row(box("X jumps to", table, "to", [...field, "to"], tip), boxes, drop), parts]
  }

  const addJump = (holder) => !holder.jump && add("jump", "Make X jump at that moment", () => { holder.jump = {to: "x/2"} })

  // The default is left out of the table, which keeps the model in an older format.
  function direction(table, field) {
    const choose = (way) => { if (way === "both") delete table.direction; else table.direction = way }
    const tip = "Which crossings of the level fire the event, by the drift or by a jump."
    return select("Direction", shown(table.direction ?? "both"), () => [...DIRECTIONS], choose, [...field, "direction"], tip, "law")
  }

  function event(events, n, field) {
    const table = events[n]
    const [next, nextRows] = shares("Next state", table.next, [...field, "next"], "stay, same age")
    return element(
      "div", {className: "nested event", field},
      row(
        either(table, ["rate", "at"], field, (key) => ({...TRIGGERS[key], size: "wide"}), {rate: 1, at: 1}, {at: ["direction"]}),
        "at" in table && direction(table, field),
        next, remove("this event", () => events.splice(n, 1)),
      ),
      nextRows, jump(table, [...field, "jump"]), row(split("next state", table.next), addJump(table)),
    )
  }

  const allShares = () => [
    draft.start.state, ...draft.state.flatMap((state) => [state.next, ...state.event.map(({next}) => next)]),
  ]

  function removeState(index) {
    draft.state.splice(index, 1)
    form.open.clear()
    for (const rows of allShares()) {
      const kept = rows.filter(({to}) => to !== index).map(({to, share}) => ({to: to - (to > index), share}))
      if (kept.length === 1 && rows.length > 1) kept[0].share = null
      rows.splice(0, rows.length, ...kept)
    }
  }

  function addState() {
    const count = draft.state.length
    // With two states, the next one could go without saying.
    draft.state.forEach((state, n) => { if (state.wait && !state.next.length) state.next.push({to: (n + 1) % count}) })
    let number = count + 1
    while (names().some(([, name]) => name === `state${number}`)) number++
    draft.state.push({name: `state${number}`, drift: "-x", wait: exponential(1), next: [{to: 0}], event: []})
    form.open.set(count, true)
  }

  function body(state, index) {
    const field = ["state", index]
    const followWait = () => {
      if (state.wait && !state.next.length && draft.state.length > 2) state.next.push({to: (index + 1) % draft.state.length})
      if (state.wait) return
      // What ended the wait becomes an event, so that the state still has a way on. A lone one with no jump needs none.
      const next = state.next.length || draft.state.length !== 2 ? state.next : [{to: 1 - index}]
      if (!state.event.length && (draft.state.length > 1 || state.jump)) state.event.push({rate: 1, next, jump: state.jump})
      Object.assign(state, {next: [], jump: null})
    }
    const [wait, parts] = law("Waiting law", state, "wait", [...field, "wait"], [...waits, ""], followWait)
    const none = [undefined, "the same again", "the other one"][draft.state.length]
    const [next, nextRows] = state.wait ? shares("Next state", state.next, [...field, "next"], none) : []
    const addEvent = () => state.event.push({rate: 1, next: [], jump: {to: "x/2"}})
    const addDelay = () => { state.wait.delay = 0.1 }
    const addNoise = () => { state.noise = 0.1 }
    const noise = "noise" in state && row(
      box("Noise σ", state, "noise", [...field, "noise"], NOISE, {size: "wide"}),
      remove("this noise", () => { delete state.noise }),
    )
    return [
      noise, row(wait, next), parts, nextRows, jump(state, [...field, "jump"]),
      row(
        (state.wait || state.jump) && [split("next state", state.next), addJump(state)],
        state.wait && !("delay" in state.wait) && add("delay", "Start the wait with a dead time", addDelay),
        !noise && add("noise", "Add white noise to the drift", addNoise),
        add("event", "Add something that races the wait, at a rate or at a level", addEvent),
      ),
      state.event.map((_, n) => event(state.event, n, [...field, "event", n])),
      element("div", {className: "equations", tabIndex: -1, index}),
    ]
  }

  function card(state, index) {
    const field = ["state", index]
    const open = form.open.get(index) ?? draft.state.length <= 6
    const fold = button(open ? "▾" : "▸", open ? "Fold this state" : "Unfold this state", () => {
      form.open.set(index, !open)
      form.draw()
    }, "fold")
    fold.setAttribute("aria-label", fold.title)
    const made = element(
      "section", {className: "card"},
      row(
        fold,
        box("State", state, "name", [...field, "name"], "The state's name.", {size: "short"}),
        box("Drift", state, "drift", [...field, "drift"], "dX/dt: a formula in x and the time t.", {size: "wide"}),
        draft.state.length > 1 && remove("this state", () => removeState(index)),
      ),
      open && body(state, index),
    )
    made.style.borderLeftColor = colours[index % colours.length]
    return made
  }

  return {cards: draft.state.map(card), addState, shares, split}
}

