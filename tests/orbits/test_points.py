"""Bifurcations from a cube of 24 cells, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from helpers import close, model, run, words
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import sweep

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def yearly(**assignments):
    return {"year": {"every": 1, "set": assignments}}


RICKER = model(300, {"r": 2}, yearly(x="x * exp(r * (1 - x))"), x=(0.3, 0))
RELEASES = model(
    1800, {"q": 1, "T": 6}, {"release": {"every": "T", "set": {"y": "y + q"}}},
    x=(1, "x * (8 - 5 * x - y / (1 + 0.95 * x))"), y=(1, "y * (-0.2 + 0.95 * x / (1 + 0.95 * x))"),
)  # fmt: skip


def follow(equations, name, low, high, scale="linear", **tables):
    cube = run(equations, grid={name: {scale: [low, high], "n": 24}}, **tables)
    return sweep.bifurcations(cube, name)


def assert_points(found, *expected):
    """The points are these, each a kind and a value, and there are no others."""
    is_point = found.value.notnull()
    assert words(found.kind[is_point]) == [kind for kind, _ in expected]
    close(found.value[is_point], [value for _, value in expected], 1e-7, 1e-8)


def test_rickers_cascade():
    found = follow(RICKER, "r", 1.5, 2.69)
    flips = 2, 2.526467726, 2.656353265, 2.684623358
    assert_points(found, *(("flip", r) for r in flips))
    assert found.cycle_length.values.tolist() == [1, 2, 4, 8]
    first = found.where(found.branch_cycle_length == 1, drop=True).isel(point=0)
    close(first.multiplier, abs(1 - first.branch_value), 1e-6)
    close(first.multiplier_angle, math.pi)
    assert ((first.branch_stable == 1) == (first.branch_value < 2 - 1e-6))[
        abs(first.branch_value - 2) > 1e-6
    ].all()


@settings(max_examples=6)
@given(st.floats(2.8, 3.1), st.floats(3.17, 3.5), st.floats(0.1, 0.9))
@example(3.0, 3.3, 1.5756979172503662)  # a step ends so near the flip that its sign needs care
def test_the_window_of_three_from_any_cells(low, high, start):
    found = follow(RICKER | {"states": {"x": {"initial": start, "rate": 0}}}, "r", low, high)
    of_three = found.isel(point=found.cycle_length == 3)
    assert words(of_three.kind) == ["fold", "flip"]
    close(of_three.value[0], 3.102439916, 1e-8)


def test_a_window_that_falls_between_the_cells_is_found():
    found = sweep.bifurcations(run(RICKER, grid={"r": [2.95, 3.05, 3.25, 3.3]}), "r")
    folds = found.where(found.kind == 2, drop=True).isel(step=0)
    close(folds.value, [3.102439916], 1e-8)
    assert folds.cycle_length == 3


def test_flips_under_releases():
    found = follow(RELEASES, "q", 1, 5)
    assert words(found.kind) == ["flip", "fold", "fold", "flip"]
    close(found.value[[0, 3]], [3.7509952, 4.8742116], 1e-7)

    def fold(unknowns):
        """Of the map over two releases, by SciPy and central differences."""

        def twice(state):
            for _ in range(2):
                state = flow(rates, state + np.array([0, unknowns[2]]), 6)
            return state

        state = unknowns[:2]
        jacobian = [(twice(state + h) - twice(state - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
        return [*(twice(state) - state), np.linalg.det(jacobian - np.eye(2))]

    def rates(t, u):
        eaten = u[0] / (1 + 0.95 * u[0])
        return [u[0] * (8 - 5 * u[0]) - eaten * u[1], u[1] * (0.95 * eaten - 0.2)]

    guess = [*found.orbit[1, 0].values.round(3), 4.44]
    close(found.value[1], fsolve(fold, guess, epsfcn=1e-9, xtol=1e-7)[2], 1e-7)


def flow(rates, state, length):
    return solve_ivp(rates, (0, length), state, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def test_the_period_as_the_axis():
    """Without the pest, the predators average q / (0.2 T), and 8 of them hold it."""
    assert_points(follow(RELEASES, "T", 0.2, 0.7), ("transcritical", 1 / 1.6))


@settings(max_examples=4)
@given(st.floats(0.5, 3), st.floats(0.5, 1.5), st.sampled_from([1e-9, 1.0, 1e9]))
def test_the_paradox_of_enrichment_in_any_units(a, h, unit):
    eaten = "a * x / (U + a * h * x)"
    enriched = model(
        500, {"K": 1, "a": a, "h": h, "U": unit},
        x=("U / 2", f"x * (1 - x / (K * U)) - {eaten} * y"), y=("U / 3", f"y * ({eaten} - 0.3)"),
    )  # fmt: skip
    prey = 0.3 / (a * (1 - 0.3 * h))
    hopf = 2 * prey + 1 / (a * h)
    found = follow(enriched, "K", prey / 2, 2 * hopf)
    assert_points(found, ("transcritical", prey), ("hopf", hopf))
    cycles = found.branch_cycle_length == 1
    assert found.branch_stable[cycles].all() and found.branch_value[cycles].max() == 2 * hopf


def test_a_fold_is_gone_round():
    found = follow(model(200, {"F": 1}, x=(2, "x * (2 * x / (1 + x^2) - F)")), "F", 0.1, 1.5)
    assert_points(found, ("fold", 1))
    x, steps = found.branch_orbit.values[:, 0, 0], found.branch_value.values
    close(2 * x[x > 0] / (1 + x[x > 0] ** 2), steps[x > 0])
    lower = (x > 0) & (x < 0.99)
    assert steps[lower].min() == 0.1 and not found.branch_stable[lower].any()


@pytest.mark.parametrize("r", [0.3, 2])
def test_a_harvest_that_is_too_heavy(r):
    harvested = model(200, {"p": 0.1}, yearly(x="x * (1 - p)"), x=(1, f"x * ({r} - x)"))
    assert_points(follow(harvested, "p", 0, 1), ("transcritical", 1 - math.exp(-r)))


def test_a_flip_with_a_when_pulse_agrees_with_scipys_return_map():
    reset = {"spike": {"when": "v >= 30", "set": {"v": -55, "u": "u + d"}}}
    neuron = model(
        1500, {"d": 0.8}, reset,
        v=(-60, "0.04 * v^2 + 5 * v + 150 - u", True), u=(0, "0.02 * (0.2 * v - u)", True),
    )  # fmt: skip

    def spike(t, y):
        return y[0] - 30

    def rates(t, y):
        return [0.04 * y[0] ** 2 + 5 * y[0] + 150 - y[1], 0.02 * (0.2 * y[0] - y[1])]

    def next_u(u, d):
        options = {"events": spike, "rtol": 1e-13, "atol": 1e-13}
        return solve_ivp(rates, (0, 500), [-55, u + d], "DOP853", **options).y[1, -1]

    def flip(unknowns):
        u, d = unknowns
        return next_u(u, d) - u, (next_u(u + 1e-5, d) - next_u(u - 1e-5, d)) / 2e-5 + 1

    spike.terminal = True
    found = follow(neuron, "d", 0.8, 0.87)
    guess = round(found.orbit.sel(state="u")[0, 0].item(), 2), 0.84
    assert_points(found, ("flip", fsolve(flip, guess, epsfcn=1e-10, xtol=1e-8)[1]))


def test_a_rate_that_jumps_with_the_state_has_the_right_multiplier():
    """A higher start reaches the faster growth sooner, which doubles its lead."""
    stepped = model(60, {"k": 1}, yearly(x="k * x^(-0.3)"), x=(0.8, "where(x > 1, 2, 1) * x"))
    found = follow(stepped, "k", 0.9, 1.3)
    close(found.multiplier, 2 * 0.3, 1e-6)


def test_a_continuum_of_cycles_is_given_up_at_once():
    mirror = model(60, {"k": 1}, yearly(x="k / x"), x=(0.8, 0))
    with pytest.warns(UserWarning, match="one of a continuum"):
        assert_points(follow(mirror, "k", 0.9, 1.3))


def test_a_torus():
    delayed = model(500, {"r": 2}, yearly(x="r * x * exp(-y)", y="x"), x=(0.5, 0), y=(0.5, 0))
    assert_points(follow(delayed, "r", 0.5, 3.5), ("transcritical", 1), ("torus", math.e))


def test_a_cycle_that_nothing_keeps_time_for_doubles():
    rossler = model(
        1000, {"c": 3},
        x=(1, "-y - z", True), y=(1, "x + 0.2 * y", True), z=(1, "0.2 + z * (x - c)", True),
    )  # fmt: skip
    found = follow(rossler, "c", 2, 4.15)
    assert words(found.kind) == ["flip"] * 3 and found.cycle_length.values.tolist() == [1, 2, 4]

    def flip(unknowns):
        y, z, period, c = unknowns
        start = np.array([0, y, z])

        def turn(u):
            return flow(
                lambda t, u: [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - c)], u, period
            )

        monodromy = [(turn(start + h) - turn(start - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
        return [*(turn(start) - start), np.linalg.det(monodromy + np.eye(3))]

    close(found.value[0], fsolve(flip, [-4.5, 0.06, 5.8, 2.8], epsfcn=1e-10, xtol=1e-8)[3], 1e-7)


@pytest.mark.parametrize("season", ["cos(2 * pi * t)", "wave(t)"])
def test_a_season_moves_no_threshold_of_a_mean_rate(season):
    wave = {"wave": {"time": [0, 0.25, 0.75, 1], "value": [0, 1, -1, 0], "repeat": 1}}
    seasonal = model(100, {"r": 1}, tables=wave, x=(1, f"x * (r - 0.5 + {season} - x)"))
    assert_points(follow(seasonal, "r", 0.1, 2, "log"), ("transcritical", 0.5))


def test_a_conserved_total_and_a_count_are_no_neutral_directions():
    vaccinated = model(
        400, {"p": 0.2}, yearly(S="S * (1 - p)", R="R + p * S"),
        S=(0.9, "0.1 * (I + R) - 10 * S * I"), I=(0.1, "10 * S * I - 2.1 * I"),
        R=(0, "2 * I - 0.1 * R"), cases=(0, "10 * S * I"),
    )  # fmt: skip
    gain = math.expm1(0.1)
    threshold = brentq(lambda p: 10 * (1 - p * gain / (0.1 * (gain + p))) - 2.1, 0.01, 0.9)
    assert_points(follow(vaccinated, "p", 0, 0.6), ("transcritical", threshold))


def test_a_total_that_only_some_lines_conserve():
    """Without births and deaths, S + I is constant. With them, it settles at 1 by itself."""
    turnover = model(
        400, {"b": 1, "m": 0},
        S=(0.9, "m * (1 - S) + I - b * S * I"), I=(0.1, "b * S * I - (1 + m) * I"),
    )  # fmt: skip
    cube = run(turnover, grid={"m": [0, 0.5], "b": {"linear": [0.3, 3], "n": 24}})
    together = sweep.bifurcations(cube, "b", workers=1)
    for m in (0, 0.5):
        assert_points(together.sel(m=m), ("transcritical", 1 + m))


def test_two_sexes_invade_in_their_own_ratio():
    births = "b * F * M / (F + M)"
    sexes = model(
        300, {"b": 1},
        F=(1, f"0.3 * {births} - F * (0.2 + F + M)"), M=(1, f"0.7 * {births} - M * (0.2 + F + M)"),
    )  # fmt: skip
    assert_points(follow(sexes, "b", 0.3, 3), ("transcritical", 0.2 / 0.21))


@pytest.mark.parametrize(
    ("rate", "points", "branches"),
    [
        ("p * x - x^3", [("transcritical", 0)], 3),
        ("(x - sin(p)) * (p - 0.3 - x + sin(p))", [("transcritical", 0.3)], 3),
        ("1 - (x - 2)^2 - p^2", [("fold", -1), ("fold", 1)], 1),
    ],
    ids=["pitchfork", "slight crossing", "closed loop"],
)
def test_branches_of_a_signed_state(rate, points, branches):
    found = follow(model(200, {"p": 0}, x=(2.5, rate, True)), "p", -1.4, 1.5)
    assert_points(found, *points)
    assert found.branch.max() == branches - 1


def test_a_narrow_bubble_between_the_cells():
    humped = model(
        300, {"p": 0},
        x=(0.5, "x * (1 - x / (2.335 - p^2)) - x * y / (1 + x)"),
        y=(0.3, "y * (x / (2 + 2 * x) - 0.2)"),
    )  # fmt: skip
    edge = math.sqrt(2.335 - 7 / 3)
    assert_points(follow(humped, "p", -1.1, 1), ("hopf", -edge), ("hopf", edge))


def test_borders_where_a_pulse_begins_to_act():
    cull = {"cull": {"when": "x >= 1", "set": {"x": "x / 2"}}}
    culled = model(200, {"K": 2}, cull, x=(0.3, "x * (1 - x / K)"))
    assert_points(follow(culled, "K", 0.5, 3), ("border", 1))


def test_a_border_where_a_quota_meets_its_floor():
    """A logistic that is left at 0.6 grows to this in a year, and a greater quota gains nothing."""
    floored = model(200, {"q": 0.1}, yearly(x="max(x - q, 0.6)"), x=(1, "x * (1 - x)"))
    grown = 1 / (1 + (1 / 0.6 - 1) / math.e)
    assert_points(follow(floored, "q", 0.01, 0.5), ("border", grown - 0.6))


def test_a_neutral_centre_gives_no_point_and_says_why():
    neutral = model(100, {"a": 1}, x=(1, "x * (a - y)"), y=(2, "y * (x - 1)"))
    with pytest.warns(UserWarning, match="Orbits were not followed at a = "):
        assert_points(follow(neutral, "a", 0.5, 3))


def test_sliding_is_named_as_the_reason_for_a_lost_branch():
    capped = model(
        30, {"E": 1}, yearly(x="0.8 * x"), x=(0.1, "x * (1 - x) - where(x > 0.5, E * x, 0)")
    )
    with pytest.warns(UserWarning, match="slides along a switch"):
        found = sweep.bifurcations(run(capped, grid={"E": [0.7, 0.9]}), "E")
    assert "sliding" in words(found.lost_because)


@pytest.mark.parametrize("when", ["sin(pi * t) == 0", "mod(t, 1) == 0", "mod(t, 1) < 0.5"])
def test_a_when_pulse_at_the_turn_of_the_season_fires(when):
    pulses = {"harvest": {"when": when, "set": {"x": "p * x"}}}
    harvested = model(100, {"p": 0.5}, pulses, x=(0.5, "x * (1 - x)"))
    assert_points(follow(harvested, "p", 0.05, 0.9), ("transcritical", 1 / math.e))


def test_a_pulse_that_is_kept_to_a_season():
    """Two of every four harvests take place."""
    pulses = {"harvest": {"every": 1, "when": "mod(t, 4) < 1.5", "set": {"x": "p * x"}}}
    harvested = model(100, {"p": 0.5}, pulses, x=(0.5, "x * (1 - x)"))
    assert_points(follow(harvested, "p", 0.05, 0.9), ("transcritical", math.exp(-2)))


def test_a_disease_that_takes_its_host_with_it():
    cases = "b * S * I / (S + I)"
    lethal = model(
        300, {"b": 1},
        S=(0.9, f"(S + I) * (1 - S) - {cases}"), I=(0.1, f"{cases} - I * (2 + S + I)"),
    )  # fmt: skip
    assert_points(follow(lethal, "b", 1, 8), ("transcritical", 3), ("transcritical", 4))


@pytest.mark.parametrize("speed", [1e-2, 1e-4, 1e-6])
def test_a_slow_species_invades_at_the_same_point(speed):
    slow = model(
        100, {"K": 1},
        x=(0.5, "x * (1 - x / K) - x * y / (1 + x)"), y=(0.3, f"{speed} * y * (x / (1 + x) - 0.5)"),
    )  # fmt: skip
    assert_points(follow(slow, "K", 0.5, 2.5), ("transcritical", 1))
