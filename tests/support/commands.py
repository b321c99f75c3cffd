"""Start a command, and read what it printed or wrote."""

import csv
import re
import sys

SERVE = [sys.executable, "-c", "from pdplab_app.cli import main; main()", "serve"]


def rows(path):
    return list(csv.DictReader(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")))


def figure(output, name):
    return float(re.search(rf"{name}\W+?(-?\d[\d.e+-]*)", output)[1])
