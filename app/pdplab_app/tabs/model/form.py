"""A form for the tables of a model file. It holds what was typed, right or wrong."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pdplab.errors import Field
from pdplab.laws import ARGUMENTS
from pdplab.parts import EDGES

from .. import draft
from . import parts

_LAW_TIPS = {
    "rates": "The rates of the stages, separated by commas.",
    "formula": "A formula in the age t.",
    "times": "Measured waits, separated by commas.",
    "file": "The name of an uploaded file.",
    "column": "Its heading or its position from 1. Needed only if several hold numbers.",
}
_FIRST_VALUES: dict[str, Any] = {"rates": [1.0, 2.0], "low": 0.0, "shape": 2.0, "sigma": 0.5, "times": [0.5, 1.0, 2.0]}
_FORMULAS = {"hazard": "2t", "density": "t exp(-t)"}
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "width": None, "min_width": 150}
_CARD = {"border": "1px solid #8886", "border-radius": "6px"}


def fits_the_form(document: Mapping[str, Any]) -> bool:
    """Whether the tables have a shape that the form can show, whatever their values."""
    states = document.get("state", [])
    tables = [document.get("parameters", {}), document.get("start", {})]
    return (
        isinstance(states, list)
        and len(states) <= 40
        and all(
            isinstance(s, dict) and isinstance(s.get("wait"), dict) and str(s["wait"].get("law")) in ARGUMENTS
            for s in states
        )
        and all(isinstance(table, dict) for table in tables)
        and all(isinstance(pair := document.get(key, [0, 0]), list) and len(pair) == 2 for key in ("domain", "edges"))
    )


class ModelForm:
    """Each box writes its own entry of `document`, and then calls `edited`."""

    def __init__(self, edited: Callable[[], object], upload: Callable[[Callable[[str], object]], Any]) -> None:
        self.document: dict[str, Any] = {}
        self.panel, self._edited, self._upload = parts.column(), edited, upload
        self._widgets: dict[Field, Any] = {}
        self._cards = parts.column()
        self._error: tuple[Field, str] = (), ""

    def load(self, document: dict[str, Any]) -> None:
        self.document, self._widgets = document, {}
        start, states = document.setdefault("start", {}), document.setdefault("state", [])
        self._cards = parts.column(*(self._card(index) for index in range(len(states))))
        self.panel.objects = [
            parts.row(
                self._box(("name",), document, "Model name", "A title.", str, **_WIDE),
                self._box(("description",), document, "Description", "A sentence or two.", str, **_WIDE),
                items="start",
            ),
            self._cards,
            parts.row(
                parts.button("Add a state", "Add a state to the model", self._add_state),
                parts.button("Add a parameter", "Declare a parameter, which gets a slider", self._add_parameter),
            ),
            *(self._parameter(name) for name in list(document.get("parameters", {}))[:40]),
            parts.text(parts.heading("Domain and start")),
            parts.row(*(widget for side in (0, 1) for widget in self._end(side)), items="start"),
            parts.row(
                self._box(("start", "x"), start, "Start at x", "Where every path begins.", width=110),
                self._box(
                    ("start", "density"),
                    start,
                    "Or a start density",
                    "A formula in x, in place of a point. It is normalised for you.",
                    str,
                    **_WIDE,
                ),
                self._box(
                    ("start", "state"),
                    start,
                    "Start states",
                    "Such as: up = 0.3, down = 0.7. Empty means equal shares.",
                    draft.read_shares,
                    draft.show_shares,
                    **_WIDE,
                ),
                items="start",
            ),
        ]

    def mark(self, field: Field, reason: str) -> None:
        """Show an error beside the box nearest to its field. An empty field shows none."""
        self._error = field, reason
        found = (self._widgets.get(field[:length]) for length in range(len(field), 0, -1))
        marked = next((widget for widget in found if widget is not None), None)
        for widget in self._widgets.values():
            widget.param.update(error_state=widget is marked, helper_text=parts.plain(reason) * (widget is marked))

    def _box(
        self,
        field: Field,
        table: dict[str, Any],
        label: str,
        tip: str,
        read: Callable[[str], Any] = draft.read_value,
        show: Callable[[Any], str] = draft.show_value,
        **options: Any,
    ) -> Any:
        key = str(field[-1])

        def typed(text: str) -> None:
            if field[0] == "state" and key == "name":
                self._rename(table.get("name"), text)
            table[key] = read(text)
            if not text.strip():
                del table[key]
            self._edited()

        value = show(table[key]) if key in table else ""
        self._widgets[field] = parts.box(label, tip, value, typed, max_length=max(5000, 2 * len(value)), **options)
        # After two quick changes, the browser may send the first one back.
        parts.on_change(self._widgets[field], "error_state", lambda _: self.mark(*self._error))
        return self._widgets[field]

    def _rename(self, old: object, new: str) -> None:
        """Transitions follow a state to its new name."""
        states = self.document["state"]
        if (
            not new.strip()
            or [state.get("name") for state in states].count(old) > 1
            or any(s.get("name") == new for s in states)
        ):
            return
        places: list[tuple[Field, Any]] = [(("state", n, "next"), state) for n, state in enumerate(states)]
        for field, table in [*places, (("start", "state"), self.document["start"])]:
            shares = table.get(field[-1])
            if shares == old or (isinstance(shares, dict) and old in shares):
                table[field[-1]] = (
                    new if shares == old else {new if name == old else name: share for name, share in shares.items()}
                )
                self._widgets[field].value = draft.show_shares(table[field[-1]])

    def _card(self, index: int) -> Any:
        state, at = self.document["state"][index], ("state", index)
        wait = state["wait"]
        law = parts.select(
            "Waiting law",
            "The law of the time spent in this state.",
            {name: name for name in ARGUMENTS},
            partial(self._set_law, index),
            value=wait["law"],
            width=145,
        )
        self._widgets[(*at, "wait")] = law
        keys = [next((key for key in group if key in wait), group[0]) for group in ARGUMENTS[wait["law"]]] + [
            "column"
        ] * ("file" in wait)
        readers: dict[str, Callable[[str], Any]] = {
            "rates": draft.read_list,
            "times": draft.read_list,
            "formula": str,
            "file": str,
            "column": draft.read_column_name,
        }
        arguments = [
            self._box(
                (*at, "wait", key),
                wait,
                key,
                _LAW_TIPS.get(key, "A number, or a formula in the parameters."),
                readers.get(key, draft.read_value),
                **_WIDE | {"min_width": 90},
            )
            for key in keys
        ]
        if wait["law"] == "measured":
            arguments.append(self._upload(partial(self._set_file, index)))
        return parts.column(
            parts.row(
                self._box((*at, "name"), state, "State", "The state's name.", str, width=110),
                self._box(
                    (*at, "drift"),
                    state,
                    "Drift",
                    "dX/dt in this state: a formula in x, such as x(1 - x).",
                    str,
                    **_WIDE,
                ),
                parts.button(
                    "Remove",
                    "Remove this state",
                    partial(self._remove_state, index),
                    variant="text",
                    size="small",
                    align="start",
                    margin=(10, 4),
                ),
                items="start",
            ),
            parts.row(law, *arguments, items="start"),
            parts.row(
                self._box(
                    (*at, "next"),
                    state,
                    "Next states",
                    "Such as: down = 0.7, up = 0.3. With two states, empty means the other one.",
                    draft.read_shares,
                    draft.show_shares,
                    **_WIDE,
                )
            ),
            styles=_CARD | {"padding": "4px 0"},
            margin=(6, 10),
        )

    def _set_wait(self, index: int, wait: dict[str, Any]) -> None:
        self.document["state"][index]["wait"] = wait
        self._cards[index] = self._card(index)
        self._edited()

    def _set_law(self, index: int, law: str) -> None:
        old, first = self.document["state"][index]["wait"], _FIRST_VALUES | {"formula": _FORMULAS.get(law)}
        keys = [next((key for key in group if key in old), group[0]) for group in ARGUMENTS[law]]
        self._set_wait(index, {"law": law} | {key: old.get(key, first.get(key, 1.0)) for key in keys})

    def _set_file(self, index: int, name: str) -> None:
        self._set_wait(index, {"law": "measured", "file": name})

    def _reload(self) -> None:
        self.load(self.document)
        self._edited()

    def _add_state(self) -> None:
        states = self.document["state"]
        names = [state.get("name", "") for state in states]
        for index, state in enumerate(states):  # With two states, `next` could be left out.
            state.setdefault("next", names[index - 1])
        name = next(f"state{n}" for n in range(len(names) + 1, 99) if f"state{n}" not in names)
        states.append(
            {"name": name, "drift": "-x", "wait": {"law": "exponential", "rate": 1.0}, "next": [*names, name][0]}
        )
        self._reload()

    def _remove_state(self, index: int) -> None:
        gone = self.document["state"].pop(index).get("name")
        for table, key in [*((state, "next") for state in self.document["state"]), (self.document["start"], "state")]:
            if isinstance(shares := table.get(key), dict):
                shares.pop(gone, None)
            if shares in (gone, {}):
                table.pop(key, None)
        self._reload()

    def _add_parameter(self) -> None:
        parameters = self.document.setdefault("parameters", {})
        name = next(
            name for name in (*"abcdfgh", *(f"p{n}" for n in range(len(parameters) + 1))) if name not in parameters
        )
        parameters[name] = {"value": 1.0, "range": [0.1, 5.0]}
        self._reload()

    def _parameter(self, name: str) -> Any:
        parameters = self.document["parameters"]
        entry = parameters[name] = (
            parameters[name] if isinstance(parameters[name], dict) else {"value": parameters[name]}
        )

        def rename(new: str) -> None:
            """The boxes stay, since the visitor is by now typing in the next one."""
            nonlocal name
            if (new := new.strip()) != name and new in parameters:
                self.mark(("parameters", name), "that name is taken.")
                return
            for key in list(parameters):
                parameters[new if key == name else key] = parameters.pop(key)
            for field in [field for field in self._widgets if field[:2] == ("parameters", name)]:
                self._widgets["parameters", new, *field[2:]] = self._widgets.pop(field)
            name = new
            self._edited()

        def remove() -> None:
            del parameters[name]
            self._reload()

        self._widgets["parameters", name] = parts.box("Parameter", "Its name in formulas.", name, rename, width=120)
        return parts.row(
            self._widgets["parameters", name],
            self._box(("parameters", name, "value"), entry, "Value", "Its value.", width=100),
            self._box(
                ("parameters", name, "range"),
                entry,
                "Range",
                "The ends of its slider, such as: 0.1, 5",
                draft.read_list,
                **_WIDE | {"min_width": 100},
            ),
            parts.button(
                "Remove", "Remove this parameter", remove, variant="text", size="small", align="start", margin=(10, 4)
            ),
            items="start",
        )

    def _end(self, side: int) -> list[Any]:
        word = ("Left", "Right")[side]
        blanks: dict[str, list[Any]] = {"domain": [float("-inf"), float("inf")], "edges": ["none", "none"]}

        def put(key: str, value: object) -> None:
            pair = self.document.setdefault(key, list(blanks[key]))
            pair[side] = blanks[key][side] if value == "" else value
            if pair == blanks[key]:
                del self.document[key]
            self._edited()

        end, rule = (self.document.get(key, blank)[side] for key, blank in blanks.items())
        shown = "" if end == blanks["domain"][side] else draft.show_value(end)
        box = parts.box(
            f"{word} end",
            "Leave it empty to have it found.",
            shown,
            lambda text: put("domain", draft.read_value(text)),
            width=112,
        )
        rules = {name: name for name in dict.fromkeys([*EDGES, str(rule)])}
        edge = parts.select(
            f"{word} edge",
            "A wall holds what reaches it, and an exit lets it go.",
            rules,
            partial(put, "edges"),
            value=str(rule),
            width=112,
        )
        self._widgets |= {("domain",): box, ("edges",): edge}
        return [box, edge]
