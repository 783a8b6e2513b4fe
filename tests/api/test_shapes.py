"""Every function, on cubes of awkward shapes and values."""

import pandas as pd
import pytest
from helpers import model

import sweep

pytestmark = pytest.mark.slow

SHAPES = {
    "one cell": {},
    "one axis": {"grid": {"a": [1, -1, 0.2]}},
    "booleans and single values": {
        "model": "food_chain",
        "grid": {"per_adult": [True, False], "V": [100], "b": [2, 1]},
    },
    "cases of one parameter": {"cases": {"values": {"name": ["=up", "down"], "a": [1, -1]}}},
    "samples and a grid": {
        "grid": {"a": [-1, 0.5, 3]},
        "samples": {"n": 9, "ranges": {"D": {"log": [0.1, 1]}, "period": {"linear": [1, 2]}}},
    },
    "huge and tiny": {"grid": {"a": [-14, 1, 13.5], "D": [0.9, 1]}},
    "huge on one axis": {"grid": {"a": [-14, 1, 14.3]}},
    "one huge cell": {"parameters": {"a": 14.3}},
    "all failed": {"grid": {"a": [90, 99], "D": [1, 2]}},
    "only signed states": {"model": model(5, {"a": 1}, x=(1, "-a", True)), "grid": {"a": [1, 2]}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_answer_takes_every_shape_of_cube(shape):
    cube = sweep.run({"model": "malthus", "record": {"pulses": 2}} | SHAPES[shape], "cube")
    sweep.plot(cube, "outcome.png")
    sweep.plot(cube, "average.png", variable="average", select={"species": cube.species.values[0]})
    sweep.report(cube, "report.html")
    sweep.export(cube, "cube.nc")
    sweep.export(cube, "strobe.parquet", table="strobe")
    sweep.export(sweep.classify(cube, 1e-3), "table.csv")
    assert len(pd.read_csv("table.csv")) == cube.fate.size
    assert sum(sweep.summarize(cube)["status"].values()) == cube.status.size
    assert sweep.verify("cube", sample=2)["problems"] == []
    if "grid" in SHAPES[shape] and cube.attrs["model_name"] == "malthus":
        assert sweep.boundary(cube, "R", "a").value.size == cube.status.size // cube.sizes["a"]
