import pytest

import pdplab

#: Every part of a model file that the form edits.
WIDE = """
name = "Everything"
domain = [0, "4 K"]
edges = ["wall", "wall"]

[parameters]
b = { value = 1.5, range = [0.1, 5] }
K = 2

[[state]]
name = "on"
drift = "2 - x + 0.3 sin(2pi t)"
wait = { law = "gamma", shape = 2, rate = "b" }
next = { off = "x/(1 + x)", on = "1/(1 + x)" }
jump = "x/2"

[[state.event]]
rate = "3 x^2/(K^2 + x^2)"
jump = { to = "x + r", r = { law = "normal", mean = "b", sigma = 0.1 } }

[[state]]
name = "off"
drift = -1

[[state.event]]
at = 0.1
direction = "down"
next = "1"

[[state]]
name = "1"
drift = "0"
wait = { law = "mixture", parts = [{ share = 0.7, law = "measured", times = [1, "b"] }, { share = 0.3, law = "measured", file = "t.csv", column = "wait", where = { Level = 0 }, scale = 0.5 }] }
next = { on = 1 }

[start]
density = "exp(-x)"
state = { on = 0.25, 1 = 0.75 }
age = "equilibrium"

[run]
method = "adaptive"
tol = 0.01
t_end = 1
"""  # noqa: E501


@pytest.fixture
def wide():
    return pdplab.loads(WIDE, {"t.csv": b"Level,other,wait\n0,1.5,2.5\n1,3.5,4.5\n0,5.5,6.5\n"})
