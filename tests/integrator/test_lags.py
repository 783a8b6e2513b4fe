"""What a lag reads: fast states, broken histories and tables, against closed forms."""

import math
import tomllib
import warnings

import numpy as np
import pytest
from helpers import assert_same_bits, close, documented, model, refusal, run, words
from method_of_steps import solve
from scipy import stats
from scipy.integrate import quad
from test_delays import with_history

import sweep

pytestmark = pytest.mark.slow


def test_the_lag_of_a_fast_state_is_right(solver):
    k = np.array([1e2, 1e4, 1e5 if solver["method"] == "explicit" else 1e7])
    written = model(5, {"k": 1}, z=(1, "y(t - 1)"), y=(0.1, "k * (1 - y)"))
    close(run(written, grid={"k": k}, solver=solver).final[:, 0], 5.1 - 0.9 / k)


def test_a_fast_state_that_pulses_upset_gives_the_right_fate():
    k, upset = np.array([1e3, 1e5]), {"a": {"every": 5, "set": {"y": "0.1 * y"}}}
    written = model(
        200, {"k": 1}, upset, x=(0.5, "x * (y(t - 2) - 0.98 - x)"), y=(1, "k * (1 - y)")
    )
    cube = run(written, grid={"k": k}, time={"longest": 5000}, record={"invasion": True})
    close(cube.invasion_rate[:, 0], 0.02 - 0.18 / k, rtol=1e-5)
    assert words(cube.fate[:, 0]) == ["persistent"] * 2


def test_a_spike_that_no_pulse_announces_is_not_stepped_over():
    """y is w / (w^2 + (t - 1)^2), a spike of width w."""
    widths = np.array([1e-2, 1e-4, 1e-6])
    written = model(
        40, {"w": 1},
        s=(-1, 1, True), y=("w / (1 + w^2)", "-2 * s * y / (s^2 + w^2)"), z=(0, "y(t - 30)"),
    )  # fmt: skip
    written = with_history(written, y=0)
    exact = np.arctan(9 / widths) + np.arctan(1 / widths)
    close(run(written, grid={"w": widths}).final[:, 2], exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("history", "area"),
    [
        ("where(t > -3 and t < -3 + w, 1, 0)", lambda w: w),
        ("max(0, 1 - abs(t + 2.7) / w)", lambda w: w),
        ("cos(t + 2.7) > cos(w / 2)", lambda w: w),
        ("where(mod(t, 2.5) < w, 3, 0)", lambda w: 6 * w),
        ("exp(-mod(t, 2.5) / w)", lambda w: -2 * w * np.expm1(-2.5 / w)),
        ("sqrt(max(0, w^2 - (t + 2.7)^2))", lambda w: np.pi * w**2 / 2),
    ],
)
@pytest.mark.parametrize("rate", [0, "-1e-300 * y"])  # held plainly, and as a logarithm
def test_every_switch_of_a_history_is_found(history, area, rate):
    widths = np.array([2, 0.5, 0.02, 1e-3])
    written = with_history(model(10, {"w": 1}, y=(0, rate), z=(1, "y(t - 5)")), y=history)
    close(run(written, grid={"w": widths}).final[:, 1], 1 + area(widths))


def test_a_smooth_burst_in_a_history_is_found():
    written = model(1000, y=(0, 0), z=(1, "y(t - 5)"))
    close(run(with_history(written, y="exp(-(100 * t + 271)^2)")).final[1], 1 + math.pi**0.5 / 100)


def test_the_past_of_a_pulsed_model_continues_its_orbit(solver):
    """y is on the orbit of its history, so a lag of whole periods reads what y is now."""
    pulses = {
        "refill": {"every": 2.5, "set": {"y": 1}},
        "count": {"every": 2.5, "first": 0, "set": {"seen": "seen + y(t - 5)"}},
        "alarm": {"when": "y(t - 4) > 0.9", "set": {"alarms": "alarms + t"}},
    }
    written = model(
        9, pulses=pulses, y=(1, "-y / 2"), gap=(0, "y(t - 5) - y", True), seen=(0, 0), alarms=(0, 0)
    )
    cube = run(with_history(written, y="exp(-mod(t, 2.5) / 2)"), solver=solver)
    close(cube.final[1:], [0, 4 * math.exp(-1.25), 1.5 + 4 + 6.5], atol=1e-6)


@pytest.mark.parametrize("is_signed", [False, True])
def test_an_echo_that_meets_the_end_of_a_condition_does_not_fire_its_pulse(is_signed):
    """The condition ends once in each period, and the longer lag echoes that two periods later."""
    pulses = {
        "refill": {"every": 2.5, "set": {"y": 1}},
        "alarm": {"when": "y(t - 4) > level", "set": {"gap": "gap + 1"}},
    }
    written = model(9.2, {"level": 0.9}, pulses, y=(1, "-y / 2", is_signed), gap=(0, "y(t - 5)"))
    levels = {"level": {"linear": [0.65, 0.95], "n": 301}}
    cube = run(with_history(written, y="exp(-mod(t, 2.5) / 2)"), grid=levels)
    assert (cube.pulse_count.sel(pulse="alarm") == 4).all()


def test_histories_do_not_depend_on_the_neighbours():
    written = model(9, {"w": 1, "tau": 1}, y=(1, "y * (1 - y(t - tau))"))
    config = {
        "model": with_history(written, y="where(mod(t, w) < w / 3, 2, 0.5)"),
        "grid": {"tau": [0, 0.3, 2, 20], "w": [0.07, 0.3, 1, 2, 50]},
    }
    alone = sweep.run(config | {"cube": {"chunk_cells": 1}})
    assert (alone.status == 1).all()
    assert_same_bits(sweep.run(config), alone)


def test_a_table_that_is_read_before_its_first_row_keeps_that_value_with_a_note():
    tables = {"T": {"time": [0, 5, 10], "value": [1, 3, 2]}}
    written = model(10, tables=tables, y=(1, "0.3 * T(t - 2) * y(t - 2) - 0.5 * y"))
    with pytest.warns(UserWarning, match="Its first value, 1, stands for those times"):
        cube = run(with_history(written, y=0))

    def rates(t, y, past):
        return 0.3 * np.interp(t - 2, [0, 5, 10], [1, 3, 2]) * past(t - 2) - 0.5 * y

    close(cube.final, solve(rates, [1], lambda t: 0, [2], 10, breaks=[7])(10))


@pytest.mark.parametrize("interpolate", ["linear", "step"])
@pytest.mark.parametrize("repeat", [False, 16])
def test_the_lag_of_a_table_can_be_swept(interpolate, repeat):
    times, values = np.array([-7, -0.5, 0.25, 3, 8.5]), np.array([2, 5, 1, 4, 3])
    table = {"time": times, "value": values, "interpolate": interpolate, "repeat": repeat}
    lags = [0, 0.1, 3, 7] + [16, 1000.3] * bool(repeat)
    written = model(8, {"lag": 1}, tables={"T": table}, x=(0, "shifted(t) * T(t)"))
    define = {"squared": "T(t - lag / 2)^2", "shifted(s)": "squared(s - lag / 2)"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the table reaches back far enough
        cube = run(written | {"define": define}, grid={"lag": lags})

    def forcing(t):
        t = (t + 7) % 16 - 7
        if interpolate == "step":
            return values[np.searchsorted(times, t, side="right") - 1]
        return np.interp(t, [*times, 9], [*values, 2])

    for lag, total in zip(lags, cube.final.values[:, 0], strict=True):
        knots = [t for t in (*times, *(times + lag) % 16) if 0 < t < 8]
        close(
            total,
            quad(lambda t, lag=lag: forcing(t - lag) ** 2 * forcing(t), 0, 8, points=knots)[0],
        )


@pytest.mark.parametrize(
    "define",
    [{"Q": "tanh(y + 0.5 * Q(t - 1))"}, {"Q": "tanh(y + half)", "half": "0.5 * Q(t - 1)"}],
)
def test_a_definition_that_uses_its_own_past_is_refused_with_a_mend_that_works(define):
    message = refusal({"model": model(3, y=(1, "-y + Q(t - 1)")) | {"define": define}})
    assert "cannot use its own past" in message and "missing" not in message
    assert 'rate = "k * (VALUE - Q)"' in message and "10,000 times" in message
    mended = model(3, y=(1, "-y + Q(t - 1)"), Q=(0, "1e4 * (tanh(y + 0.5 * Q(t - 1)) - Q)", True))

    def q(t, past):
        return 0 if t <= 0 else math.tanh(past(t)[0] + 0.5 * q(t - 1, past))

    exact = solve(lambda t, y, past: q(t - 1, past) - y, [1], lambda t: 1, [1], 3)
    close(run(mended).final[0], exact(3)[0], rtol=1e-4)


@pytest.mark.parametrize("rate", ["A(t - lag)", "A(t - 1 - sin(t))", "A(-lag + t)"])
def test_a_delay_that_varies_is_pointed_to_a_chain_of_stages(rate):
    message = refusal({"model": model(A=(1, rate), lag=(1, "-lag"))})
    assert "chain of stages" in message and "missing" not in message


def test_a_slip_in_a_definition_is_not_blamed_on_its_delay():
    message = refusal({"model": model(y=(1, "Q(t - 1)")) | {"define": {"Q": "2 * yy"}}})
    assert "unknown name 'yy'" in message and "missing" not in message


def test_the_chain_of_stages_in_the_manual_has_the_gamma_distribution_of_times():
    written = tomllib.loads(documented("docs/delays.md", 'toml title="stages.toml"')[0])
    written["states"]["J[1]"] = {"initial": 1, "rate": "-pace * J[1] - 0.03 * J[1]"}
    written["integrals"] = {"matured": "pace * J[50] * exp(0.03 * t)"}
    developed = 2 * (25 + 0.5 * 365 / (2 * math.pi) * (1 - math.cos(2 * math.pi * 25 / 365)))
    close(run(written | {"end": 25}).integral, stats.gamma(50).cdf(developed))
