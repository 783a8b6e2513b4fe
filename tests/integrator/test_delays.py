"""Delays: the numbers against the method of steps and closed forms, and what is refused."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, refusal, run, words
from hypothesis import given, settings
from hypothesis import strategies as st
from method_of_steps import solve
from scipy.special import lambertw

import sweep
from kernels.flow import allocation, flow

LOGISTIC = {"parameters": {"r": 1, "tau": 1}, "x": (0.3, "r * x * (1 - x(t - tau))")}


def with_history(written, **histories):
    for name, history in histories.items():
        written["states"][name]["history"] = history
    return written


def delayed_decay(t, tau):
    """x' = -x(t - tau), after a history of 1."""
    if tau < 0.01:  # all the other roots have died out
        root = (lambertw(-tau) / tau).real if tau else -1
        return -math.exp(root * t) / (root * (1 + root * tau))
    t, tau = Fraction(t), Fraction(tau)
    terms = range(int(t / tau) + 2)
    return float(sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in terms))


def test_a_delay_can_be_swept_from_zero_to_beyond_the_run(solver):
    delays = [0, 1e-14, 1e-9, 1e-5, 1e-3, 0.05, 0.3, 1, 2.5, 1e12]
    decay = model(4, {"tau": 1}, x=(1, "-x(t - tau)", True))
    cube = run(decay, grid={"tau": delays}, solver=solver)
    close(cube.final[:, 0], [delayed_decay(4, tau) for tau in delays], atol=1e-8)


def test_a_delay_far_shorter_than_a_step_does_not_set_the_steps():
    cube = run(model(50, **LOGISTIC), parameters={"tau": 1e-7}, solver={"max_steps": 300})
    close(cube.final, [1])


@pytest.mark.parametrize("tau", [0.07, 0.5, 1, 1.37, 3])
def test_a_harvested_logistic_matches_the_method_of_steps(tau, solver):
    harvest = {"harvest": {"every": 0.5, "set": {"x": "0.8 * x"}}}
    times = np.linspace(0.13, 9.9, 20)
    cube = run(
        model(10, pulses=harvest, **LOGISTIC),
        parameters={"tau": tau}, record={"times": times}, solver=solver,
    )  # fmt: skip
    pulses = [(k / 2, lambda y, t, past: 0.8 * y) for k in range(1, 20)]
    exact = solve(
        lambda t, y, past: y * (1 - past(t - tau)), [0.3], lambda t: 0.3, [tau], 10, pulses
    )
    close(cube.trajectory, [exact(t) for t in times])
    close(cube.final, exact(10))


def test_pulses_of_every_kind_read_and_echo_the_past():
    pulses = {
        "births": {"every": 1, "set": {"J": "J + 0.5 * A(t - 2)"}},  # from before the jump at t - 2
        "cull": {"at": [1, 3.3], "set": {"A": "0.4 * A"}},
        "spray": {"when": "A(t - 0.6) > 3", "set": {"J": "0.1 * J"}},
    }
    written = model(9, pulses=pulses, J=(1, "A - J"), A=(2, "0.9 * J(t - 0.6) - 0.1 * A^2"))
    cube = run(with_history(written, A="2 + sin(3 * t)", J=0))

    def rates(t, y, past):
        return [y[1] - y[0], 0.9 * past(t - 0.6)[0] - 0.1 * y[1] ** 2]

    timed = [(k, lambda y, t, past: [y[0] + 0.5 * past(t - 2)[1], y[1]]) for k in range(1, 9)]
    timed += [(time, lambda y, t, past: [y[0], 0.4 * y[1]]) for time in (1, 3.3)]
    spray = lambda t, y, past: past(t - 0.6)[1] - 3, lambda y, t, past: [0.1 * y[0], y[1]]
    exact = solve(rates, [1, 2], lambda t: [0, 2 + math.sin(3 * t)], [0.6, 2], 9, timed, spray)
    assert cube.pulse_count.sel(pulse="spray") >= 1
    close(cube.final, exact(9))


def test_a_condition_fires_when_the_echo_of_a_jump_makes_it_true():
    pulses = {
        "release": {"at": 1, "set": {"x": 5}},
        "answer": {"when": "x(t - 0.25) > 2", "set": {"seen": "t"}},
    }
    close(run(model(3, pulses=pulses, x=(0, 0), seen=(0, 0))).final, [5, 1.25], rtol=1e-12)


def test_a_switch_on_the_past_makes_a_relay_oscillate():
    """It rises for a delay beyond each crossing, so its period is four delays."""
    relay = model(20.3, {"tau": 1}, x=(-0.5, "where(x(t - tau) < 0, 1, -1)", True))
    cube = run(relay, grid={"tau": [0.1, 1]})
    close(cube.maximum[:, 0], [0.1, 1])
    close(cube.final[:, 0], [0, -0.2], atol=1e-8)


@settings(max_examples=12)
@given(
    delays=st.lists(st.floats(0.2, 3), min_size=2, max_size=2),
    period=st.floats(0.7, 3),
    kept=st.floats(0.1, 2),
)
def test_two_delays_and_a_pulse_match_the_method_of_steps(delays, period, kept):
    a, b = delays
    written = model(
        6, {"a": 1, "b": 1, "T": 1, "k": 1}, {"p": {"every": "T", "set": {"x": "k * x"}}},
        x=(1, "x * (1 - 0.5 * x(t - a) - y)"), y=(0.2, "x(t - b) * y(t - b) / (1 + y) - y / 2"),
    )  # fmt: skip
    cube = run(written, cases={"values": {"a": [a], "b": [b], "T": [period], "k": [kept]}})

    def rates(t, y, past):
        earlier = past(t - b).prod()
        return [y[0] * (1 - past(t - a)[0] / 2 - y[1]), earlier / (1 + y[1]) - y[1] / 2]

    pulses = [(k * period, lambda y, t, past: y * [kept, 1]) for k in range(1, 9)]
    close(cube.final[0], solve(rates, [1, 0.2], lambda t: [1, 0.2], delays, 6, pulses)(6))


def test_definitions_functions_members_and_integrals_can_be_delayed():
    plain = model(
        5, {"d": 0.4},
        a=(1, "-(a(t - d) + b(t - d)) * cos(t - d) / 4", True),
        b=(2, "-(a(t - 2 * d) + b(t - 2 * d)) * cos(t - 2 * d) / 4", True),
    ) | {"integrals": {"old": "a(t - 2 * d)"}}  # fmt: skip
    indexed = {
        "end": 5,
        "indices": {"i": {"n": 2}, "j": "i"},
        "parameters": {"d": 0.4},
        "define": {
            "load": "sum(j, x[j]) * cos(t)",
            "earlier(s)": "load(s)",
            "first": "x[1](t - d)",
        },
        "states": {"x[i]": {"initial": "i", "rate": "-earlier(t - i * d) / 4", "signed": True}},
        "integrals": {"old": "first(-d + t)"},
    }
    for name in ("final", "integral"):
        close(run(indexed)[name], run(plain)[name], rtol=1e-9)


def test_a_population_of_any_size_is_followed_through_a_delay():
    """The crash takes it to 1e-37, and the next peak depends on how low."""
    cube = run(model(60, **LOGISTIC), parameters={"r": 4.5}, record={"times": [15, 30, 60]})
    exact = solve(
        lambda t, y, past: 4.5 * (1 - np.exp(past(t - 1))),
        [math.log(0.3)], lambda t: math.log(0.3), [1], 60,
    )  # fmt: skip
    assert cube.lowest < 1e-30
    close(np.log(cube.trajectory), [exact(t) for t in (15, 30, 60)], atol=1e-4)


def test_a_history_may_jump_and_may_be_zero():
    written = model(2, x=(1, "-x"), y=(0, "x(t - 2)"), z=(0, "sqrt(y(t - 0.5))"))
    cube = run(with_history(written, x="where(t < -0.7, 0, 3)"))
    close(cube.final[1:], [2.1, 2 / 3 * math.sqrt(3) * 0.2**1.5])


def test_a_chain_of_delays_rises_from_zero():
    states = {f"x{k}": (0, f"x{k - 1}(t - 0.5)") for k in range(1, 11)}
    cube = run(with_history(model(6, x0=(1, 0), **states), x0=0))
    close(cube.final, [(6 - k / 2) ** k / math.factorial(k) for k in range(11)])


def test_mackey_and_glass_match_the_method_of_steps():
    def rates(t, y, past):
        return 0.2 * past(t - 17) / (1 + past(t - 17) ** 10) - 0.1 * y

    written = model(300, x=(1.2, "0.2 * x(t - 17) / (1 + x(t - 17)^10) - 0.1 * x"))
    close(run(written).final, solve(rates, [1.2], lambda t: 1.2, [17], 300)(300))


def test_a_stiff_cell_changes_solver_and_keeps_its_delay():
    written = model(6, y=(0.3, "y * (1 - x(t - 1))"), x=(0.3, "1e8 * (y - x)"))
    cube = run(written)
    exact = solve(lambda t, y, past: y * (1 - past(t - 1)), [0.3], lambda t: 0.3, [1], 6)
    assert words(cube.solver) == "rosenbrock"
    close(cube.final, [exact(6)[0]] * 2)


def test_a_cell_that_is_stiff_through_its_delay_says_so():
    written = model(10, x=(1, "-1e7 * (x(t - 1e-8) - cos(t))", True))
    assert words(run(written, solver={"max_steps": 3000}).status) == "stiff_delay"


def test_the_past_grows_as_needed_and_fails_by_name_when_it_cannot(monkeypatch):
    written = model(400, {"tau": 1}, x=(0, "cos(20 * t)", True), y=(0, "x(t - tau) - y", True))
    delays = np.array([0.5, 300])
    phase = 20 * (400 - delays)
    exact = (np.sin(phase) - 20 * np.cos(phase)) / (20 * 401)
    close(run(written, grid={"tau": delays}).final[:, 1], exact, atol=1e-8)
    monkeypatch.setattr(allocation, "_MOST_PAST_BYTES", 2**20)
    written |= {"end": written["end"] + 1}  # so that it gets a workspace of its own
    assert words(run(written, grid={"tau": delays}).status) == ["ok", "history_too_long"]


def test_results_do_not_depend_on_the_neighbours():
    harvest = {"harvest": {"every": 0.7, "set": {"x": "0.8 * x"}}}
    config = {
        "model": model(30, pulses=harvest, **LOGISTIC),
        "grid": {"tau": [0, 1e-4, 0.02, 0.7, 1.9, 25], "r": [0.2, 1, 2]},
    }
    alone = sweep.run(config | {"cube": {"chunk_cells": 1}})
    assert_same_bits(sweep.run(config | {"cube": {"chunk_cells": 18}}), alone)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("-x(t - x)", "this one depends on 'x'"),
        ("-x(t / 2)", "tau is made of parameters alone"),
        ("-x(t + 1)", "the delay of 'x' is -1, but must be at least 0"),
        ("-x(t - tau + 2)", "the delay of x is -1"),
        ("x(1 - x)", "a * is missing"),
        ("x(1 + sin(t))", "a * is missing"),
        ("tau(t - 1)", "'tau' is not a function"),
        ("constant(t - 1)", "'constant' does not change"),
        ("heat(t - x)", "this one depends on 'x'"),
        ("heat(t / 2)", "tau is made of parameters alone"),
        ("warmth(t - tau + 3)", "the lag of heat is -2"),
    ],
)
def test_a_wrong_delay_is_refused_by_name(rate, message):
    tables = {"heat": {"time": [0, 10], "value": [1, 2]}}
    written = model(5, {"tau": 1}, tables=tables, x=(1, rate))
    define = {"constant": "2 * tau", "warmth": "heat(t) * x"}
    assert message in refusal({"model": written | {"define": define}})


def test_what_a_delay_cannot_go_with_is_refused_by_name():
    written = model(**LOGISTIC)
    assert "the delay of x is -0.5" in refusal({"model": written, "grid": {"tau": [1, -0.5]}})
    assert "lyapunov cannot be combined with delays" in refusal(
        {"model": written, "record": {"lyapunov": True}}
    )
    often = model(pulses={"p": {"every": 1e-5, "set": {"x": "x"}}}, **LOGISTIC)
    assert "history to fit in memory" in refusal({"model": often, "parameters": {"tau": 5}})
    assert "history is -0.5" in refusal({"model": with_history(written, x="0.5 + t")})
    assert "t and parameters only" in refusal({"model": with_history(written, x="x")})


def test_a_switch_that_chatters_through_a_tiny_delay_runs_out_of_steps(monkeypatch):
    monkeypatch.setattr(flow, "DEFAULT_STEPS", 5000)
    written = model(20, x=(0.5, "x * (1 - where(x(t - 1e-6) > 1, 2, 0))"))
    assert words(run(written).status) in ("stiff_delay", "out_of_steps")
