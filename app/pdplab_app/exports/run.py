"""A run as files to take away: its data, and the script that repeats it."""

import io
from dataclasses import fields

from pdplab.model import to_document, write
from pdplab.results import write_csv

from ..state.store import Store
from ..state.view import View


def csv_bytes(store: Store) -> bytes:
    file = io.StringIO()
    write_csv(store.solution(), file)
    return file.getvalue().encode()


def script(view: View) -> str:
    """Users' text appears only inside `repr`, so none of it can become code."""
    lines = "".join(f"    {line!r}\n" for line in write(to_document(view.model)).splitlines(keepends=True))
    method = view.solver
    settings = ", ".join(
        f"{f.name}={getattr(method, f.name)!r}" for f in fields(method) if getattr(method, f.name) is not None
    )
    files = f"FILES = {dict(view.model.files)!r}\n" if view.model.files else ""
    return (
        '"""Repeats a run of the pdplab dashboard, and saves it as result.csv, result.nc and result.pdf."""\n\n'
        f"import sys\n\nimport pdplab\n\nMODEL = (\n{lines})\n{files}\n"
        f"model = pdplab.loads(MODEL{', FILES' if files else ''})\n"
        f"solution = pdplab.solve(model, pdplab.{type(method).__name__}({settings}), t_end={view.t_end!r}, threads=1)\n"
        'for warning in solution.warnings:\n    print("Warning:", warning, file=sys.stderr)\n'
        'solution.save("result.csv")\nsolution.save("result.nc")\nsolution.save_plot("result.pdf")\n'
    )
