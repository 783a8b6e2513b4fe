"""Names that collide in the tables that we write."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from helpers import close, model, run

import sweep


def table_of(text):
    header = next(csv.reader(io.StringIO(text)))
    assert len(set(header)) == len(header)
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("swept", ["grid", "cases"])
@pytest.mark.parametrize(("name", "read"), [("t.csv", pd.read_csv), ("t.parquet", pd.read_parquet)])
def test_a_result_gives_way_to_an_axis(swept, name, read):
    still = model(1, {"final_x": 1}, x=("10 * final_x", 0), x_=(7, 0)) | {"species": {"s": "x"}}
    values = {"final_x": [1, 2]}
    sweep.export(run(still, **{swept: values if swept == "grid" else {"values": values}}), name)
    close(read(name)[["final_x", "final_x_", "final_x__"]], [[1, 7, 10], [2, 7, 20]])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["survives", "low", "method", "value", "crossing"])
@pytest.mark.parametrize("along", ["a", "that"])
def test_a_boundary_gives_way_to_an_axis(command, name, along):
    along, across = (name, "a") if along == "that" else ("a", name)
    logistic = model(400, {"a": 1, name: 1}, x=(1, f"x * ({along} - {across} - x)"))
    cube = sweep.run({"model": logistic, "grid": {across: [1, 2], along: [0, 3]}}, "cube")
    table = table_of(command("boundary", "cube", "--species", "x", "--along", along).stdout)
    low, survives, method = (n + "_" * (n == name) for n in ("low", "survives", "method"))
    assert list(table) == [across, along, low, "high", survives, method]
    close(table[[across, along, low, "high"]], [[1] * 4, [2] * 4], 1e-5)
    assert set(table[survives]) == {"above"} and set(table[method]) == {"growth_when_rare"}
    figure = sweep.plot(cube, x=across, y=along, boundary="x")
    close(figure.axes[0].lines[0].get_ydata(), [1, 2], 1e-3)


def test_a_course_keeps_a_state_called_time_and_a_species_named_like_a_state(command):
    Path("m.toml").write_text(
        'end = 1\nstates.time = { initial = 5, rate = "0" }\n'
        'states.x = { initial = 2, rate = "0" }\nstates.y = { initial = 3, rate = "0" }\n'
        'species = { x = "x + y", y = "y" }'
    )
    table = table_of(command("simulate", "m.toml", "--points", 2).stdout)
    assert list(table) == ["time", "time_", "x", "y", "x_"]
    close(table, [[0, 5, 2, 3, 5], [1, 5, 2, 3, 5]])


@pytest.mark.parametrize("name", ["regime", "strobe", "lyapunov"])
def test_an_axis_is_not_taken_for_a_variable_that_was_not_recorded(name):
    cube = run(model(1, {name: 1}, x=(name, 0)), grid={name: [0.5, 1.5]})
    assert "regime" not in sweep.summarize(cube)
    sweep.report(cube, "report.html")
    assert f'"variable": "{name}"' not in Path("report.html").read_text("utf-8")
    with pytest.raises(sweep.InputError, match="has no strobe"):
        sweep.export(cube, "t.csv", table="strobe")
