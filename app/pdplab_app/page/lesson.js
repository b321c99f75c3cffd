// The card of the open lesson: first a prediction, then the change, and only then the answer.
function makeLessonCard(card, say) {
  let lesson = null, guess = null, answered = false

  const button = (words, onclick, properties = {}) => element("button", {onclick, ...properties}, words)
  const step = (change) => () => {
    card.style.minHeight = `${card.offsetHeight}px`  // So that the sliders under it stay put.
    change()
    draw()
    card.querySelector(".steps button")?.focus({preventScroll: true})
  }

  function steps() {
    if (guess === null) {
      const choices = lesson.choices.map((words, n) => button(words, step(() => { guess = n }), {className: "choice"}))
      return [element("p", {}, lesson.text), element("p", {}, element("b", {}, "Predict: "), lesson.question), ...choices]
    }
    const asked = element("p", {}, `${lesson.question} You said: `, element("i", {}, `${lesson.choices[guess]}.`))
    if (answered) return [asked, element("p", {role: "status"}, element("b", {}, guess === lesson.right ? "Right. " : "Not so. "), lesson.expect)]
    const apply = button("Do it for me", step(() => { answered = say({do: "apply"}) }), {className: "main"})
    const reveal = button("Show the answer", step(() => { answered = true }))
    return [asked, element("p", {}, element("b", {}, "Try: "), lesson.ask), element("div", {className: "row"}, apply, reveal)]
  }

  function draw() {
    card.hidden = !lesson
    if (!lesson) return
    const at = lesson.keys.indexOf(lesson.key)
    const go = (words, key) => button(words, () => say({do: "lesson", key}), {disabled: !key})
    const close = button("×", () => say({do: "choose", name: "lesson", value: ""}), {ariaLabel: "Close the lesson", title: "Close the lesson"})
    card.replaceChildren(
      element("header", {}, element("h2", {}, lesson.title), close),
      element("div", {className: "steps"}, ...steps()),
      element("footer", {}, go("‹ Previous", lesson.keys[at - 1]), `${at + 1} of ${lesson.keys.length}`, go("Next ›", lesson.keys[at + 1])),
    )
  }

  return (next) => {
    if (next?.key !== lesson?.key || next?.scene !== lesson?.scene) [guess, answered, card.style.minHeight] = [null, false, ""]
    lesson = next
    draw()
  }
}
