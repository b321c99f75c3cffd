// Draws what sidebar.py describes.

const SIDEBAR = `
  <section class="model">
    <label class="field"><span>Preset</span><select name="preset" title="A model to start from. Edit it in the Model tab."></select></label>
    <div class="row own" hidden>
      <button name="undo" title="Back to this model as it was before its last change">Undo</button>
      <button name="redo" title="Make the change again">Redo</button>
      <button name="delete" title="This browser keeps the model and its data until you delete it">Delete</button>
    </div>
    <p class="description quiet"></p>
    <div class="lesson" hidden></div>
  </section>
  <details class="fold" open>
    <summary>Parameters and settings</summary>
    <section class="tuning">
      <div class="dials"></div>
      <label class="field"><span>Method</span><select name="method"></select></label>
      <div class="dials"></div>
      <div class="row">
        <button name="run" class="main" title="Solve with these settings, and play from the start">Run</button>
        <button name="stop" title="Stop solving, and keep the frames so far" disabled>Stop</button>
        <button name="pin" class="first-tab" title="Keep this run on the plot while you change the settings">Pin</button>
        <button name="unpin" class="first-tab" title="Remove the pinned runs" hidden>Unpin</button>
      </div>
      <div class="meter"><progress value="0" aria-label="Progress"></progress><p class="quiet" role="status">Starting…</p></div>
      <details class="first-tab compare">
        <summary>Compare</summary>
        <label class="field"><span>Overlay</span><select name="overlay" title="Lay a second method over the density. Monte Carlo comes with its 95% band."></select></label>
        <label class="field"><span>Reference</span><select name="reference"></select></label>
      </details>
      <p class="exact quiet"></p>
    </section>
  </details>`

// `actions` has say(message), drag(name, text), set(name, text) and the Address.
function makeSidebar(root, fixed, {say, drag, set, address}) {
  root.innerHTML = SIDEBAR
  const find = Object.fromEntries([...root.querySelectorAll("[name]")].map((control) => [control.name, control]))
  const [description, exact, own, meter, compare] = [".description", ".exact", ".own", ".meter", ".compare"].map((name) => root.querySelector(name))
  const [parameters, settings] = root.querySelectorAll(".dials")
  const dials = new Map()
  let controls = null, models = [], listed = ""

  const methods = () => fixed.methods.map(([name, title]) => new Option(title, name))
  find.method.append(...methods())
  find.overlay.append(new Option("None", ""), ...methods())
  find.reference.append(...fixed.references.map(([name, words]) => new Option(words, name)))
  for (const name of ["method", "overlay", "reference"]) find[name].onchange = () => say({do: "choose", name, value: find[name].value})
  for (const name of ["run", "stop", "pin", "unpin"]) find[name].onclick = () => say({do: name})
  find.preset.onchange = () => {
    const [kind, value] = find.preset.value.split(/:(.*)/s)
    if (kind === "own") address.choose(value)
    else say({do: "choose", name: "preset", value})
  }
  find.undo.onclick = () => address.choose(controls.own, -1)
  find.redo.onclick = () => address.choose(controls.own, 1)
  find.delete.onclick = () => {
    const words = `Delete “${find.preset.selectedOptions[0].text}”, with its data and earlier versions, from this browser?`
    if (confirm(words)) address.remove(controls.own, fixed.presets[0][1][0][0])
  }

  function showPicker() {
    const kept = models.find(({id}) => id === controls.own)
    const names = new Map(models.map(({id, versions, at}) => [id, versions[at].name]))
    if (controls.own) names.set(controls.own, controls.name)
    const seen = new Map()
    const yours = [...names].map(([id, name]) => {
      name ||= "Your model"
      seen.set(name, (seen.get(name) ?? 0) + 1)
      return [`own:${id}`, seen.get(name) > 1 ? `${name} (${seen.get(name)})` : name]
    })
    const groups = fixed.presets.map(([label, entries]) => [label, entries.map(([name, words]) => [`preset:${name}`, words])])
    if (yours.length) groups.splice(1, 0, ["Your models, kept in this browser", yours])
    if (listed !== (listed = JSON.stringify(groups))) {
      find.preset.replaceChildren(...groups.map(([label, entries]) => element("optgroup", {label}, ...entries.map(([value, words]) => new Option(words, value)))))
    }
    find.preset.value = controls.own ? `own:${controls.own}` : `preset:${controls.preset}`
    own.hidden = !controls.own
    find.undo.disabled = !kept || (kept.at === 0 && !kept.origin)
    find.redo.disabled = !kept || kept.at === kept.versions.length - 1
    find.delete.disabled = !kept
  }

  function showDials(holder, list) {
    const [faulty, text, reason] = controls.problem
    const rows = list.map((dial) => {
      if (!dials.has(dial.name)) dials.set(dial.name, makeDial((text) => set(dial.name, text), (text) => drag(dial.name, text)))
      dials.get(dial.name).show(dial.name === faulty ? {...dial, text, problem: `${dial.caption}: ${reason}`} : dial)
      return dials.get(dial.name).root
    })
    if (rows.length !== holder.children.length || rows.some((row, n) => row !== holder.children[n])) holder.replaceChildren(...rows)
  }

  return {
    show(next) {
      if (next.overlay && next.overlay !== controls?.overlay) compare.open = true
      controls = next
      showPicker()
      for (const name of ["method", "overlay", "reference"]) find[name].value = controls[name]
      for (const option of [...find.method.options, ...find.overlay.options]) {
        option.disabled = option.value in controls.refused
        option.title = controls.refused[option.value] ?? fixed.methods.find(([name]) => name === option.value)?.[2] ?? ""
      }
      find.method.title = find.method.selectedOptions[0].title
      find.reference.disabled = !controls.measurable
      find.reference.title = controls.measurable
        ? "How accurately the true solution is computed, where it is not known exactly."
        : "A computed reference would not be independent of this run, so none is made."
      description.textContent = controls.description
      exact.textContent = controls.exact
      showDials(parameters, controls.parameters)
      showDials(settings, controls.settings)
    },
    list(next) {
      models = next
      showPicker()
    },
    report([part, words, busy, pinned]) {
      meter.children[0].value = part
      meter.children[1].textContent = words
      find.stop.disabled = !busy
      find.unpin.hidden = !pinned
    },
  }
}
