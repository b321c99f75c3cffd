"""Runs kept on the density plot while the settings change."""

from copy import copy

from .layers import Densities
from .view import View

MOST = 3


class Pins:
    def __init__(self) -> None:
        self._pinned: list[tuple[View, Densities]] = []

    def __len__(self) -> int:
        return len(self._pinned)

    def add(self, view: View, layer: Densities) -> None:
        """The oldest makes way."""
        self._pinned = [*self._pinned, (view, layer)][-MOST:]

    def clear(self) -> None:
        self._pinned = []

    def layers(self, shown: View) -> list[Densities]:
        """Each is labelled with what sets it apart from the other pins and from the run that is `shown`."""
        everyone = [_facts(view) for view in (*(view for view, _ in self._pinned), shown)]
        for index, ((view, layer), facts) in enumerate(zip(self._pinned, everyone, strict=False)):
            apart = [words for key, words in facts.items() if any(other.get(key, words) != words for other in everyone)]
            label = f"pin {index + 1}: {', '.join(apart)}".removesuffix(": ")[:60]
            if label != layer.header["label"]:  # A header is sent only with a new layer.
                layer = copy(layer)
                layer.header = layer.header | {"label": label}
                self._pinned[index] = view, layer
        return [layer for _, layer in self._pinned]


def _facts(view: View) -> dict[str, str]:
    values = {f"{view.model.name}.{name}": f"{name} = {value:.4g}" for name, value in view.model.values.items()}
    solver = {"method": view.solver.title, "dx": f"Δx = {view.dx:g}"}
    solver |= {
        name: f"{name} = {getattr(view, name):g}" for name in ("cfl", "paths", "tol") if hasattr(view.solver, name)
    }
    return {"model": view.model.name[:20] or "own model", **values, **solver}
