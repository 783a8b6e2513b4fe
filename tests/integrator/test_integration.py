"""States of every size and sign, against closed forms and SciPy."""

import numpy as np
import pytest
from helpers import (
    close,
    model,
    run,
    words,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp


def test_zero_stays_zero_until_something_is_added(solver):
    pulses = {"arrive": {"at": [5], "set": {"z": "z + 1"}}}
    states = {"x": (0, "50 * x"), "y": (0, "x + 50 * y"), "z": (0, "z"), "w": (0, "z")}
    cube = run(model(10, pulses=pulses, **states), solver=solver)
    close(cube.final, [0, 0, np.exp(5), np.exp(5) - 1])
    assert words(cube.fate) == ["extinct", "extinct", "persistent", "persistent"]
    close(cube.extinction_time, [0, 0, np.nan, np.nan])


def test_a_population_comes_back_from_far_below_the_smallest_float():
    pulses = {"halve": {"every": 10, "set": {"x": "x - 0.5 * x"}}}
    cube = run(model(100, pulses=pulses, x=(1, "x * where(t < 50, -100, 100)")))
    close(cube.final, 0.5**9, 1e-5)


def test_a_long_chain_of_stages_fills_from_exact_zeros():
    chain = {f"x{i}": (0, f"x{i - 1} - x{i}") for i in range(1, 25)}
    cube = run(model(8, pulses={"seed": {"at": [3], "set": {"x0": 1}}}, x0=(0, "-x0"), **chain))
    close(cube.final, np.exp(-5) * np.cumprod([1, *(5 / np.arange(1, 25))]))


def test_a_signed_state(solver):
    cube = run(model(30, x=(1, "v", True), v=(0, "-x", True), n=(1, "n * x")), solver=solver)
    close(cube.final, [np.cos(30), -np.sin(30), np.exp(np.sin(30))], 1e-5)
    close([cube.minimum[:2], -cube.maximum[:2]], -1, 1e-5)
    assert words(cube.fate)[:2] == ["unknown", "unknown"]


def test_an_exploding_pest_is_quick_to_follow():
    parameters = {"per_adult": True, "period": 0.25, "b": 1, "M_Pa": 0.215, "M_Pj": 0.13}
    cube = run("food_chain", parameters=parameters, time={"end": 30}, solver={"max_steps": 20_000})
    assert cube.final.sel(state="Pa") > 1e20


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_random_pulsed_models_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 5)
    r, start = rng.uniform(-1, 2, n), rng.uniform(0.1, 3, n)
    A = rng.uniform(-1, 1, (n, n)) * (1 - np.eye(n))
    inflow, forcing = (rng.uniform(0, 1, n) * (rng.random(n) < 0.4) for _ in range(2))
    periods, firsts = rng.uniform(0.5, 3, 2), rng.uniform(0, 2, 2)
    keeps, adds, targets = rng.uniform(0.1, 1, 2), rng.uniform(0, 2, 2), rng.integers(n, size=2)

    def rate(i):
        others = " + ".join(f"{A[i, j]} * x{j} / (1 + x{j})" for j in range(n))
        growth = f"{r[i]} - x{i} + {others} + {forcing[i]} * abs(sin(t))"
        return f"{inflow[i]} * x{(i + 1) % n} + x{i} * ({growth})"

    pulses = {
        f"p{k}": {
            "every": periods[k],
            "first": firsts[k],
            "set": {f"x{i}": f"{keeps[k]} * x{i} + {adds[k]}"},
        }
        for k, i in enumerate(targets)
    }
    random_model = model(8, pulses=pulses, **{f"x{i}": (start[i], rate(i)) for i in range(n)})
    cube = run(random_model, time={"window": 1})

    def rates(t, x):
        return inflow * np.roll(x, -1) + x * (r - x + A @ (x / (1 + x)) + forcing * abs(np.sin(t)))

    events = sorted((t, k) for k in range(2) for t in np.arange(firsts[k], 8, periods[k]))
    x, now, area, samples = start.copy(), 0.0, 0.0, []
    for time, k in [*events, (8, None)]:
        piece = solve_ivp(
            rates, (now, time), x, "DOP853", rtol=1e-12, atol=1e-30, dense_output=True
        )
        times = np.linspace(now, time, 4001)
        samples.append(piece.sol(times))
        x, now, area = piece.y[:, -1].copy(), time, area + np.trapezoid(samples[-1], times)
        if k is not None:
            x[targets[k]] = keeps[k] * x[targets[k]] + adds[k]
    close(cube.final, x, 1e-5)
    close(cube.average, area / 8, 1e-5)
    close(cube.lowest, np.hstack(samples).min(axis=1), 1e-4)
    close(cube.maximum, np.hstack(samples).max(axis=1), 1e-4)


def test_a_hundred_states():
    states = {f"x{i}": (1, f"x{i} * ({(i % 2 - 0.5) * (i + 1) / 50} - x{i})") for i in range(100)}
    cube = run(model(1000, **states))
    close(cube.final[1::2], np.arange(2, 101, 2) / 100, 1e-5)
    assert words(cube.fate) == ["extinct", "persistent"] * 50
    assert cube.outcome == sum(1 << bit for bit in range(1, 63, 2))
