"""Read a saved result back."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Doubt, Kind, ModelError
from ..model import loads_saved
from .curve import unpacked
from .frame import OPTIONAL, STACKED
from .settings import Settings
from .solution import Solution
from .writing import FORMAT


def load_result(path: str | PathLike[str]) -> Solution:
    """Read back a NetCDF file that `Solution.save` wrote.

    Args:
        path: The file.

    Returns:
        The solution, with its model, settings and warnings.

    Example:
        >>> pdplab.solve(pdplab.load("gamma"), t_end=1).save("gamma.nc")
        >>> pdplab.load_result("gamma.nc").settings.t_end
        1.0
    """
    import xarray

    if not Path(path).is_file():
        raise ModelError(f"there is no file {str(path)!r}.")
    try:
        data = xarray.load_dataset(path, engine="h5netcdf")
        if data.attrs["format"] > FORMAT:
            raise ModelError(
                f"the result is in format {data.attrs['format']}, and this pdplab reads up to {FORMAT}. Upgrade it."
            )
        fields: dict[str, Any] = {name: data[name].to_numpy() for name in (*STACKED, "x")}
        fields |= {name: data[name].to_numpy() for name in OPTIONAL if name in data}
        fields["curve"] = unpacked(data["curve"].to_numpy()) if "curve" in data else None
        if not data.attrs["model"]:
            raise ModelError("the result's model used Python objects, which no file holds. Open it with xarray.")
        files = {name: data[f"file_{i}"].to_numpy().tobytes() for i, name in enumerate(json.loads(data.attrs["files"]))}
        fields["atoms"] = [
            [(x, mass) for x, mass in zip(places, masses, strict=True) if not np.isnan(x)]
            for places, masses in zip(data["atom_x"].values.tolist(), data["atom_mass"].values.tolist(), strict=True)
        ]
        model, settings = loads_saved(data.attrs["model"], files), Settings(**json.loads(data.attrs["settings"]))
        return Solution(model, settings, _warnings(data.attrs), float(data.attrs["elapsed"]), **fields)
    except ModelError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise ModelError(f"{str(path)!r} is not a NetCDF file saved from a Solution ({error}).") from None


def _warnings(attributes: dict[Any, Any]) -> list[Doubt]:
    """The first release saved only their words."""
    recorded = json.loads(attributes.get("doubts", "[]"))
    rows = zip(recorded, json.loads(attributes.get("subjects", "null")) or [""] * len(recorded), strict=True)
    doubts = [Doubt(words, Kind(kind), setting, subject) for (words, kind, setting), subject in rows]
    known = {str(doubt): doubt for doubt in doubts}
    return [known.get(words) or Doubt(words, Kind.UNKNOWN) for words in json.loads(attributes["warnings"])]
