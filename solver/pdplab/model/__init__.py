"""What a model is, and how its file reads."""

from .coefficients import THIRD, TIME, Coefficient, DelayedHazard, X, observable, place_words
from .definition import Model, check_model
from .draws import Draw
from .dynamics import DIRECTIONS, Dynamics, Event, Jump, bad_noise, bad_rate, bad_shares
from .edges import EDGES, SIDES, Domain, Edge
from .features import Feature
from .file import dumps, from_document, load, loads, loads_saved, parse, preset, preset_groups, presets, to_document
from .formula import Formula, latex, number, plain_name
from .laws import ARGUMENTS, Law, build_law
from .layout import inline, write
from .parts import State, copied, law_tables

__all__ = [
    "ARGUMENTS",
    "DIRECTIONS",
    "EDGES",
    "SIDES",
    "THIRD",
    "TIME",
    "Coefficient",
    "DelayedHazard",
    "Domain",
    "Draw",
    "Dynamics",
    "Edge",
    "Event",
    "Feature",
    "Formula",
    "Jump",
    "Law",
    "Model",
    "State",
    "X",
    "bad_noise",
    "bad_rate",
    "bad_shares",
    "build_law",
    "check_model",
    "copied",
    "dumps",
    "from_document",
    "inline",
    "latex",
    "law_tables",
    "load",
    "loads",
    "loads_saved",
    "number",
    "observable",
    "parse",
    "place_words",
    "plain_name",
    "preset",
    "preset_groups",
    "presets",
    "to_document",
    "write",
]
