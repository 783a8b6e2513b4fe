"""Runs that look decided and are not, and what each kind of evidence says."""

import numpy as np
import pytest
from helpers import model, run, words

import sweep

RESTOCK = {"restock": {"when": "x < 1e-5", "set": {"x": "x + 0.5"}}}
LATE = {"release": {"at": [150], "set": {"x": "x + 1"}}}
FOR_A_WHILE = {"release": {"every": 1, "count": 150, "set": {"x": "x + 1"}}}
BEATING = {"harvest": {"every": 1.0005, "set": {"x": "x * exp(-0.5 - 0.45 * cos(2 * pi * t))"}}}
# Each has a plain trend, or none, all through a run to 100. Then it goes the other way.
MISLEADING = {
    "a refuge": (model(x=(1e6, "x * where(x > 1, -0.1, 0.1)")), True),
    "a sigmoid predator": (model(x=(1e9, "x * (0.1 - 0.2 * x / (1 + x))")), True),
    "a trickle of immigrants": (model(x=(1e6, "1e-3 - 0.1 * x")), True),
    "a seasonal trickle": (model(x=(1e9, "where(mod(t + 0.5, 1) < 0.1, 0.01, 0) - 0.1 * x")), True),
    "restocking": (model(pulses=RESTOCK, x=(1, "-0.1 * x")), True),
    "releases that end": (model(pulses=FOR_A_WHILE, x=(1, "-x")), False),
    "a late release": (model(pulses=LATE, x=(0, "x * (1 - x)")), True),
    "a late change": (model(x=(1, "x * (where(t < 150, 1, -1) - x)")), False),
    "food that builds up": (model(x=(1, "x * (S - 0.5 - x)"), S=(0.01, "0.002 * (1 - S)")), True),
    "a rare invader": (model(x=(1, "x * (1 - x - 2 * y)"), y=(1e-30, "0.1 * y * (1 - y)")), False),
    "a very rare prey": (model(x=(1, "x * (y - 0.1 - x)"), y=(1e-250, "y * (1 - y)")), True),
    "a saddle": (
        model(x=(0.29997, "x * (1 - x - 1.02 * y)"), y=(0.3, "y * (1 - y - 1.02 * x)")),
        False,
    ),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_a_misleading_run_is_not_believed(name):
    equations, survives = MISLEADING[name]
    right = ("persistent", "intermittent") if survives else ("extinct",)
    assert words(run(equations, time={"end": 100}).fate)[0] in (*right, "undecided")
    assert words(run(equations, time={"end": 100, "longest": 1e5}).fate)[0] in right


@pytest.mark.parametrize(
    "equations",
    [
        model(400, pulses=BEATING, x=(0.5, "x * (0.6 - x)")),
        model(100, x=(1, "x * (1e-6 * t - 1 - x)")),
        model(100, x=(1, "x * (1 - 1e-8 * t - x)")),
    ],
    ids=["two periods that beat", "a slow recovery", "a slow decline"],
)
def test_a_change_that_is_slower_than_the_run_leaves_it_undecided(equations):
    assert words(run(equations).fate) == ["undecided"]


@pytest.mark.parametrize(
    ("equations", "evidence", "fate"),
    [
        (model(x=(0, "x")), "absent", "extinct"),
        (model(50, x=(0.1, "x * (1 - x)")), "orbit", "persistent"),
        (model(x=(1, "-x")), "rate", "extinct"),
        (model(1000, x=(1, "y - 2 * x"), y=(1, "x - 3 * y")), "rate", "extinct"),  # it underflows
        (model(x=(1, "x")), "unbounded", "persistent"),
        (model(x=(1, "1")), "unbounded", "persistent"),
        (model(x=(1, "-x^2")), "none", "undecided"),
        (
            model(400, pulses={"p": {"every": 1, "set": {"x": "3.9 * x * (1 - x)"}}}, x=(0.3, 0)),
            "recurrence",
            "persistent",
        ),
        (
            model(tables={"r": {"time": [0, 5, 10], "value": [1, 3, 2]}}, x=(1, "x * (r(t) - x)")),
            "run",
            "persistent",
        ),
    ],
)
def test_each_kind_of_evidence(equations, evidence, fate):
    cube = run(equations)
    assert (words(cube.evidence)[0], words(cube.fate)[0]) == (evidence, fate)


@pytest.mark.parametrize(
    "equations",
    [
        model(400, pulses={"p": {"every": 1, "set": {"x": "x * exp(9 * (1 - x))"}}}, x=(0.3, 0)),
        model(
            400, x=(1, "y - x * (1 + 60 * (t < 30))"), y=(1, "2 * x - y * (1 + 60 * (t < 30) + y)")
        ),
    ],
    ids=["in a pulse", "between pulses"],
)
def test_running_out_of_digits_is_not_extinction(equations):
    cube = run(equations)
    assert cube.final[0] == 0 and words(cube.fate)[0] == "undecided"


def test_a_parasitoid_comes_back_from_far_below_rounding():
    attack = {"attack": {"every": 1, "set": {"P": "2 * (1 - exp(-P))"}}}
    cube = run(model(200, pulses=attack, P=(1e-30, 0)))
    assert words(cube.fate) == ["persistent"] and abs(cube.final[0] - 1.59362) < 1e-5


def test_chaos_beside_a_critical_mass_is_not_believed():
    """The logistic map at r = 3.9 falls to 0.09506, and these critical masses lie on both sides."""
    births = {"births": {"every": 1, "set": {"x": "where(x < A, 0.5, 3.9 * (1 - x)) * x"}}}
    equations = model(40, {"A": 0}, births, x=("x0", 0))
    equations["parameters"]["x0"] = 0.3
    cube = run(equations, grid={"A": [0.01, 0.0952], "x0": {"linear": [0.2, 0.8], "n": 50}})
    fate = np.array(words(cube.fate[..., 0]))
    assert (fate[0] == "persistent").mean() > 0.5 and (fate[1] == "persistent").mean() < 0.1


def test_a_setback_tells_the_guild_that_cannot_recover_from_the_one_beside_it():
    """Of two such maps in one model, each is believed to persist just where it is when alone."""

    def believed(**initial):
        births = {n: f"where({n} < A{n}, 0.5, 3.9 * (1 - {n})) * {n}" for n in initial}
        pulses = {"births": {"every": 1, "set": births}}
        states = {name: (start, 0) for name, start in initial.items()}
        grid = {f"A{name}": [0.01, 0.0952] for name in initial}
        grid["x0"] = {"linear": [0.2, 0.8], "n": 50}
        fate = run(model(40, dict.fromkeys(grid, 0.3), pulses, **states), grid=grid).fate
        return fate.copy(data=np.array(words(fate)) == "persistent")

    together = believed(x="x0", y="x0 / 2")
    for alone in believed(x="x0"), believed(y="x0 / 2"):
        assert 0.3 < alone.mean() < 0.7
        assert (together.sel(species=alone.species) == alone).all()


def test_the_bounds_hold_the_level_that_a_species_is_still_heading_for():
    cube = run(
        model(60, {"k": 1}, x=(2, "k * x * (1 - x)")), grid={"k": {"log": [0.01, 1], "n": 30}}
    )
    assert ((cube.peak_low <= 1) & (cube.peak_high >= 1) & (cube.peak_high < 1.1)).all()
    assert "extinct" not in words(sweep.classify(cube, 0.9999).fate[:, 0])
    assert "persistent" not in words(sweep.classify(cube, 1.0001).fate[:, 0])


def test_growth_without_bound_is_reported_and_does_not_run_on(command):
    sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}, "time": {"longest": 1e5}}, "cube")
    assert sweep.summarize("cube")["unbounded"] == {"cells": 1, "species": {"R": 1}}
    assert (sweep.open("cube").end_time == 50).all()
    assert "grows without bound" in command("info", "cube").stdout


def test_a_start_at_zero_is_not_a_fraction_of_an_individual():
    release = {"release": {"every": 1, "set": {"x": "x + 1"}}}
    equations = model(50, {"d": 1}, release, x=(0, "-d * x"), y=(0, "x - y"))
    cube = run(equations, grid={"d": [1, 30]})
    assert (cube.lowest == 0).all() and (cube.outcome == 3).all()
    dips = sweep.summarize(cube)["fraction_of_an_individual"]
    assert dips == {"cells": 1, "species": {"x": 1, "y": 0}}


@pytest.mark.parametrize("pests", [1500, 3000])
def test_a_food_is_not_lost_with_the_stage_that_it_feeds(pests):
    # The adults eat the crop down by `pests` e-foldings, from which it climbs back at the rate 1.
    grazed = model(
        700, young=(1, "adults * crop / 10 - 2 * young"), adults=(pests, "young / 1e3 - adults"),
        crop=(1, "crop * (1 - crop - adults)"),
    )  # fmt: skip
    assert words(run(grazed).fate)[2] != "extinct"
    assert words(run(grazed, time={"longest": 1e5}).fate) == ["extinct", "extinct", "persistent"]
