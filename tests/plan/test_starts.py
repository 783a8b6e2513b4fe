"""[starts]: the axis, its values, its default ranges, and everything that a cube goes through."""

import hashlib
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, close, files_of, model, refusal, run

import sweep
from sweep.plan.plan import read_plan

DECAY = model(1, {"k": 1}, x=(2, "-k * x"), y=("3 * k", "-y"))
STARTS = {"n": 5, "ranges": {"x": {"log": [0.1, 10]}}}
SWEEP = {"model": DECAY, "grid": {"k": [1, 2]}, "starts": STARTS}
SIRS = model(
    300,
    {"N": 100, "I0": 1},
    S=("N - I0", "0.1 * R - 0.01 * S * I"),
    I=("I0", "0.01 * S * I - I / 2"),
    R=(0, "I / 2 - 0.1 * R"),
)


def defaults(model, **tables):
    return read_plan({"model": model, "starts": {}, **tables}).describe()["starts"]


def test_each_start_begins_where_the_cube_says_and_the_first_is_the_models_own():
    cube = sweep.run(SWEEP)
    assert cube.status.dims == ("k", "start") and cube["start[x]"][0] == 2
    close(cube.final.sel(state="x"), np.exp(-cube.k) * cube["start[x]"])
    close(cube.final.sel(state="y", k=2), 6 / math.e)
    assert len(set(cube["start[x]"].values)) == 5


@pytest.mark.parametrize("name", ["food_chain", "citrus"])
def test_start_0_has_the_bits_of_a_sweep_without_starts(name):
    assert_same_bits(run(name, starts={"n": 2}).isel(start=0), run(name))


def test_starts_fill_their_ranges_evenly_and_depend_on_the_seed_but_not_on_their_number():
    ranges = {"x": {"log": [0.01, 100]}, "y": {"linear": [0, 4]}}
    cube = run(DECAY, starts={"n": 801, "ranges": ranges}).isel(start=slice(1, None))
    x, y = np.log10(cube["start[x]"]), cube["start[y]"]
    counts = np.histogram2d(x, y, 4, [(-2, 2), (0, 4)])[0]
    assert counts.sum() == 800 and abs(counts - 50).max() <= 5  # by chance, it would be 15
    few, other = (run(DECAY, starts={"n": 3, "ranges": ranges, "seed": x}) for x in (0, 1))
    assert few["start[x]"][1] == cube["start[x]"][0] != other["start[x]"][1]


def test_the_values_of_starts_never_change_since_cubes_store_only_their_numbers():
    """Halton's points in bases 2 and 3, with the digits of the second doubled, and turned round."""
    cube = run(DECAY, starts={"n": 5, "ranges": {x: {"linear": [0, 1]} for x in "xy"}})
    for state, points in {
        "x": [1 / 2, 1 / 4, 3 / 4, 1 / 8],
        "y": [6 / 9, 3 / 9, 2 / 9, 8 / 9],
    }.items():
        offset = int(hashlib.sha256(f"0 {state}".encode()).hexdigest()[:8], 16) / 2**32
        close(cube[f"start[{state}]"][1:], np.add(points, offset) % 1, 1e-10)


def test_an_own_start_that_differs_between_cells_is_not_given_as_one_number():
    cube = sweep.run(SWEEP | {"starts": {"n": 2, "ranges": {"y": {"linear": [1, 2]}}}})
    assert cube["start[y]"].isnull().values.tolist() == [True, False]


@pytest.mark.parametrize("family", ["N", "N[i]"])
def test_a_range_may_be_that_of_a_family_and_a_members_own_wins(family):
    patches = {"end": 1, "indices": {"i": ["a", "b c", "B c"]}}
    patches["states"] = {"N[i]": {"initial": 1, "rate": 0}}
    ranges = {"N[a]": {"linear": [7, 8]}, family: {"linear": [2, 3]}}
    cube = sweep.run({"model": patches, "starts": {"n": 2, "ranges": ranges}}, "cube").sel(start=1)
    assert np.floor(cube.final.values).tolist() == [7, 2, 2]
    close(cube["start[N[b c]]"], cube.final.sel(state="N[b c]"), 1e-11)


@pytest.mark.parametrize(
    "config",
    [
        {"model": model(1, {"start": 2}, x=("start", "-x")), "grid": {"start": [2]}},
        {"model": DECAY, "parameters": {"k": "start / 2"}, "grid": {"start": [2]}},
    ],
)
def test_the_dimension_gives_way_to_a_name_of_the_model_or_the_sweep(config):
    cube = sweep.run(config | {"starts": STARTS}, "cube")
    assert cube.status.dims == ("start", "start_")
    close(cube.final.sel(state="x", start=2), cube["start_[x]"] / math.e)
    close(sweep.simulate(cube, {"start_": 2}).final[0], cube["start_[x]"][2] / math.e)


def test_a_cube_resumes_and_is_reused_and_its_selections_run_again():
    chunked = SWEEP | {"cube": {"chunk_cells": 5}}
    whole = sweep.run(chunked, "cube").load()
    files = files_of("cube")
    Path("cube/status/c.1.0").unlink()
    sweep.run("cube", "cube")
    assert files_of("cube") == files
    with pytest.raises(sweep.InputError, match=r"starts\.seed was 0 and is now 1"):
        sweep.run(chunked | {"starts": STARTS | {"seed": 1}}, "cube")
    for chosen in 3, [3, 1], slice(2):
        selection = whole.isel(start=chosen)
        assert_same_bits(sweep.run(selection), selection)
    stacked = whole.stack(cell=["k", "start"]).isel(cell=[1, 8])
    close(sweep.run(stacked).final, stacked.final.T, 0)
    copy = sweep.classify(whole, 0.5, store="copy")
    assert (copy["start[x]"] == whole["start[x]"]).all()


@pytest.mark.parametrize(
    ("old", "new", "copied"),
    [
        (None, STARTS, [0]),
        (STARTS | {"n": 3}, STARTS, [0, 1, 2]),
        (STARTS | {"seed": 1}, STARTS, [0]),
        (STARTS, None, [0]),
    ],
)
def test_reuse_copies_only_the_starts_that_are_the_same(old, new, copied, monkeypatch):
    from sweep.store.reuse import OldCells

    old, new = ({"model": DECAY} | ({"starts": x} if x else {}) for x in (old, new))
    sweep.run(old, "old")
    found, copy_into = [], OldCells.copy_into

    def watched(self, arrays, *rest):
        copy_into(self, arrays, *rest)
        found.extend(np.flatnonzero(arrays["status"]))

    monkeypatch.setattr(OldCells, "copy_into", watched)
    assert_same_bits(sweep.run(new, reuse="old"), sweep.run(new))
    assert found == copied


@pytest.mark.slow
def test_simulate_follows_one_start_with_the_ranges_of_the_whole_sweep(command):
    Path("s.toml").write_text(
        '[model]\nend = 1\nparameters.K = 1\nstates.x = { initial = 1, rate = "x * (1 - x / K)" }\n'
        "[grid]\nK = [2, 2000]\n[starts]\nn = 4\n"
    )
    cube = sweep.run("s.toml", "cube")
    for source in "s.toml", "cube":
        course = sweep.simulate(source, {"K": 2, "start": 3}, times=[0])
        close(course.trajectory, cube["start[x]"][3], 1e-11)
    with pytest.raises(sweep.InputError, match="one value for each of: start"):
        sweep.simulate("s.toml", {"K": 2})
    assert (
        "whole number"
        in command("simulate", "s.toml", "--set", "K=2", "--set", "start=1.5", status=2).stderr
    )


@pytest.mark.slow
def test_starts_go_with_samples_cases_and_replicates():
    noisy = model(
        1,
        {"k": 1, "c": 1},
        {"p": {"at": 0.5, "set": {"y": "poisson(9)"}}},
        x=(2, "-k * c * x"),
        y=(1, 0),
    )
    config = {
        "model": noisy,
        "starts": STARTS,
        "replicates": {"n": 2},
        "samples": {"n": 2, "ranges": {"k": {"linear": [1, 2]}}},
        "cases": {"values": {"c": [1, 2]}},
    }
    cube = sweep.run(config, "cube")
    assert cube.status.dims == ("sample", "case", "start", "replicate")
    close(cube.final.sel(state="x", replicate=1), np.exp(-cube.k * cube.c) * cube["start[x]"])
    assert sweep.risk(cube, "replicate").probability.sizes["start"] == 5
    assert "start" not in sweep.risk(cube).dims
    assert sweep.verify(cube, sample=2)["depends_on_start"] is None


@pytest.mark.slow
def test_summaries_exports_the_report_and_a_dry_run_know_of_starts():
    cube = run(SIRS, grid={"N": [20, 200]}, starts={"n": 3})
    sweep.export(cube, "t.csv")
    close(pd.read_csv("t.csv").groupby("start").size(), [6, 6, 6])
    sweep.report(cube, "r.html")
    assert "totals = S + I + R" in Path("r.html").read_text("utf-8")
    assert json.dumps(sweep.summarize(cube)) and sweep.dry_run(cube)["cells"] == 6


@pytest.mark.parametrize("history", [{}, {"history": 5}])
def test_a_start_is_also_the_past(history):
    delayed = {"end": 1, "states": {"x": {"initial": 2, "rate": "x(t - 1) / 4", **history}}}
    cube = run(delayed, starts=STARTS)
    close(cube.final[0], 2 + history.get("history", 2) / 4)
    close(cube.final[1:, 0], 1.25 * cube["start[x]"][1:])


def test_a_stage_of_fixed_length_keeps_the_past_that_filled_it():
    stages = model(3, A=(1, "A(t - 1) - A"), J=(1, "A - A(t - 1)"))
    cube = run(stages, starts={"n": 6}, record={"times": {"linear": [2, 3], "n": 2001}})
    assert list(json.loads(cube.attrs["sweep"])["starts"]["ranges"]) == ["A"]
    born = cube.trajectory.sel(state="A").integrate("time")
    close(cube.final.sel(state="J"), born, 1e-5)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_default_starts_lie_on_both_sides_of_an_allee_threshold_in_any_units(unit):
    allee = model(50, {"u": unit}, x=("10 * u", "x * (x / (5e4 * u) - 1) * (1 - x / (1e6 * u))"))
    starts = defaults(allee, extinction={"threshold": 1e-6 * unit})
    low, high = np.divide(starts["ranges"]["x"]["log"], unit)
    assert low < 10 and 1e6 < high < 1e7 and starts["n"] == 32


def test_default_starts_find_the_scale_of_a_birth_pulse_and_stop_at_a_whole_share():
    ricker = model(9, {}, {"p": {"every": 1, "set": {"x": "x + x^2 * exp(-x / 1e5)"}}}, x=(1, "-x"))
    assert 1e5 < defaults(ricker)["ranges"]["x"]["log"][1] < 2e7
    assert defaults(model(9, p=(0.1, "p * (1 - p) * (0.3 - p)")))["ranges"]["p"]["log"][1] == 1


SEEDING = {"seeding": {"every": 1, "set": {"J": "J + 300 * A"}}}
HATCHING = {"hatching": {"every": 1, "set": {"A": "A + J / 100", "J": "0"}}}
FOUR_STAGES = model(
    900, E=(1, "200 * A - E"), L=(1, "E / 2 - L * (0.2 + L / 1e4)"), P=(0, "(L - P) / 10"),
    A=(0, "0.08 * P - A / 5"),
)  # fmt: skip


@pytest.mark.parametrize(
    "stages",
    [
        model(300, J=(1, "50 * A / (1 + A / 1e5) - J"), A=(1, "(J - A) / 2")),
        model(300, J=(1, "5 * A * exp(-A / 1e5) - J"), A=(1, "(J - A) / 2")),
        model(300, J=(1, "50 * A - J - J * A / 1e5"), A=(1, "(J - A) / 2")),
        model(300, {}, SEEDING, J=(1, "-J / 10"), A=(1, "J / 1000 - A * (1 + A / 50)")),
        model(300, {}, HATCHING, J=(1, "300 * A"), A=(1, "-A * (1 + A / 1e3)")),
        FOUR_STAGES,
    ],
)
def test_default_starts_reach_where_each_life_stage_settles(stages):
    highs = [x["log"][1] for x in defaults(stages)["ranges"].values()]
    settled = run(stages).average.values
    assert (highs > settled).all() and (highs < 100 * settled).all()


def test_default_starts_of_stages_without_crowding_do_not_run_away():
    unlimited = model(9, J=(1, "50 * A - J"), A=(1, "(J - A) / 2"))
    assert max(x["log"][1] for x in defaults(unlimited)["ranges"].values()) < 1000


def test_default_starts_leave_alone_what_is_no_free_population():
    many = model(
        9, {"w0": 1, "K": 1},
        x=("K / 2", "x * (K - x - absent - stock * heat) + young"), young=(0, "x - young"),
        absent=(0, "absent * x"), stock=(1, "1 - stock"), heat=(1, "-heat", True),
        caught=(0, "x"), w=("w0", "w * (1 - w)"),
    )  # fmt: skip
    many["species"] = {x: x for x in many["states"] if x != "stock"}
    assert list(defaults(many, grid={"w0": [1, 2], "K": [1, 2]})["ranges"]) == ["x", "young"]


def test_default_starts_keep_a_conserved_total_even_if_it_is_swept():
    cube = run(SIRS, grid={"N": [20, 200]}, starts={"n": 8}, record={"times": [0]})
    first = cube.trajectory.sel(time=0)
    close(first.sum("state").T, np.tile([20, 200], (8, 1)), 1e-12)
    assert (
        first.sel(state="I", N=200).max() > 100 and sweep.summarize(cube)["depends_on_start"] == 0
    )
    assert "no population is free" in refusal({"model": SIRS, "grid": {"I0": [1, 2]}, "starts": {}})


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        ({"ranges": {"z": {"log": [1, 2]}}}, "starts.ranges.z: there is no state 'z'"),
        ({"ranges": {"x": {"linear": [-1, 2]}}}, "at least 0, unless the state has signed"),
        ({"ranges": {"x": [1, 2]}}, "a range is linear"),
        ({"ranges": {}}, "it needs a state"),
        ({"n": 0}, "starts.n: 0 is out of range"),
        ({"range": {}}, "Did you mean 'ranges'"),
        (STARTS | {"totals": [{"x": 1, "y": 1}]}, "'y' is in a total, so it must"),
        (STARTS | {"totals": [{"x": 1}]}, "two or more states"),
    ],
)
def test_mistakes_are_named(starts, message):
    assert message in refusal({"model": DECAY, "starts": starts})


def test_a_course_without_a_start_is_told_which_is_the_models_own():
    for source in SWEEP, sweep.run(SWEEP):
        with pytest.raises(sweep.InputError, match="own initial values, set start=0"):
            sweep.simulate(source, {"k": 1})
