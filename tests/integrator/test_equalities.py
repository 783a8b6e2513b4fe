"""== and != in rates, in conditions and in pulses."""

import warnings

import numpy as np
import pytest
from helpers import close, model, run, words

import sweep

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*only for an instant")]


@pytest.mark.parametrize(
    ("n", "rate", "expected"),
    [
        ((0, "1"), "where(N == 0, 0, 0.5)", 50),
        ((0, "t^3"), "N != 0", 100),
        ((0, "t^3"), "N > 0", 100),
        ((0, "max(t - 30, 0)^2"), "N == 0", 30),
        ((0, "max(t - 30, 0)"), "N == 0", 30),
        ((0, "N"), "N == 0", 100),
        ((2, "N * where(t < 40, 0, 0.1)"), "N == 2", 40),
        ((1, "1"), "N == 50", 0),
        ((10, "where(N == 0, 0, -1)"), "N == 0", 90),
        ((0, "N != 25"), "N == 25", 75),
        ((0, "where(N == 25, -7, 1)"), "N > 25", 75),
        ((0, "1"), "floor(N / 10) == 3", 10),
        ((0, "1"), "mod(floor(t), 4) != 0", 75),
        ((1, "0"), "where(t == 0, 1, sin(t) / t)", 1.562225467),
    ],
)
def test_an_equality_in_a_rate_counts_while_it_holds(n, rate, expected, solver):
    close(run(model(100, N=n, Y=(0, rate)), solver=solver).final[1], expected)


@pytest.mark.parametrize("instant", ["mod(t, 1) == 0", "t == 0", "t == 22.5", "sin(pi * t) == 0"])
def test_an_instant_adds_nothing_at_all(instant, solver):
    states = {"Z": (0.1, f"where({instant}, 1, 0) - 0.1 * Z"), "W": (0, f"({instant}) + 2 * W")}
    close(run(model(30, **states), solver=solver).final, [0.1 * np.exp(-3), 0])


def test_an_equality_that_only_a_false_one_disturbs_still_holds():
    chain = {"N": (0, "1"), "Y": (0, "N == 0"), "Z": (0, "Y == 0"), "W": (0, "Z == 0")}
    close(run(model(10, **chain)).final, [10, 0, 10, 0])


def test_an_equality_that_would_undo_itself_adds_nothing():
    cube = run(model(10, N=(0, "where(N == 0, 1, N)")))
    assert words(cube.status) == "ok" and cube.final.item() == 0


def test_an_equality_holds_from_one_pulse_to_another():
    pulses = {"on": {"at": [2], "set": {"stage": 1}}, "off": {"at": [5], "set": {"stage": 2}}}
    close(run(model(10, pulses=pulses, stage=(0, 0), y=(0, "stage == 1"))).final[1], 3)


@pytest.mark.parametrize("call", [run, sweep.simulate])
def test_a_test_of_the_time_in_a_rate_points_to_pulses(call):
    with pytest.warns(UserWarning, match="rate of 'Z'.*write a pulse"):
        call(model(Z=(1, "where(mod(t, 1) == 0, 1, 0)")))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(model(Z=(1, "where(floor(t) == 3, 1, 0) + (Z == 2)")))


def test_the_commands_give_that_note(command, tmp_path):
    (tmp_path / "s.toml").write_text('model.end = 1\nmodel.states.x = {initial=1, rate="t == 1"}')
    assert "write a pulse" in command("run", "s.toml").stderr
    assert "write a pulse" in command("simulate", "s.toml").stderr


@pytest.mark.parametrize(
    ("end", "when", "times"),
    [
        (30, "mod(t, 7) == 0", [0, 7, 14, 21, 28]),
        (28, "mod(t, 7) == 0", [0, 7, 14, 21]),
        (20, "mod(t, 7) == 3", [3, 10, 17]),
        (20, "mod(t, 7) == 7", []),
        (20, "mod(t - 2, 7) == 0 and t > 5", [9, 16]),
        (100, "mod(t, 0.1) == 0", np.arange(1000) / 10),
        (10, "t == 7.5", [7.5]),
        (10, "t == 10", []),
        (10, "t == 2 or t == 3", [2, 3]),
        (10, "floor(t) == 4", [4]),
        (4, "sin(pi * t) == 0", [0, 1, 2, 3]),
        (20, "sin(t) == 1", np.pi * np.array([0.5, 2.5, 4.5])),
        (7, "x == 0.5", np.pi * np.array([1, 5]) / 3),
        (7, "x == v", np.pi * np.array([3, 7]) / 4),
        (7, "x == 2", []),
    ],
)
def test_a_pulse_fires_each_time_the_two_sides_meet(end, when, times, solver):
    pulses = {"count": {"when": when, "set": {"n": "n + 1"}}}
    swinging = model(end, pulses=pulses, n=(0, 0), x=(1, "v", True), v=(0, "-x", True))
    close(sweep.simulate({"model": swinging, "solver": solver}).firing_time, times, 1e-6, 1e-9)


def test_a_threshold_written_with_equals_is_the_same_as_with_at_least():
    def sprayed(when):
        pulses = {"spray": {"when": when, "set": {"x": "0.5 * x", "y": "y + 1"}}}
        states = {"x": (0.5, "x * (1 - 0.5 * y)"), "y": (0.5, "y * (0.3 * x - 0.4)")}
        return run(model(500, {"ET": 1}, pulses, **states), grid={"ET": [1, 0.7, 1.2]})

    equal, at_least = sprayed("x == ET"), sprayed("x >= ET")
    assert equal.pulse_count[0] == 167 and (equal.pulse_count == at_least.pulse_count).all()
    close(equal.maximum[:, 0], equal.ET)
    close(equal.final, at_least.final)


def test_a_jump_across_the_value_is_no_meeting_but_one_onto_it_is():
    pulses = {
        "add": {"every": 1, "set": {"x": "x + step"}},
        "seen": {"when": "x == 0.6", "set": {"n": "n + 1"}},
    }
    cube = run(model(10, {"step": 1}, pulses, n=(0, 0), x=(0, 0)), grid={"step": [0.2, 0.25]})
    close(cube.final[:, 0], [1, 0])


@pytest.mark.parametrize("schedule", [{"every": 0.1}, {"when": "mod(t, 0.1) == 0 and t > 0.05"}])
def test_a_pulse_can_test_its_own_time(schedule):
    changes = {"a": "a + (t == 0.3)", "b": "b + (mod(t, 0.3) == 0)"}
    pulses = {"tick": schedule | {"set": changes}}
    close(run(model(3.05, pulses=pulses, a=(0, 0), b=(0, 0))).final, [1, 10])


def test_a_whole_number_stays_whole_in_a_pulse():
    pulses = {"count": {"at": [1], "set": {"n": "floor(x)"}}}
    cube = run(
        model(2, {"a": 1, "r": 0}, pulses, n=(0, 0), x=("a", "r * x")), grid={"a": range(99)}
    )
    close(cube.final[:, 0], cube.a, 0)


@pytest.mark.parametrize(
    "rate",
    [
        "where(v == 1, min(0, t), t)",
        "where(v == 1 and t > 0, 0, t)",
        "where(v == 1, min(0, r(t)), r(t))",
    ],
)
def test_an_equality_holds_though_another_switch_is_at_its_edge(rate, solver):
    tables = {"r": {"time": [0, 1, 2], "value": [0, 0, 3]}}
    close(run(model(2, tables=tables, v=(1, rate)), solver=solver).final, 1, 0)


def test_an_empty_queue_waits_for_its_inflow(solver):
    queue = model(5, q=(0, "where(q == 0 and -sin(t) < 0, 0, -sin(t))"))
    close(run(queue, solver=solver).final, 1 + np.cos(5))


@pytest.mark.parametrize("when", ["mod(x, 1) == 0", "floor(x) == x", "mod(10.25 - t, 1) == 0"])
def test_a_falling_value_meets_each_whole_number(when, solver):
    pulses = {"count": {"when": when, "set": {"n": "n + 1"}}}
    cube = run(model(10, pulses=pulses, n=(0, 0), x=(100.75, -1)), solver=solver)
    assert cube.pulse_count == 10


def test_a_sample_at_a_firing_follows_it(solver):
    pulses = {"add": {"when": "mod(t, 1) == 0", "set": {"n": "n + 1"}}}
    cube = run(model(9.7, pulses=pulses, n=(0, 0)), record={"times": range(10)}, solver=solver)
    close(cube.trajectory[:, 0], range(1, 11))
