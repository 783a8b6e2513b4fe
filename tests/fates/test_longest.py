"""Cells that run on until they are decided, and lengths that depend on parameters."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, close, harvested_logistic, model, refusal, run

import sweep

SLOW = {
    "model": harvested_logistic(8),
    "grid": {"r": {"linear": [0.5, 2], "n": 40}},
    "record": {"times": [5, 8], "pulses": 4},
}
LONGER = SLOW | {"time": {"longest": 10_000}}


def test_only_the_undecided_cells_run_on_and_each_is_like_a_plain_run():
    short, long = sweep.run(SLOW), sweep.run(LONGER)
    was_decided = (short.outcome >= 0).values
    assert 0 < was_decided.sum() < 40 and (long.outcome >= 0).all()
    assert_same_bits(long.isel(r=was_decided), short.isel(r=was_decided))
    assert (long.end_time[~was_decided] > 8).all() and len(np.unique(long.end_time)) > 2
    close(long.trajectory, short.trajectory)
    cell = long.isel(r=int(long.end_time.argmax("r")))
    plain = run(SLOW["model"], parameters={"r": float(cell.r)}, time={"end": float(cell.end_time)})
    for name in "final", "average", "minimum", "maximum", "pulse_count":
        close(cell[name], plain[name], 1e-5)


def test_results_do_not_depend_on_how_the_work_is_split():
    config = {
        "model": "invasion",
        "grid": {"M_R": {"log": [0.2, 2], "n": 48}},
        "time": {"longest": 500},
    }
    config["record"] = {"invasion": True}
    whole = sweep.run(config | {"cube": {"chunk_cells": 48}}, workers=1)
    assert_same_bits(sweep.run(config | {"cube": {"chunk_cells": 5}}), whole)


def test_a_summary_gives_the_line_to_add_and_reuse_keeps_the_decided_cells(command):
    short = sweep.run(SLOW, "short").load()
    [longest] = re.findall(r"longest\s+=\s+(\d+)", command("info", "short").stdout)
    longer = SLOW | {"time": {"longest": int(longest)}}
    assert_same_bits(sweep.run(longer, reuse="short"), sweep.run(longer))

    # A value that no run gives shows which cells were copied.
    short["average"][:] = -1
    sweep.classify(short, 1e-6, store="marked")
    was_copied = sweep.run(longer, reuse="marked").average[:, 0] == -1
    assert (was_copied == (short.outcome >= 0)).all()


def invader(speed, end=20):
    """A resource rises to 1 at this speed, after which the rare species grows at 0.5."""
    written = model(end, {"a": 1}, R=(0.01, "a * R * (1 - R)"), x=(0, "x * (R - 0.5)"))
    written["species"] = {"x": "x"}
    return {"model": written, "grid": {"a": speed}, "record": {"invasion": True}}


def test_reuse_computes_an_unsettled_invasion_rate_again_and_copies_a_settled_one():
    config = invader([0.001, 5])
    short = sweep.run(config)
    assert (short.outcome == 0).all() and short.invasion_rate[0] < 0
    short["average"][:] = -1  # no run gives this, so it shows which cells were copied
    sweep.classify(short, 1e-6, store="short")
    longer = sweep.run(config | {"time": {"longest": 1e6}}, reuse="short")
    close(longer.invasion_rate, 0.5, 1e-5)
    assert (longer.average[:, 0] == -1).values.tolist() == [False, True]


def test_reuse_does_not_carry_an_invasion_rate_into_a_sweep_with_less_time():
    config = invader([0.01])
    close(sweep.run(config | {"time": {"longest": 1e5}}, "long").invasion_rate, 0.5, 1e-5)
    assert_same_bits(sweep.run(config, reuse="long"), sweep.run(config))


def test_reuse_follows_a_table_further_though_no_species_has_a_fate():
    tables = {"w": {"time": [0, 100], "value": [2, 2]}}
    config = {"model": model(10, tables=tables, x=(0, "w(t)", True))}
    sweep.run(config, "short")
    close(sweep.run(config | {"time": {"longest": 50}}, reuse="short").final, 100)


def test_a_cell_that_ran_on_is_not_reused_by_a_sweep_that_would_not():
    sweep.run(LONGER, "long")
    assert_same_bits(sweep.run(SLOW, reuse="long"), sweep.run(SLOW))


def test_lengths_may_be_expressions():
    time = {"end": "20 * T", "longest": "periods * T"}
    parameters = {"periods": 70, "x0": 1e-20}
    cube = run(harvested_logistic(), parameters=parameters, grid={"T": [0.8, 12]}, time=time)
    close(cube.end_time, [70 * 0.8, 20 * 12], 1e-12)
    assert cube.pulse_count[:, 0].values.tolist() == [69, 19]
    course = sweep.simulate(cube.isel(T=0))
    close(course.time[-1], 56)
    close(course.trajectory[-1], cube.final[0], 1e-5)


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ({"longest": 5}, "time.longest is 5, but must be at least end"),
        ({"end": "10 - 10 * a"}, "time.end is 0 where a = 1, but must be above 0"),
        ({"end": "10 * R"}, "'R' changes during a run"),
        ({"longest": "1e9 * perod"}, "period"),
        ({"longest": 1e12}, "limit of 10,000,000 pulses"),
    ],
)
def test_a_bad_length_is_refused(time, words):
    assert words in refusal({"model": "malthus", "grid": {"a": [0.5, 1]}, "time": time})


def test_a_table_that_repeats_goes_on_and_one_that_runs_out_does_not():
    season = {"time": [0, 0.5], "value": [1.2, -1], "interpolate": "step", "repeat": 1}
    seasonal = run(
        model(4, tables={"r": season}, x=(1e-9, "x * (r(t) - x)")), time={"longest": 1e4}
    )
    assert seasonal.end_time > 200 and seasonal.fate[0] == 1
    once = {"time": [0, 4], "value": [1.2, -1]}
    assert run(model(4, tables={"r": once}, x=(1, "x * r(t)")), time={"longest": 1e4}).end_time == 4


def test_chunks_shrink_with_the_cost_of_a_cell():
    config = {"model": "malthus", "grid": {name: {"linear": [0.1, 1], "n": 3000} for name in "aD"}}
    usual, longer = (sweep.dry_run(config | {"time": t}) for t in ({}, {"longest": 50_000}))
    assert usual["cells"] / usual["chunks"] > 20_000 and longer["cells"] / longer["chunks"] < 1200


@pytest.mark.parametrize("name", ["evidence", "End_Time"])
def test_a_new_variable_gives_way_to_an_axis(name):
    config = {"model": "malthus", "parameters": {"a": name}, "grid": {name: [0.2, 1]}}
    cube = sweep.run(config, "cube")
    assert cube[name].values.tolist() == [0.2, 1] and cube[f"{name.lower()}_"].notnull().all()
    assert sweep.summarize("cube")["evidence"] == {"R": {"rate": 1, "unbounded": 1}}
    assert_same_bits(sweep.run(config, reuse="cube"), cube)
    assert_same_bits(sweep.classify(cube, 1e-6, store="copy"), cube)
    sweep.report(cube, "report.html")
    sweep.export(cube, "cube.csv")
    assert f"{name.lower()}_" in Path("cube.csv").read_text()


def test_cells_run_on_while_a_table_lasts():
    steady = harvested_logistic(3)
    steady["tables"] = {"w": {"time": [0, 800], "value": [1, 1]}}
    steady["states"]["x"]["rate"] += " * w(t)"
    config = {"model": steady, "grid": {"p": [0.6, 0.7]}}  # it lasts below 1 - 1 / e
    sweep.run(config, "short")
    for longest, end in (400, 400), (2000, 800):
        cube = sweep.run(config | {"time": {"longest": longest}}, reuse="short")
        assert (cube.end_time == end).all() and cube.outcome.values.tolist() == [1, 0]


def test_verify_compares_only_the_values_of_the_same_window():
    sweep.run(SLOW | {"time": {"longest": 90}}, "first")
    cube = sweep.run(LONGER, "second", reuse="first")
    for sample in (sweep.verify(each, sample=40)["sample"] for each in ("second", cube.load())):
        assert sample["stopped_elsewhere"] >= (cube.end_time == 90).sum() > 0
        assert sample["values"]["average"]["agree"] == 1 and not sample["fates_opposed"]


def test_a_dry_run_checks_the_cube_to_reuse(command):
    Path("a.toml").write_text('model = "malthus"')
    refused = command("run", "a.toml", "--reuse", "nowhere.zarr", "--dry-run", status=2)
    assert "nowhere.zarr" in refused.stderr


def test_a_cell_that_runs_on_keeps_its_place_in_each_of_two_tables():
    wave = {"time": [0, 0.75, 1.5], "value": [0, 2, 0], "repeat": 1.5}
    equations = model(tables={"a": wave, "b": wave}, x=(1, "x * (a(t) - b(t) - x)"))
    cube = run(equations, time={"end": 19, "longest": 152})
    assert cube.end_time == 152 and cube.final[0] == pytest.approx(1 / 153, rel=1e-5)
