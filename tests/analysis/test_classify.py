"""Fates at another threshold."""

import pytest
from helpers import CITRUS, assert_same_bits, files_of, run

import sweep


def test_classify_matches_a_run_at_that_threshold():
    grid = {"b": {"log": [0.1, 100], "n": 12}, "period": [5, 20, 40]}
    cube, wanted = run("food_chain", grid=grid), {"crop": 50, "pest": 1e-12}
    again = run("food_chain", grid=grid, extinction={"threshold": wanted})
    changed = sweep.classify(cube, wanted)
    assert_same_bits(changed[["fate", "outcome"]], again[["fate", "outcome"]])
    assert (changed.fate != cube.fate).any()
    assert changed.first_below.attrs["threshold"] == [1e-6] * 3


def test_classify_refuses_to_undo_absorption():
    with pytest.raises(sweep.InputError, match="absorbing"):
        sweep.classify(run("malthus", extinction={"absorbing": True}), 1e-9)


@pytest.mark.slow
def test_classify_changes_the_store_only_when_asked(command):
    sweep.run(CITRUS, "cube", part=(1, 2))
    before, expected = files_of("cube"), sweep.run(CITRUS | {"extinction": {"threshold": 12}})
    assert "cannot be recomputed" in command("classify", "cube", "--threshold", 12).stderr
    command("classify", "cube", "--threshold", 12, "-o", "copy")
    assert files_of("cube") == before
    command("classify", "cube", "--threshold", 12, "--in-place")
    assert files_of("cube") == files_of("copy")
    assert_same_bits(sweep.run(CITRUS, "cube")[["fate", "outcome"]], expected[["fate", "outcome"]])
    assert (expected.fate != sweep.run(CITRUS).fate).any()
