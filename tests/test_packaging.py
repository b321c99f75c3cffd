import os
import shutil
import subprocess
import sys
import urllib.request
import zipfile

from support.browser import ROOT, server

SOURCES = {"solver/pdplab": "pdplab", "app/pdplab_app": "pdplab_app", "presets": "pdplab_presets"}


def test_the_wheel_is_complete_and_serves_from_anywhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{file.relative_to(source / folder).as_posix()}"
        for folder, package in SOURCES.items()
        for file in (source / folder).rglob("*.*")
    }
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    code = f"from pdplab_app import cli; assert cli.__file__.startswith({str(site)!r}); cli.main()"
    with server([sys.executable, "-c", code, "serve"], cwd=tmp_path, PYTHONPATH=os.fspath(site)) as (url, _):
        assert "<title>pdplab</title>" in urllib.request.urlopen(url).read().decode()
