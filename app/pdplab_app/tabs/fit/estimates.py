"""The choice of the parameters to fit, and the table of their estimates."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from pdplab import Model
from pdplab.fitting import ASSUMPTION

from ...state.store import Store
from ...widgets import parts, plain, tables
from .ranked import with_error

_MOST_PARAMETERS = 40


class Fitted(Protocol):
    @property
    def values(self) -> Mapping[str, float]: ...
    @property
    def errors(self) -> Mapping[str, float]: ...
    @property
    def p_value(self) -> float: ...
    def table(self) -> Mapping[str, Any]: ...


class Switches:
    """One for each of a model's parameters. The first two are on."""

    def __init__(self) -> None:
        self.by_name: dict[str, plain.Control] = {}
        self.panel = parts.row()

    @property
    def chosen(self) -> list[str]:
        return [name for name, switch in self.by_name.items() if switch.value]

    def offer(self, parameters: Sequence[str]) -> None:
        names = list(parameters[:_MOST_PARAMETERS])
        if names != list(self.by_name) or not self.panel.objects:
            tip = "Fit this parameter. The others keep their values."
            self.by_name = {n: plain.switch(n, tip, lambda _: None, value=n in names[:2]) for n in names}
            advice = "This model has no parameters to fit. Try “Gene expression”, or declare some in the Model tab."
            lead = parts.text(parts.paragraph("To fit:"), sizing_mode=None, margin=(10, 0, 0, 10))
            self.panel.objects = (
                [lead, *self.by_name.values()] if names else [parts.text(parts.paragraph(advice, "info"))]
            )

    def bar(self, known: Collection[str]) -> None:
        """A parameter whose value is known cannot be fitted."""
        for name, switch in self.by_name.items():
            switch.param.update(inactive=name in known, value=switch.value and name not in known)


class Estimates:
    """A fit's table, and the button that puts its values in the model. `adopted` is the model that this made."""

    def __init__(self, store: Store) -> None:
        self.adopted: Model | None = None
        self._store, self._values = store, dict[str, float]()
        self.report = parts.text()
        self.use = plain.button("Use these values", "Set the sliders to them", self._use, visible=False, align="start")

    def show(self, fit: Fitted | None, more: str = "") -> None:
        """`more` is markup of our own, to follow the table."""
        self._values, self.use.visible = dict(fit.values) if fit else {}, fit is not None
        self.report.object = (_report(fit) if fit else "") + more

    def _use(self) -> None:
        values = {name: float(f"{value:.5g}") for name, value in self._values.items()}
        self.adopted, self.use.visible = self._store.view.model.with_parameters(**values), False
        self._store.change(model=self.adopted)


def _report(fit: Fitted) -> str:
    rows = [(name, with_error(value, fit.errors[name])) for name, value in fit.values.items()]
    words = f"Goodness of fit: p = {fit.p_value:.2g}. A small p says that the model does not describe the data."
    return (
        parts.table(["Parameter", "Value ± standard error"], rows)
        + tables.link(fit.table(), "fitted-parameters.csv")
        + parts.paragraph(words)
        + parts.paragraph(ASSUMPTION, "quiet")
    )
