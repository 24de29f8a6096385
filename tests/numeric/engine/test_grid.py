import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nearcrit.numeric._engine._grid import Blocks, Grid


@given(st.lists(st.integers(1, 9), max_size=4), st.integers(1, 40))
def test_blocks_hold_every_cell_once_with_its_own_values(shape, capacity):
    grid = Grid({f"p{k}": np.arange(length) + 0.5 for k, length in enumerate(shape)})
    blocks = Blocks.fitted(grid.shape, capacity)
    seen = []
    for number in range(len(blocks)):
        cells = grid.cells(blocks.region(number), dict.fromkeys([*grid.columns, "fixed"], -1.0))
        assert len(cells) <= capacity
        for index, row in zip(cells.index, cells.parameters, strict=True):
            assert row.tolist() == [*(k + 0.5 for k in np.unravel_index(index, shape)), -1]
        seen += cells.index.tolist()
    assert sorted(seen) == list(range(math.prod(shape)))


def test_an_awkward_grid_wastes_few_lanes():
    blocks = Blocks.fitted((129, 129), 256)
    assert len(blocks) < 1.1 * 129**2 / 256
