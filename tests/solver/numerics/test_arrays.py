import numpy as np
import pytest

from pdplab.numerics import stacked

GRID = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    "items",
    [[], [1.0, 2.0], list(GRID), list(GRID.T), [GRID, -GRID], [GRID[0].astype("f4"), GRID[1]], [GRID[:0], GRID[:0]]],
)
def test_stacked_is_numpys_array(items):
    result = stacked(items)
    np.testing.assert_array_equal(result, np.array(items), strict=True)
    assert result.flags.writeable and result.flags.aligned and not np.shares_memory(result, GRID)
