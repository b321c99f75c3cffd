"""Write results as xarray datasets, NetCDF files and CSV tables."""

import csv
import io
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO
from urllib.parse import quote as percent_encode

import numpy as np

from ..errors import Doubt, ModelError
from ..model import Model, to_document, write
from ..numerics import Array
from .curve import packed
from .frame import Frame

if TYPE_CHECKING:
    import xarray

    from .solution import Solution

#: Format 2 adds the setting `tol`, the optional fields of a `Frame`, and models of format 2. Format 3 adds models of
#: format 3.
FORMAT = 3
_ALONG = {
    "cdf": ["x"],
    "state_cdf": ["state", "x"],
    "density": ["cell"],
    "state_density": ["state", "cell"],
    "exited": ["side"],
    "event_counts": ["event"],
    "event_rates": ["event"],
    "error": ["norm"],
}
_LONG_NAMES = {
    "t": "time",
    "x": "position of the node",
    "cell": "position of the centre of the cell",
    "state": "name of the state",
    "side": "edge of the domain",
    "event": "name of the event",
    "norm": "measure of the error: the largest over x, or the integral over x",
    "cdf": "probability that X <= x, point masses included",
    "state_cdf": "probability of being in the state with X <= x, point masses included",
    "density": "probability density of X, averaged over the cell, without point masses",
    "state_density": "probability density of X in the state, averaged over the cell, without point masses",
    "mass": "probability of being inside the domain",
    "mean": "mean of X inside the domain",
    "variance": "variance of X inside the domain",
    "exited": "probability of having left by the edge",
    "atom_x": "position of the point mass",
    "atom_mass": "probability of the point mass",
    "event_counts": "mean number of times that the event has fired",
    "event_rates": "mean number of firings per unit time, since the time before or at equilibrium",
    "travelled": "mean distance gone round the ring, whole turns included",
    "mean_velocity": "mean velocity round the ring, since the time before or at equilibrium",
    "error": "estimated error in cdf",
    "curve": "cdf without point masses on the solver's mesh: node, doubt, then the next cell's polynomial on [-1, 1]",
    "point_mass": "probability held in point masses",
    "cycle_period": "period of the cycle",
    "cycle_phase": "part of the period",
    "cycle_mean": "mean of X at that part of the cycle",
    "cycle_variance": "variance of X at that part of the cycle",
    "expect": "mean of the formula of X inside the domain",
    "expect_formula": "formula whose mean is taken",
    "quantiles": "least x at which cdf reaches the level times the mass",
    "quantile_level": "level of the quantile",
    "status": "whether the point is done, failed or pending",
    "message": "warnings of the point, or why it failed",
}


def provenance(model: Model, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What made a result. A model with a callable or a SciPy law has no text, and is left empty."""
    document = to_document(model)
    try:
        text = write(document)
    except ModelError:
        text = ""
    used = json.dumps({name: value for name, value in settings.items() if value is not None})
    lowest = max(2 if settings.get("tol") else 1, document["format"])
    return {"pdplab_version": version("pdplab"), "format": lowest, "model": text, "settings": used}


def to_dataset(solution: "Solution") -> "xarray.Dataset":
    import xarray  # It takes half a second to import.

    atoms = np.full((len(solution), max([1, *map(len, solution.atoms)]), 2), np.nan)
    for row, listed in zip(atoms, solution.atoms, strict=True):
        row[: len(listed)] = np.reshape(listed, (-1, 2))
    variables = {name: (["t", *_ALONG.get(name, [])], getattr(solution, name)) for name in solution.stacked[1:]}
    variables |= {"atom_x": (["t", "atom"], atoms[..., 0]), "atom_mass": (["t", "atom"], atoms[..., 1])}
    if solution.curve and any(solution.curve):
        variables["curve"] = (["t", "mesh_node", "column"], packed(solution.curve))
    for index, data in enumerate(solution.model.files.values()):
        variables[f"file_{index}"] = ([f"byte_{index}"], np.frombuffer(data, np.uint8))
    x = solution.x
    coordinates = {"t": solution.t, "x": x, "cell": (x[1:] + x[:-1]) / 2}
    coordinates |= {"state": np.array(solution.model.names), "side": np.array(["left", "right"])}
    if solution.event_counts is not None:
        coordinates["event"] = np.array(solution.model.event_names)
    if solution.error is not None:
        coordinates["norm"] = np.array(["max", "l1"])
    attributes = provenance(solution.model, asdict(solution.settings))
    attributes |= {"warnings": json.dumps(solution.warnings), "elapsed": solution.elapsed}
    doubts = [[text.template, text.kind, text.setting] for text in solution.warnings if isinstance(text, Doubt)]
    attributes["doubts"] = json.dumps(doubts)
    attributes["subjects"] = json.dumps([text.subject for text in solution.warnings if isinstance(text, Doubt)])
    attributes["files"] = json.dumps(list(solution.model.files))
    dataset = xarray.Dataset(variables, coordinates, attributes)
    for index in range(len(solution.model.files)):
        dataset[f"file_{index}"].attrs["long_name"] = f"bytes of data file {index} in the attribute files"
    return with_long_names(dataset)


def sweep_axis(parameter: str) -> str:
    """A parameter's name in a sweep's dataset. One that a result has too gets a suffix, which no parameter can have."""
    results = "cell event cdf density mass mean variance point_mass event_rates mean_velocity status message"
    return f"{parameter} (parameter)" if parameter in results.split() else parameter


def with_long_names(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Give every variable the `long_name` that NetCDF's viewers show. A sweep's own axes are parameters."""
    swept = dataset["status"].dims if "status" in dataset else ()
    for name, variable in dataset.variables.items():
        known = f"parameter {name}" if name in swept else _LONG_NAMES.get(str(name), str(name))
        variable.attrs.setdefault("long_name", known)
    return dataset


def inert(text: object) -> str:
    """Percent-encode whatever could end a cell or begin a comment, so that users' text stays inside its cell."""
    return "".join(percent_encode(c) if c in ',;"%#' or not c.isprintable() else c for c in str(text))


def write_table(file: TextIO, about: Mapping[str, Any], heading: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A CSV table under `# key: value` lines. No cell starts with a user's text, so none is a formula."""
    for key, value in about.items():
        file.write(f"# {key}: {inert(value)}\n")
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(inert, heading))
    writer.writerows(rows)


def node_masses(frame: Frame) -> Array:
    """For each node, what lies in point masses on it or in the cell to its left."""
    masses = np.zeros(len(frame.x) + 1)
    for place, mass in frame.atoms:
        masses[np.searchsorted(frame.x, place - 1e-9 * (frame.x[1] - frame.x[0]))] += mass
    return masses[:-1]


def overall(frame: Frame, model: Model, heading: str) -> dict[str, float]:
    """Those of its optional fields that a frame has, one number each. `heading` joins a field and an event's name."""
    numbers: dict[str, float] = {}
    for field, values in (("event_count", frame.event_counts), ("event_rate", frame.event_rates)):
        if values is not None:
            pairs = zip(model.event_names, values.tolist(), strict=True)
            numbers |= {heading.format(field, name): value for name, value in pairs}
    for field, value in (("travelled", frame.travelled), ("mean_velocity", frame.mean_velocity)):
        if value is not None:
            numbers[field] = float(value)
    if frame.error is not None:
        numbers |= {"error_max": float(frame.error[0]), "error_l1": float(frame.error[1])}
    return numbers


def write_frames(
    file: TextIO, frames: Iterable[Frame], model: Model, settings: Mapping[str, Any], warnings: Sequence[str]
) -> None:
    """One row a time and node. `density` is of the cell to the right, and `point_mass` is what lies in
    point masses on the node or in the cell to its left. Format 1 has no columns for the optional fields."""
    about = provenance(model, settings)
    about["settings"] = " ".join(f"{key}={value}" for key, value in settings.items() if value is not None)
    about |= {f"warning {number}": text for number, text in enumerate(warnings, 1)}
    frames = list(frames)

    def optional(frame: Frame) -> dict[str, float]:
        return overall(frame, model, "{}[{}]") if about["format"] > 1 else {}

    def rows(frame: Frame) -> Iterable[Sequence[Any]]:
        nodes = len(frame.x)
        density, *by_state = ([*values, ""] for values in np.vstack([frame.density, frame.state_density]).tolist())
        leading = [[float(frame.t)] * nodes, frame.x.tolist(), frame.cdf.tolist(), density, node_masses(frame).tolist()]
        trailing = [["" if math.isnan(value) else value] * nodes for value in optional(frame).values()]
        return zip(*leading, *frame.state_cdf.tolist(), *by_state, *trailing, strict=True)

    heading = ["t", "x", "cdf", "density", "point_mass"]
    heading += [f"{column}[{name}]" for column in ("cdf", "density") for name in model.names]
    heading += list(optional(frames[0])) if frames else []
    write_table(file, about, heading, (row for frame in frames for row in rows(frame)))


def to_netcdf(dataset: "xarray.Dataset") -> bytes:
    buffer = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf")
    return buffer.getvalue()


def check_target(path: str | PathLike[str], suffixes: Sequence[str], setting: str = "out") -> Path:
    """Check a file's name and folder before the work that is to fill it."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise ModelError(f"the name {target.name!r} must end in {' or '.join(suffixes)}.", (setting,))
    if not target.parent.is_dir() or target.is_dir():
        raise ModelError(f"cannot write {str(target)!r}: its folder must exist, and it must not be one.", (setting,))
    return target


def write_file(
    path: str | PathLike[str], table: Callable[[TextIO], None], dataset: Callable[[], "xarray.Dataset"] | None = None
) -> None:
    """Write CSV or NetCDF, by the name's ending."""
    target = check_target(path, [".csv", ".nc"] if dataset else [".csv"])
    with replacing(target) as draft:
        if dataset and target.suffix.lower() == ".nc":
            draft.write_bytes(to_netcdf(dataset()))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                table(file)


@contextmanager
def replacing(target: Path, setting: str = "out") -> Iterator[Path]:
    """A path to write to. An older `target` is replaced only once the new one is whole."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"cannot write {str(target)!r}: {error.strerror}.", (setting,)) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_csv(solution: "Solution", file: TextIO) -> None:
    write_frames(file, solution, solution.model, asdict(solution.settings), solution.warnings)


def save(solution: "Solution", path: str | PathLike[str]) -> None:
    write_file(path, lambda file: write_csv(solution, file), solution.to_xarray)
