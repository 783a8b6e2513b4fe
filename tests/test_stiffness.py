"""Stiff cells."""

import numpy as np
from helpers import (
    close,
    model,
    run,
    words,
)
from scipy.integrate import solve_ivp


def test_van_der_pol_goes_to_lsoda_where_it_is_stiff(lsoda):
    oscillator = model(50, {"mu": 1}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, grid={"mu": {"log": [0.1, 1e4], "n": 11}})
    assert words(cube.solver)[:5] == ["explicit"] * 5 and words(cube.solver)[-3:] == ["lsoda"] * 3
    for mu, final in zip(cube.mu.values, cube.final.values, strict=True):

        def rates(t, y, mu=mu):
            return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

        truth = solve_ivp(rates, (0, 50), [2, 0], "Radau", rtol=1e-10, atol=1e-13).y[:, -1]
        close(final, truth, 1e-4)


def test_van_der_pol_through_its_relaxation_jumps(lsoda):
    oscillator = model(20_000, {"mu": 1e4}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, time={"window": 1})
    close([cube.maximum[0], -cube.minimum[0]], 2, 1e-4)
    x, phase = cube.final[0].item(), 20_000 - (3 - 2 * np.log(2)) * 1e4
    close(1e4 * (np.log(x / 2) - (x**2 - 4) / 2), phase, 1e-3)  # the slow branch's closed form


def test_robertson_s_stiff_kinetics(lsoda):
    states = {
        "a": (1, "-0.04 * a + 1e4 * b * c"),
        "b": (0, "0.04 * a - 1e4 * b * c - 3e7 * b^2"),
        "c": (0, "3e7 * b^2"),
    }
    cube = run(model(4e5, **states))
    assert words(cube.solver) == "lsoda"
    close(cube.final, [4.938274521e-3, 1.984994088e-8, 0.9950617056], 1e-6)
