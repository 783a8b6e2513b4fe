"""Where a fate changes, against closed forms."""

import numpy as np
from helpers import close, harvested_logistic, model, run, words

import sweep


def test_the_boundary_of_malthus():
    grid = {"a": [0.2, 0.5, 1], "period": {"log": [12, 0.1], "n": 9}, "D": [0.3, 0.5, 0.8, 1.5]}
    found = sweep.boundary(
        sweep.run({"model": "malthus", "grid": grid}, "cube"), "R", "period"
    ).isel(crossing=0)
    exact = (-np.log(found.D) / found.a).where(found.D < 1).T
    close(found.value, exact, 1e-6)
    assert ((found.low <= exact) & (exact <= found.high)).sum() == 9
    assert (found.survives_above[:, :3] == 1).all()


def test_the_boundary_of_the_harvested_logistic():
    cube = run(
        harvested_logistic(),
        grid={"r": {"linear": [0.1, 2], "n": 20}, "p": {"linear": [0.01, 0.99], "n": 50}},
    )
    found = sweep.boundary(cube, "x", "p")
    close(found.value[:, 0], 1 - np.exp(-found.r), 1e-6)
    assert set(words(found.method[:, 0])) == {"growth_when_rare"}


def test_every_change_along_a_line_is_found():
    cube = run(
        model(400, {"a": 0}, x=(1, "x * (sin(a) - x)")), grid={"a": {"linear": [1, 10], "n": 12}}
    )
    found = sweep.boundary(cube, "x", "a")
    close(found.value, np.pi * np.arange(1, 4))
    close(found.survives_above, [0, 1, 0])


def test_a_boundary_where_rarity_says_nothing_is_bracketed_by_fates():
    allee = model(60, {"A": 1}, x=(2, "x * (x / A - 1) * (1 - x / 10)"))
    found = sweep.boundary(run(allee, grid={"A": [0.5, 1.5, 3, 4]}), "x", "A")
    assert words(found.method) == ["fates"] and found.low <= 2 <= found.high < found.low + 1e-3


def test_a_bracket_allows_for_the_threshold():
    """The peak, before a harvest, is K (1 - 1 / ((1 - p) e^r)) / (1 - e^-r)."""
    cube = run(harvested_logistic(), grid={"p": [0.1, 0.9]}, extinction={"threshold": 0.01})
    for threshold in 0.01, 20:
        found = sweep.boundary(sweep.classify(cube, threshold), "x", "p")
        exact = 1 - np.exp(-1) / (1 - threshold / 100 * (1 - np.exp(-1)))
        assert found.low <= exact <= found.high < found.low + 1e-4
        assert words(found.method) == ["fates"]


def test_a_slight_critical_mass_is_not_taken_for_none():
    weak = model(400, {"a": 0}, x=(2, "x * (a + 0.02 * x - x^2)"))
    found = sweep.boundary(run(weak, grid={"a": [-0.3, 0.4]}), "x", "a")
    assert found.low <= -(0.02**2) / 4 <= found.high


def test_a_count_gets_whole_numbers():
    releases = {"release": {"every": 0.001, "count": "n", "set": {"x": "x + 0.4"}}}
    allee = model(100, {"n": 1}, releases, x=(0, "x * (x - 3) * (1 - x / 10)"))
    found = sweep.boundary(run(allee, grid={"n": [1, 20]}), "x", "n")
    assert (found.low.item(), found.high.item()) == (7, 8)
