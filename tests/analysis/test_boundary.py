"""Where a fate changes, against closed forms."""

from collections import Counter

import numpy as np
import pytest
from helpers import assert_same_bits, close, harvested_logistic, model, run, words

import sweep
from sweep.analysis import probes
from sweep.analysis.brackets import Brackets, bisect
from sweep.analysis.guesses import Guesser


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


def critical_mass(longest=1e5, **tables):
    """The start s is the critical mass where a = s^2 - s, just beyond the root at a = 0."""
    allee = model(100, {"a": 0, "s": 1}, x=("s", "x * (a + x - x^2)"))
    grid = {"s": [0.01, 0.02, 0.05], "a": [-0.2, 0.3]}
    return run(allee, grid=grid, time={"longest": longest}, **tables)


def assert_holds_the_critical_mass(found):
    found = found.isel(crossing=0)
    exact = found.s**2 - found.s
    assert ((found.low <= exact) & (exact <= found.high)).all()
    assert (found.high - found.low <= 1e-6 * abs(found.low)).all()
    assert set(words(found.method)) == {"fates"}


def test_a_critical_mass_near_a_root_takes_two_full_runs_and_two_to_confirm(monkeypatch):
    evaluate, cells = probes.evaluate, Counter()

    def counted(request, points, executor):
        if "fate" in request.outputs:
            cells[request.settings.patience, f"{request.settings.rtol:.0e}"] += len(points["a"])
        return evaluate(request, points, executor)

    monkeypatch.setattr(probes, "evaluate", counted)
    assert_holds_the_critical_mass(sweep.boundary(critical_mass(), "x", "a"))
    # The brief runs look for mixed fates, far from the change.
    assert cells == {(16, "1e-07"): 2 * 3, (16, "1e-10"): 2 * 3, (4, "1e-07"): 6 * 3}


def test_a_line_does_not_depend_on_the_others_or_on_the_workers():
    cube = critical_mass()
    alone = sweep.boundary(cube.isel(s=[1]), "x", "a", workers=1)
    assert_same_bits(alone, sweep.boundary(cube, "x", "a", workers=2).isel(s=[1]))


def test_a_parameter_may_serve_only_longest():
    cube = critical_mass("horizon", parameters={"horizon": 1e5})
    found = sweep.boundary(cube, "x", "a").isel(crossing=0)
    assert ((found.low <= found.s**2 - found.s) & (found.s**2 - found.s <= found.high)).all()


@pytest.mark.parametrize("share", [0.001, 0.3, 0.999])
def test_a_misleading_guess_changes_no_answer(monkeypatch, share):
    monkeypatch.setattr(Guesser, "guess", lambda _, b: b.dead + share * (b.alive - b.dead))
    found = sweep.boundary(critical_mass(), "x", "a").isel(crossing=0)
    exact = found.s**2 - found.s
    assert ((found.low <= exact) & (exact <= found.high)).all()
    close(found.value, exact, 1e-5)

    found = sweep.boundary(run(harvested_logistic(), grid={"p": [0.1, 0.9]}), "x", "p")
    assert found.low <= 1 - np.exp(-1) <= found.high < found.low + 1e-6
    assert words(found.method) == ["growth_when_rare"]


@pytest.mark.parametrize("guess", [np.nan, 1.01, 1.4 - 1e-5, 1.4, 1.40005, 1.99])
@pytest.mark.parametrize("width", [0, 1e-4, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_undecided_zone_is_held_tightly_whatever_the_guess(guess, width, sign):
    rounds = []

    def side(_, values):
        rounds.append(values)
        return (sign * values >= 1.4 + width).astype(int) - (sign * values < 1.4)

    wide = Brackets("a", {}, sign * np.array([1.0]), sign * np.array([2.0]))
    found = bisect(wide, side, 1e-6, guesses=sign * np.array([guess]))
    assert sign * found.dead < 1.4 and sign * found.alive >= 1.4 + width
    assert found.high - found.low <= max(1.5 * width, 1.4e-6)
    assert len(rounds) <= 20 + 5  # plain bisection takes 20
