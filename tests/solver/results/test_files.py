import csv
import io
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import xarray

import pdplab
from pdplab import Characteristics, Model, ModelError, State
from pdplab.results import STACKED
from support.models import exponential


@pytest.fixture(scope="module")
def solution():
    states = [
        State("=1+1", "1 - x", {"law": "measured", "file": "t.txt"}),
        State('a;@b,"-c', "-1 - x", {"law": "density", "formula": "exp(-2t)"}),
    ]
    model = Model(states, name="x,=cmd()", description="one\n=2+2", files={"t.txt": b"0.5\n1.5\n"})
    return pdplab.solve(model, Characteristics(dx=0.1), times=[0, 0.4, 3])


def test_a_saved_result_loads_back_whole(solution, tmp_path):
    solution.save(tmp_path / "r.nc")
    loaded = pdplab.load_result(tmp_path / "r.nc")
    for name in (*STACKED, "x"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(solution, name))
    for name in ("atoms", "model", "settings", "warnings", "elapsed"):
        assert getattr(loaded, name) == getattr(solution, name)
    assert loaded.warnings


def test_csv_holds_the_numbers_and_the_model(solution, tmp_path):
    solution.save(tmp_path / "r.csv")
    lines = (tmp_path / "r.csv").read_text().splitlines()
    about = dict(line[2:].split(": ", 1) for line in lines if line.startswith("#"))
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert [float(row["cdf"]) for row in rows] == solution.cdf.ravel().tolist()
    assert sum(float(row["point_mass"]) for row in rows if row["t"] == "0.0") == pytest.approx(1)
    assert "cdf[=1+1]" in rows[0]
    assert pdplab.loads(unquote(about["model"]), solution.model.files) == solution.model


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_becomes_a_spreadsheet_formula(solution, tmp_path, delimiter):
    solution.save(tmp_path / "r.csv")
    cells = [
        cell for row in csv.reader(io.StringIO((tmp_path / "r.csv").read_text()), delimiter=delimiter) for cell in row
    ]
    assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "@", "-")) and not cell[1].isdigit()]


def test_files_that_cannot_be_written_or_read(solution, tmp_path):
    with pytest.raises(ModelError, match=r"must end in \.csv or \.nc"):
        solution.save(tmp_path / "r.xlsx")
    (tmp_path / "r.nc").write_text("no")
    with pytest.raises(ModelError, match="not a NetCDF file"):
        pdplab.load_result(tmp_path / "r.nc")


def test_a_model_with_a_callable_still_gives_its_data():
    dataset = pdplab.solve(Model([State("a", np.negative, exponential(1))], start={"x": 1}), t_end=1).to_xarray()
    assert float(dataset["mean"].sel(t=1)) == pytest.approx(np.exp(-1), abs=2e-3)


def test_a_hash_in_a_name_shifts_no_column(tmp_path):
    states = [State("a #1", "1 - x", exponential(1)), State("b", "-1 - x", exponential(1))]
    run = pdplab.solve(Model(states), pdplab.Modal(dx=0.1), times=[1])
    run.save(tmp_path / "r.csv")
    table = pd.read_csv(tmp_path / "r.csv", comment="#").rename(columns=unquote)
    np.testing.assert_allclose(table["x"], run.x, atol=1e-15)
    np.testing.assert_allclose(table["cdf[a #1]"], run.state_cdf[0, 0], atol=1e-15)


def test_every_netcdf_variable_has_a_long_name(solution, tmp_path):
    solution.save(tmp_path / "r.nc")
    data = xarray.load_dataset(tmp_path / "r.nc")
    assert [name for name, own in data.variables.items() if own.attrs["long_name"] == name] == []
    assert "density" in data["density"].long_name
