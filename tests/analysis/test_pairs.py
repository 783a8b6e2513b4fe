"""The pairs that `sweep info` names."""

import json

import numpy as np
import pytest
from helpers import model, run

import sweep
from sweep.analysis import pairs
from sweep.analysis.importance import explain
from sweep.show.influence import Influence
from sweep.store.view import view_of

GRID = {"u": [0, 1, 2], "v": [1, 2, 4, 8], "w": [0, 1], "z": [1, 3]}
WRITTEN = model(1, dict.fromkeys(GRID, 0), x=(1, 0))


def influence(cube, text):
    view = view_of(cube.assign(mine=sweep.compute(cube, text)))
    return Influence("the result", explain(view, "mine", with_pairs=True))


def test_the_pairs_of_a_grid_are_those_of_sensitivity():
    cube = sweep.run({"model": WRITTEN, "grid": GRID, "cube": {"chunk_cells": 5}}, "cube")
    text = "final(x) * u * v + 3 * w * z * u"
    exact = sweep.sensitivity(cube, text).pairs
    for cells in (cube, cube.stack(point=["z", "u"])):
        found = influence(cells, text)
        assert len(found.explanation.pairs) == 6 and not found.remarks()
        for (a, b), share in found.explanation.pairs.items():
            assert share.value == pytest.approx(exact.sel(parameter=a, partner=b).item(), abs=1e-12)
    assert influence(cube, text).rows()[5][0] == "  u with w"  # 6 u w outweighs u v


def test_gaps_alone_are_no_interaction():
    cube = run(WRITTEN, grid=GRID)
    found = influence(cube.where((cube.u < 2) | (cube.v < 8)), "u + v").explanation
    assert found.pairs["u", "v"].value < 1e-9


def test_a_pair_that_is_too_large_is_skipped_with_a_remark(monkeypatch):
    monkeypatch.setattr(pairs, "_MOST_SUMS", 40)
    found = influence(run(WRITTEN, grid=GRID), "u * v")
    assert ("u", "v") not in found.explanation.pairs and ("w", "z") in found.explanation.pairs
    assert "sweep sensitivity" in found.remarks()[-1]


@pytest.mark.parametrize("method", ["sobol", "random"])
def test_samples_name_only_the_pairs_that_act_together(method):
    ranges = {name: {"linear": [-np.pi, np.pi]} for name in "uvw"}
    cube = run(WRITTEN, samples={"n": 2048, "method": method, "ranges": ranges})
    found = influence(cube, "sin(u) + 7 * sin(v)^2 + 0.1 * w^4 * sin(u)")
    [(pair, share)] = found.explanation.pairs.items()
    assert pair == ("u", "w") and share.low < 0.243684 == pytest.approx(share.value, abs=0.05)
    assert found.rows()[-1][0] == "  u with w"
    assert not influence(cube, "(u > 1) + exp(v) / 9 + sin(9 * w)").explanation.pairs
    assert "sweep sensitivity" in influence(cube, "u * v * w").remarks()[-1]


@pytest.mark.slow
def test_info_names_the_pairs(command):
    grid = {"a": [0.05, 0.5, 3], "D": [0.2, 0.6, 0.99], "R_init": [1, 2]}
    cube = sweep.run({"model": "malthus", "grid": grid}, "cube")
    assert "a with D" in command("info", "cube").stdout
    largest = json.loads(command("info", "cube", "--json").stdout)["importance_pairs"][0]
    assert largest["parameters"] == ["a", "D"]
    assert largest["share"] == pytest.approx(1 - sum(sweep.importance(cube).values()))
