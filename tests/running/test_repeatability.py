"""No way of splitting the work changes a bit."""

from helpers import assert_same_bits, run

import sweep


def test_results_do_not_depend_on_workers_chunks_or_neighbours():
    config = {
        "model": "invasion",
        "grid": {"M_P": [50, 70, 100], "b": {"linear": [0.5, 4], "n": 41}},
    }
    whole = sweep.run(config | {"cube": {"chunk_cells": 1000}}, workers=1)
    for cells, workers in ((1, 2), (7, 3), (50, 2)):
        assert_same_bits(
            whole, sweep.run(config | {"cube": {"chunk_cells": cells}}, workers=workers)
        )
    backwards = run("invasion", grid={"b": whole.b.values[::-1], "M_P": [100, 70, 50]})
    assert_same_bits(whole, backwards.sortby(["b", "M_P"]).transpose("M_P", "b", ...))
    cell = whole.isel(M_P=1, b=17)
    assert_same_bits(cell, run("invasion", parameters={"M_P": 70, "b": cell.b.item()}))
