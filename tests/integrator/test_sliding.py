"""Solutions that slide along a switch, against closed forms."""

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, run, words
from scipy.integrate import quad

import sweep

pytestmark = pytest.mark.slow


def fishery(harvest, end=50, start=0.2, **more):
    parameters = {"limit": 0.6, "effort": 0.8, "upper": 0.6}
    fished = model(end, parameters, x=(start, f"x * (1 - x) - ({harvest})"), **more)
    return fished | {"integrals": {"catch": harvest}}


@pytest.mark.parametrize(
    "harvest",
    [
        "where(x > limit, effort * x, 0)",
        "where(x <= limit, 0, effort)",
        "(x >= limit) * effort * x",
        "where(x / limit > 1, 0.4, 0) + where(limit - x < 0, 0.4, 0)",
        "where(x > upper, 3, where(x > limit, effort, 0))",
        "where(x > limit, 1, 0)^2 * where(x < limit, 7, effort)",
        "min(where(x > limit, 5 * x, 0), effort)",
        "where(x > limit, effort + max(x - limit, 0), 0)",
        "floor(x / limit) * effort",
        "where(x > limit and mod(t, 1) < 2, effort, 0)",
    ],
)
def test_a_harvest_above_a_limit_holds_the_stock_there(harvest, solver):
    cube = run(fishery(harvest), solver=solver)
    close([cube.final, cube.minimum, cube.maximum, cube.average], 0.6)
    close(cube.integral, 0.24 * (50 - np.log(6)))
    assert words(cube.fate) == ["persistent"]


@pytest.mark.parametrize("start", [0.6, 0.9])
def test_starting_on_the_switch_or_above_it(start):
    cube = run(fishery("where(x > limit, effort * x, 0)", start=start))
    arrival = quad(lambda x: 1 / (x * (x - 0.2)), 0.6, start)[0]
    close(cube.integral, 0.8 * np.log((start - 0.2) / 0.4) + 0.24 * (50 - arrival))


def test_a_map_in_which_some_cells_slide():
    fished = fishery("where(x > limit, effort * x, 0)", end=1000)
    grid = {name: {"linear": [0.05, 1.43], "n": 20} for name in ("limit", "effort")}
    cube = run(fished, grid=grid)
    close(cube.final[..., 0], np.minimum(np.maximum(cube.limit, 1 - cube.effort), 1))
    for cell in (cube.isel(limit=8, effort=15), cube.isel(limit=2, effort=1)):
        values = {name: cell[name].item() for name in grid}
        assert_same_bits(cell, run(fished, parameters=values))


def test_the_switch_lets_go_on_either_side(solver):
    """x is held at 0 while |2 sin t| < 1, as a block is by dry friction."""
    block = model(2 * np.pi, x=(0, "2 * sin(t) - where(x > 0, 1, -1)", True))
    times = np.linspace(0, 3.8, 39)
    course = sweep.simulate({"model": block, "solver": solver}, times=times)
    slip = np.sqrt(3) - 2 * np.cos(times) - (times - np.pi / 6)
    close(course.trajectory[:, 0], np.where(times > np.pi / 6, slip, 0), 1e-6, 1e-8)
    released = model(10, x=(0, "2 * sin(-t) - where(x > 0, 1, -1)", True))
    close(sweep.simulate(released, times=times).trajectory, -course.trajectory, 1e-6, 1e-8)


def test_a_brief_release_is_not_missed_in_a_long_run():
    """The store is empty but for the few days a year when more comes in than can leave."""
    store = model(300, x=(0, "1 + sin(2 * pi * t) - where(x > 0, 1.99, 0)"))
    cube = run(store | {"integrals": {"out": "where(x > 0, 1.99, 0)"}})
    phase = np.arccos(0.99)
    close(cube.maximum, (np.sin(phase) - 0.99 * phase) / np.pi, 1e-5)
    close(cube.integral, 300)
    assert cube.final.item() == 0


def test_an_empty_store_is_exactly_empty(solver):
    cube = run(model(20, x=(0, "0.3 - where(x > 0, 1, 0)")), solver=solver)
    assert cube.final == 0 and words(cube.fate) == ["extinct"]


def test_pulses_knock_the_stock_off_the_limit_and_it_comes_back(solver):
    pulses = {
        "storm": {"every": 10, "set": {"x": "x / 3"}},
        "tick": {"every": 1, "set": {"n": "t"}},
    }
    cube = run(fishery("where(x > limit, 1, 0)", pulses=pulses, n=(0, 0)), solver=solver)
    close(cube.integral, 5 * 0.24 * (10 - np.log(6)))


def test_skipped_periods_of_sliding_are_accounted_for():
    pulses = {"storm": {"every": 10, "set": {"x": "x / 3"}}}
    fished = fishery("where(x > limit, 1, 0)", end=1e5, pulses=pulses)
    cube = run(fished, time={"window": 1e-3}, solver={"max_steps": 2000})
    close(cube.integral, 1e4 * 0.24 * (10 - np.log(6)))


def test_a_closed_season_ends_the_slide():
    cube = run(fishery("where(x > limit and t < 20, 1, 0)", end=22))
    close(cube.integral, 0.24 * (20 - np.log(6)))
    close(cube.final, 1 / (1 + np.exp(-2) * 2 / 3))


def test_what_depends_on_the_switch_takes_its_share_of_the_time(solver):
    fished = fishery("where(x > limit, 0.8, 0)")
    harvest = fished["integrals"]["catch"]
    fished["integrals"] = {"open": f"{harvest} > 0", "cost": f"{harvest}^2", "held": "x == limit"}
    cube = run(fished | {"species": {"x": "x", "yield": harvest}}, solver=solver)
    close(cube.integral, np.array([0.3, 0.3 * 0.64, 1]) * (50 - np.log(6)))
    close([cube.average[1], cube.minimum[1], cube.maximum[1]], 0.24)


def test_a_curved_switch_is_followed_for_long(solver):
    """The flow spirals towards the unit circle from both sides."""
    pull = "where(x^2 + y^2 > 1, -1, 0.5)"
    pulses = {"arrive": {"when": "x^2 + y^2 > 1", "set": {"n": "n + 1"}}}
    states = {"x": (0.5, f"{pull} * x - y", True), "y": (0, f"{pull} * y + x", True), "n": (0, 0)}
    cube = run(model(300, pulses=pulses, **states), solver=solver)
    close(cube.final, [np.cos(300), np.sin(300), 1], 0, 1e-4)
    close(cube.final[0] ** 2 + cube.final[1] ** 2, 1, 3e-6)


@pytest.mark.parametrize("spread", [0, 0.02])
def test_many_stocks_slide_at_once(spread):
    limits = 0.5 + spread * np.arange(12)
    harvests = [f"where(x{i} > {limit}, x{i}, 0)" for i, limit in enumerate(limits)]
    states = {f"x{i}": (0.2, f"x{i} * (1 - x{i}) - {h}") for i, h in enumerate(harvests)}
    cube = run(model(50, **states) | {"integrals": {"catch": " + ".join(harvests)}})
    close(cube.final, limits)
    close(cube.integral, np.sum(limits * (1 - limits) * (50 - np.log(4 * limits / (1 - limits)))))


def test_one_of_two_like_stocks_lets_go():
    states = {
        "x": (0.2, "x * (1 - x) - where(x > 0.5, 1, 0)"),
        "y": (0.2, "y * (1 - y) * where(t > 10, -1, 1) - where(y > 0.5, 1, 0)"),
    }
    close(run(model(12, **states)).final, [0.5, 1 / (1 + np.exp(2))], 1e-5)


def test_switches_that_interact_have_no_one_solution_and_fail():
    pulls = {name: f"where({name} > 1, -1, 1)" for name in "xy"}
    both = model(x=(0, pulls["x"]), y=(0.5, pulls["y"]), z=(0, "x > 1 and y > 1"))
    assert words(run(both).status) == "endless_switching"


@pytest.mark.parametrize(
    "flow",
    [
        "where(a > b, 1, -1) * sqrt(abs(a - b))",
        "where(a > b, sqrt(a - b), -sqrt(b - a))",
        "sqrt(max(a - b, 0)) - sqrt(max(b - a, 0))",
    ],
)
def test_two_vessels_come_level_in_finite_time(flow, solver):
    vessels = model(1, a=(4000, f"-113 * ({flow})"), b=(2000, f"45.2 * ({flow})"))
    cube = run(vessels, record={"times": [0.3]}, solver=solver)
    close(cube.final, 18000 / 7)
    close(cube.trajectory[0, 0] - cube.trajectory[0, 1], (np.sqrt(2000) - 0.15 * 158.2) ** 2)


@pytest.mark.parametrize(("start", "arrival"), [(0, 2 / 3), (0.5, 1 / 3), (1, 0), (2, 2)])
def test_a_sliding_state_equals_its_limit(start, arrival, solver):
    pulses = {
        name: {"when": f"v {test} 1 and t > {after}", "set": {name: f"{name} + 1"}}
        for name, test, after in (("a", "==", -1), ("b", "==", 5), ("c", ">=", 5), ("d", "<=", 5))
    }
    counters = dict.fromkeys(pulses, (0, 0))
    tank = model(10, pulses=pulses, v=(start, "where(v >= 1, 0, 2) - 0.5"), **counters)
    cube = run(tank | {"integrals": {"full": "v == 1"}}, solver=solver)
    close(cube.integral, 10 - arrival)
    close(cube.pulse_count, 1)


def test_a_state_slides_along_a_moving_switch(solver):
    tracking = model(x=(0, "where(x < sin(t), 2, -2)", True)) | {"integrals": {"on": "x == sin(t)"}}
    cube = run(tracking, solver=solver | {"max_steps": 20_000})
    close([*cube.final, *cube.integral], [np.sin(10), 10], 1e-5)


@pytest.mark.parametrize(
    ("v", "limit"),
    [
        ((1, "0.3 - where(v == 0, 0, v / abs(v))", True), 0),
        ((0.2, "v * (1 - v) - v * where(v > 0.7, 1, where(v == 0.7, 0.5, 0))"), 0.7),
        ((0.2, "v * (1 - v) - v * where(v > 0.7, 1, where(v == 0.7, 0.1, 0))"), 0.7),
    ],
)
def test_a_branch_for_equality_does_not_end_a_slide(v, limit, solver):
    close(run(model(20, v=v), solver=solver).final, limit, 1e-6, 1e-9)


@pytest.mark.parametrize("inflow", ["where(v < 1, 1, 0)", "where(v < 1, 1, where(v > 1, -1, 0))"])
def test_a_state_that_rests_at_its_cap_is_not_above_it(inflow, solver):
    integrals = {"spill": "v > 1", "full": "v == 1", "work": f"abs({inflow})"}
    pulses = {"alarm": {"when": "v > 1", "set": {"v": 0}}}
    cube = run(model(pulses=pulses, v=(0, inflow)) | {"integrals": integrals}, solver=solver)
    close(cube.integral, [0, 9, 1], 1e-6, 1e-9)
    assert cube.final == 1


def test_every_tank_is_exactly_full_though_an_equality_watches_its_cap(solver):
    tank = model(parameters={"r": 1, "K": 1}, v=(0, "where(v < K, r, 0)"))
    grid = {"r": {"log": [0.5, 5], "n": 40}, "K": [0.3, 1, 3]}
    cube = run(tank | {"integrals": {"full": "v == K"}}, grid=grid, solver=solver)
    assert (cube.final == cube.K).all()


def test_a_population_held_at_an_absorbing_threshold_is_not_absorbed():
    refuge = model(x=(2, "where(x > 1, -x, x)"))
    close(run(refuge, extinction={"threshold": 1, "absorbing": True}).final, 1)


def test_a_slide_that_runs_into_another_stops_in_the_corner(solver):
    """With the second switch off, the first alone could not hold: both must slide."""
    first, second = "where(x + 0.5 * y > 1, 1, 0)", "where(y + 0.5 * x > 1, 3, 0)"
    corner = model(x=(0.9, f"0.8 - {first}"), y=(0.1, f"1 - {second}"))
    mirrored = model(x=(0.9, f"0.1 - {first}"), y=(0.1, f"1 - {second}"))
    for two_limits in corner, mirrored:
        close(run(two_limits, solver=solver).final, 2 / 3)
