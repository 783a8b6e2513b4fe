"""Stiff cells."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, run, words
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sweep

pytestmark = pytest.mark.slow

ROBERTSON = {
    "a": (1, "-0.04 * a + 1e4 * b * c"),
    "b": (0, "0.04 * a - 1e4 * b * c - 3e7 * b^2"),
    "c": (0, "3e7 * b^2"),
}
OREGONATOR = {
    "x": (1, "77.27 * (y + x * (1 - 8.375e-6 * x - y))"),
    "y": (2, "(z - (1 + x) * y) / 77.27"),
    "z": (3, "0.161 * (x - z)"),
}
VAN_DER_POL = {"x": (2, "v", True), "v": (0, "((1 - x^2) * v - x) / 1e-6", True)}
PLANKTON = model(
    20,
    {"K": 1.21645513e-7, "T": 2.04345324, "mu": 1.21329543},
    {"mix": {"every": "T", "set": {"s": "s + 0.5"}}},
    s=(1, "0.1 * (1 - s) - mu * x * s / (K + s)"),
    x=(0.1, "x * (mu * s / (K + s) - 0.1 - 0.3 * z)"),
    z=(0.1, "z * (0.3 * x - 0.15)"),
)


@pytest.fixture(params=["auto", "rosenbrock"])
def stiff(request):
    return {"method": request.param}


@pytest.mark.parametrize(
    ("end", "states", "published"),
    [  # Hairer and Wanner's test problems
        (1e11, ROBERTSON, [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]),
        (360, OREGONATOR, [1.000814870318523, 1228.178521549917, 132.0554942846706]),
        (2, VAN_DER_POL, [1.706167732170483, -0.8928097010247975]),
    ],
    ids=["Robertson", "Oregonator", "Van der Pol"],
)
def test_published_values(end, states, published, stiff):
    cube = run(model(end, **states), solver=stiff | {"max_steps": 50_000})
    assert words(cube.solver) == "rosenbrock"
    close(cube.final, published, 1e-7)


def test_van_der_pol_changes_over_where_it_is_stiff():
    oscillator = model(50, {"mu": 1}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, grid={"mu": {"log": [0.1, 1e4], "n": 11}})
    solvers = words(cube.solver)
    assert solvers[:4] == ["explicit"] * 4 and solvers[-5:] == ["rosenbrock"] * 5
    for mu, final in zip(cube.mu.values, cube.final.values, strict=True):

        def rates(t, y, mu=mu):
            return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

        truth = solve_ivp(rates, (0, 50), [2, 0], "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
        close(final, truth, 1e-4)


def test_van_der_pol_through_its_relaxation_jumps(stiff):
    oscillator = model(20_000, {"mu": 1e4}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, time={"window": 1}, solver=stiff)
    close([cube.maximum[0], -cube.minimum[0]], 2, 1e-4)
    x, phase = cube.final[0].item(), 20_000 - (3 - 2 * np.log(2)) * 1e4
    close(1e4 * (np.log(x / 2) - (x**2 - 4) / 2), phase, 1e-3)  # the slow branch's closed form


def test_lsoda_solves_robertson_s_kinetics(lsoda):
    cube = run(model(40, **ROBERTSON), solver=lsoda)
    assert words(cube.solver) == "lsoda"
    close(cube.final, [0.7158270687, 9.185534764e-6, 0.2841637457], 1e-6)


def test_summaries_of_a_nutrient_that_runs_out_between_pulses(stiff):
    K, T, mu = PLANKTON["parameters"].values()

    def rates(t, y):
        s, x, z = y[:3]
        uptake = mu * x * s / (K + s)
        return 0.1 * (1 - s) - uptake, uptake - x * (0.1 + 0.3 * z), z * (0.3 * x - 0.15), s, x, z

    y, path = np.array([1, 0.1, 0.1, 0, 0, 0]), []
    for start in np.arange(0, 20, T):
        span = start, min(start + T, 20)
        y[0] += 0.5 * (start > 0)
        found = solve_ivp(rates, span, y, "LSODA", rtol=1e-11, atol=1e-20, dense_output=True)
        y = found.y[:, -1]
        path.append(found.sol(np.union1d(found.t, np.linspace(*span, 2000)))[:3])
    cube = run(PLANKTON, time={"window": 1}, solver=stiff)
    assert words(cube.solver) == "rosenbrock"
    close(cube.final, y[:3])
    close(cube.average, y[3:] / 20)
    close(cube.minimum, np.hstack(path).min(axis=1), 1e-5)
    close(cube.maximum, np.hstack(path).max(axis=1), 1e-5)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-5])
def test_a_step_that_overshoots_zero_does_not_fail_its_cell(rtol, stiff):
    ranges = {"K": {"log": [1e-9, 1e-4]}, "T": {"log": [2, 10]}, "mu": {"log": [1, 4]}}
    samples = {"method": "random", "n": 200, "ranges": ranges}
    cube = run(PLANKTON, samples=samples, solver=stiff | {"rtol": rtol})
    assert set(words(cube.status)) == {"ok"} and (cube.lowest > 0).all()


def test_a_population_far_below_every_float_does_not_shorten_the_steps():
    grazed = model(100, pest=(1, "pest"), crop=(1, "-crop * pest"), load=(0, "pest - 50 * load"))
    cube = run(grazed, solver={"method": "rosenbrock", "max_steps": 20_000})
    close(cube.final, [np.exp(100), 0, np.exp(100) / 51], 1e-5)


def test_a_cell_changes_back_once_it_is_no_longer_stiff():
    """The stiff solver would take several times the steps allowed over the oscillation."""
    states = {"x": (1, "v", True), "v": (0, "-x", True), "q": (1, "1e6 * exp(-t) * (2 - q)")}
    limited = {"max_steps": 15_000, "rtol": 1e-9}
    cube = run(model(1000, **states), solver=limited)
    assert words(cube.solver) == "rosenbrock"
    close(cube.final, [np.cos(1000), -np.sin(1000), 2], 1e-5)
    forced = run(model(1000, **states), solver=limited | {"method": "rosenbrock"})
    assert words(forced.status) == "out_of_steps"


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_sparse_flows_between_compartments_follow_their_matrix_exponential(seed):
    rng, n = np.random.default_rng(seed), 6
    flows = 10 ** rng.uniform(-2, 7, (n, n)) * (rng.random((n, n)) < 0.3)
    flows += np.roll(np.eye(n), 1, axis=0)  # so that every compartment is fed
    np.fill_diagonal(flows, 0)
    matrix = flows - np.diag(flows.sum(axis=0) + 0.1)
    rates = [" + ".join(f"{a!r} * x{j}" for j, a in enumerate(row) if a) for row in matrix.tolist()]
    pulses = {"add": {"at": [1], "set": {"x0": "x0 + 5"}}}
    cube = run(model(3, {}, pulses, **{f"x{i}": (1, rate) for i, rate in enumerate(rates)}))
    close(cube.final, expm(2 * matrix) @ (expm(matrix) @ np.ones(n) + 5 * np.eye(n)[0]), 1e-5)


def test_the_exponent_of_a_stiff_cell_is_its_slowest_eigenvalue(stiff):
    chain = model(100, x=(1, "1 - 0.3 * x"), y=(1, "1e6 * (x - y)"))
    close(run(chain, record={"lyapunov": True}, solver=stiff).lyapunov, -0.3, 1e-4)


def test_stiff_and_other_cells_share_lanes_without_changing_a_bit():
    """With chunks of one cell, some also wait for the stiff solver to be loaded."""
    config = {"model": PLANKTON, "grid": {"K": {"log": [1e-7, 1], "n": 15}, "T": [2, 3.5, 9]}}
    whole = sweep.run(config | {"cube": {"chunk_cells": 100}}, workers=1)
    assert set(np.ravel(words(whole.solver))) == {"explicit", "rosenbrock"}
    for cells in (1, 7):
        assert_same_bits(whole, sweep.run(config | {"cube": {"chunk_cells": cells}}, workers=2))


def test_only_the_parts_that_a_run_needs_are_loaded():
    code = """
import sweep
from kernels.machine import parts
decay = {"end": 1, "parameters": {"k": 1}, "states": {"x": {"initial": 1, "rate": "2 - k * x"}}}
for k, record in (1, {"keep": ["final"]}), (1, {}), (1e8, {}):
    sweep.run({"model": decay, "parameters": {"k": k}, "record": record})
    print(*sorted(parts._libraries))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == [
        "cells loop",
        "cells evidence loop",
        "cells evidence loop rosenbrock",
    ]
