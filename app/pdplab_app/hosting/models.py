"""The models that this server offers by name: the presets, and any that its host adds."""

from collections.abc import Mapping

import pdplab
from pdplab import Model, ModelError
from pdplab.errors import quote, suggest
from pdplab.model import preset

_hosted: dict[str, Model] = {}


def offer(models: Mapping[str, Model]) -> None:
    """Set the host's own models. The picker lists them as a group, and links name them as they do presets."""
    if taken := sorted(models.keys() & pdplab.presets()):
        raise ModelError(f"{quote(taken[0])} is the name of a preset. Give the model another.")
    _hosted.clear()
    _hosted.update(models)


def hosted() -> Mapping[str, Model]:
    return _hosted


def offered() -> dict[str, Model]:
    return {name: preset(name) for name in pdplab.presets()} | _hosted


def named_model(name: str) -> Model:
    known = [*pdplab.presets(), *_hosted]
    if name not in known:
        raise ModelError(f"there is no preset {quote(name)}. {suggest(name, known)}", ("preset",))
    return _hosted.get(name) or preset(name)
