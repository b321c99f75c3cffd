"""Results as xarray datasets, NetCDF files and CSV tables."""

import csv
import io
import json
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

from .errors import ModelError
from .model import Model
from .modelfile import loads, to_document, write
from .results import STACKED, Frame, Settings, Solution

if TYPE_CHECKING:
    import xarray

FORMAT = 1
_ALONG = {
    "cdf": ["x"],
    "state_cdf": ["state", "x"],
    "density": ["cell"],
    "state_density": ["state", "cell"],
    "exited": ["side"],
}


def provenance(model: Model, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What made a result. A model with a callable or a SciPy law has no text, and is left empty."""
    try:
        text = write(to_document(model))
    except ModelError:
        text = ""
    used = json.dumps({name: value for name, value in settings.items() if value is not None})
    return {"pdplab_version": version("pdplab"), "format": FORMAT, "model": text, "settings": used}


def to_dataset(solution: Solution) -> "xarray.Dataset":
    import xarray  # It takes half a second to import.

    atoms = np.full((len(solution), max([1, *map(len, solution.atoms)]), 2), np.nan)
    for row, listed in zip(atoms, solution.atoms, strict=True):
        row[: len(listed)] = np.reshape(listed, (-1, 2))
    variables = {name: (["t", *_ALONG.get(name, [])], getattr(solution, name)) for name in STACKED[1:]}
    variables |= {"atom_x": (["t", "atom"], atoms[..., 0]), "atom_mass": (["t", "atom"], atoms[..., 1])}
    for index, data in enumerate(solution.model.files.values()):
        variables[f"file_{index}"] = ([f"byte_{index}"], np.frombuffer(data, np.uint8))
    x = solution.x
    coordinates = {"t": solution.t, "x": x, "cell": (x[1:] + x[:-1]) / 2}
    coordinates |= {"state": np.array(solution.model.names), "side": np.array(["left", "right"])}
    attributes = provenance(solution.model, asdict(solution.settings))
    attributes |= {"warnings": json.dumps(solution.warnings), "elapsed": solution.elapsed}
    return xarray.Dataset(variables, coordinates, attributes | {"files": json.dumps(list(solution.model.files))})


def load_result(path: str | PathLike[str]) -> Solution:
    """Read back a NetCDF file that `Solution.save` wrote."""
    import xarray

    if not Path(path).is_file():
        raise ModelError(f"there is no file {str(path)!r}.")
    try:
        data = xarray.load_dataset(path, engine="h5netcdf")
        if data.attrs["format"] != FORMAT:
            raise ModelError(
                f"the result is in format {data.attrs['format']}, and this pdplab reads {FORMAT}. Upgrade it."
            )
        fields: dict[str, Any] = {name: data[name].to_numpy() for name in (*STACKED, "x")}
        if not data.attrs["model"]:
            raise ModelError("the result's model used Python objects, which no file holds. Open it with xarray.")
        files = {name: data[f"file_{i}"].to_numpy().tobytes() for i, name in enumerate(json.loads(data.attrs["files"]))}
        fields["atoms"] = [
            [(x, mass) for x, mass in zip(places, masses, strict=True) if not np.isnan(x)]
            for places, masses in zip(data["atom_x"].values.tolist(), data["atom_mass"].values.tolist(), strict=True)
        ]
        settings, warnings = (Settings(**json.loads(data.attrs["settings"])), json.loads(data.attrs["warnings"]))
        return Solution(loads(data.attrs["model"], files), settings, warnings, float(data.attrs["elapsed"]), **fields)
    except ModelError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise ModelError(f"{str(path)!r} is not a NetCDF file saved from a Solution ({error}).") from None


def inert(text: object) -> str:
    """Percent-encode whatever could end a cell, so that users' text stays inside the cell that we began."""
    return "".join(percent_encode(c) if c in ',;"%' or not c.isprintable() else c for c in str(text))


def write_table(file: TextIO, about: Mapping[str, Any], heading: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A CSV table under `# key: value` lines. No cell starts with a user's text, so none is a formula."""
    for key, value in about.items():
        file.write(f"# {key}: {inert(value)}\n")
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(inert, heading))
    writer.writerows(rows)


def write_frames(
    file: TextIO, frames: Iterable[Frame], model: Model, settings: Mapping[str, Any], warnings: list[str]
) -> None:
    """One row a time and node. `density` is of the cell to the right, and `point_mass` is what lies in
    point masses on the node or in the cell to its left."""
    about = provenance(model, {})
    about["settings"] = " ".join(f"{key}={value}" for key, value in settings.items() if value is not None)
    about |= {f"warning {number}": text for number, text in enumerate(warnings, 1)}
    by_state = [f"{column}[{name}]" for column in ("cdf", "density") for name in model.names]

    def rows(frame: Frame) -> Iterable[Sequence[Any]]:
        points = np.zeros(len(frame.x))
        for place, mass in frame.atoms:
            points[np.searchsorted(frame.x, place - 1e-9 * (frame.x[1] - frame.x[0]))] += mass
        density, *by_state = ([*values, ""] for values in np.vstack([frame.density, frame.state_density]).tolist())
        leading = [[float(frame.t)] * len(points), frame.x.tolist(), frame.cdf.tolist(), density, points.tolist()]
        return zip(*leading, *frame.state_cdf.tolist(), *by_state, strict=True)

    heading = ["t", "x", "cdf", "density", "point_mass", *by_state]
    write_table(file, about, heading, (row for frame in frames for row in rows(frame)))


def to_netcdf(dataset: "xarray.Dataset") -> bytes:
    buffer = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf")
    return buffer.getvalue()


def check_target(path: str | PathLike[str], suffixes: Sequence[str]) -> Path:
    """Check a file's name and folder before the work that is to fill it."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise ModelError(f"the name {target.name!r} must end in {' or '.join(suffixes)}.", ("out",))
    if not target.parent.is_dir() or target.is_dir():
        raise ModelError(f"cannot write {str(target)!r}: its folder must exist, and it must not be one.", ("out",))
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
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to. An older `target` is replaced only once the new one is whole."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"cannot write {str(target)!r}: {error.strerror}.", ("out",)) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_csv(solution: Solution, file: TextIO) -> None:
    write_frames(file, solution, solution.model, asdict(solution.settings), solution.warnings)


def save(solution: Solution, path: str | PathLike[str]) -> None:
    write_file(path, lambda file: write_csv(solution, file), solution.to_xarray)
