// The whole form, from top to bottom.
const RULES = {none: "no rule", wall: "wall", exit: "exit", periodic: "ring"}
const STARTS = {
  x: {label: "Start at x", tip: "Where every path begins.", placeholder: "0"},
  density: {label: "Start density", tip: "A formula in x. It is normalised for you."},
}
const RUN = [
  ["tol", "Tolerance", "The error in F that Adaptive is to stay within."],
  ["t_end", "End time", "The T that this model opens with."],
  ["dx", "Cell width", "The Δx that this model opens with."],
  ["cfl", "Courant factor", "The CFL factor that this model opens with."],
]

function addParameter(draft, name) {
  const taken = draft.parameters.map((parameter) => shown(parameter.name))
  const free = [..."abcdfgh", ...taken.map((_, n) => `p${n}`)].find((letter) => !taken.includes(letter))
  draft.parameters.push({name: name ?? free, value: 1, low: 0.1, high: 5})
}

function sections(form) {
  const {draft} = form
  const tools = controls(form)
  const {box, select, either, add, remove} = tools
  const {cards, addState, shares, split} = stateCards(form, tools)
  const heading = (words) => element("h2", {textContent: words})

  const parameter = (table, n) => row(
    box("Parameter", table, "name", ["parameters", n, "name"], "Its name in formulas.", {size: "tiny"}),
    box("Value", table, "value", ["parameters", n, "value"], "Its value.", {size: "tiny"}),
    box("Slider from", table, "low", ["parameters", n, "range"], "The low end of its slider.", {size: "tiny"}),
    box("Slider to", table, "high", ["parameters", n, "range"], "The high end of its slider.", {size: "tiny"}),
    remove("this parameter", () => draft.parameters.splice(n, 1)),
  )

  function end(word, side) {
    const choose = (rule) => {
      if (rule === "periodic" || draft.edges[1 - side] === "periodic") draft.edges[1 - side] = rule
      draft.edges[side] = rule
    }
    const tip = "A wall holds what reaches it, an exit lets it go, and a ring joins the two ends."
    return element(
      "div", {className: "pair"},
      box(`${word} end`, draft.domain, side, ["domain"], "Leave it empty to have it found. An exit may depend on the time t.", {placeholder: "found"}),
      select(`${word} edge`, draft.edges[side], () => Object.entries(RULES), choose, ["edges"], tip),
    )
  }

  const [first, firstRows] = shares("Start state", draft.start.state, ["start", "state"], "equal shares")
  const choice = draft.state.length > 1 && first
  const ages = select(
    "Ages at the start", draft.start.age || "", () => [["", "just switched"], ["equilibrium", "settled"]],
    (age) => { draft.start.age = age || null }, ["start", "age"],
    "Settled ages catch each path at a random moment of its wait.", "wide",
  )
  const method = select(
    "Opens with", draft.run.method ?? "", () => [["", "the usual method"], ...form.methods],
    (name) => { draft.run.method = name || null }, ["run", "method"], "The method that this model opens with.", "law",
  )
  const settings = element(
    "details", {open: form.open.get("run") ?? false},
    element("summary", {textContent: "Settings saved with the model"}),
    row(method, RUN.map(([key, label, tip]) => box(label, draft.run, key, ["run", key], tip, {placeholder: "usual"}))),
  )
  settings.ontoggle = () => form.open.set("run", settings.open)

  return [
    row(
      box("Model name", draft, "name", ["name"], "A title."),
      box("Description", draft, "description", ["description"], "A sentence on what X and the states are.", {size: "wide"}),
    ),
    cards,
    row(
      add("Add a state", "Add a state to the model", addState),
      add("Add a parameter", "Declare a parameter, which gets a slider", () => addParameter(draft)),
    ),
    draft.parameters.map(parameter),
    heading("Domain and start"),
    row(["Left", "Right"].map(end)),
    row(either(draft.start, ["x", "density"], ["start"], (key) => STARTS[key], {x: 0, density: "exp(-x^2)"}), choice, ages),
    firstRows,
    row(split("start state", draft.start.state)),
    settings,
  ]
}

