"""One declaration is all that a new result needs."""

import numpy as np
import pandas as pd
import pytest
from helpers import close

import sweep
from sweep.evaluate.request import Request
from sweep.plan.plan import read_plan
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Result, Rule

CONFIG = {"model": "malthus", "grid": {"a": [0.2, 1], "D": [0.5, 0.9]}, "cube": {"chunk_cells": 1}}


def swing(results, recipe, thresholds):
    return {"swing": results["maximum"] - results["minimum"]}


@pytest.fixture
def declare(monkeypatch):
    rule = Rule(lambda recipe: ["maximum", "minimum"], swing)
    result = Result("swing", ("species",), "range over the window", rule=rule)
    return lambda: monkeypatch.setitem(RESULTS, "swing", result)


def test_it_is_stored_exported_and_drawn(declare):
    declare()
    cube = sweep.run(CONFIG, "cube")
    close(cube.swing, cube.maximum - cube.minimum, 0)
    sweep.export("cube", "cube.csv")
    close(pd.read_csv("cube.csv").swing, np.ravel(cube.swing))
    assert "range over the window" in sweep.plot(cube, variable="swing").axes[-1].get_ylabel()


def test_a_cube_from_before_it_still_resumes_and_is_checked(declare):
    sweep.run(CONFIG, "old", part=(1, 2))
    declare()
    old = sweep.run(CONFIG, "old")
    assert (old.status == 1).all() and "swing" not in old
    assert sweep.verify("old", sample=1)["problems"] == []
    assert sweep.run(CONFIG, reuse="old").swing.notnull().all()


def test_a_request_records_only_what_its_results_need():
    record = {"times": [1], "pulses": 8, "lyapunov": True}
    recipe = read_plan({"model": "malthus", "record": record}).recipe
    fates, regime = (Request.of(recipe, [name]).settings.wanted for name in ("fate", "regime"))
    assert fates == {"peak_low", "peak_high", "minimum"}
    assert {"strobe", "log_growth"} <= regime and "trajectory" not in regime
