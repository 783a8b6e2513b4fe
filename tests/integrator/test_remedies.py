"""Replicates that used to go below zero: each works, or is told of a mend that does."""

import math

import numpy as np
import pytest
from following import advised
from helpers import close, model, run
from scipy import integrate
from test_noise import assert_share, noisy

import sweep


@pytest.mark.parametrize(("start", "decay", "share"), [(10, 0.05, 0.1), (2.6, 0, 0.5)])
def test_binomial_moves_out_of_a_fractional_state_lose_nobody(start, decay, share):
    step = {"step": {"every": 1, "set": {"A": "A - movers", "B": "B + movers"}}}
    written = model(30.5, pulses=step, A=(start, f"-{decay} * A"), B=(0, f"-{decay} * B"))
    cube = run(written | {"define": {"movers": f"binomial(A, {share})"}}, replicates={"n": 500})
    assert (cube.status == 1).all() and (cube.final[:, 0] == 0).any()
    close(cube.final.sum("state"), start * math.exp(-decay * 30.5))


def reaches_zero(drift, variance, start, end):
    """The backward equation for the chance of reaching zero, by the method of lines."""
    x, h = np.linspace(0, 15, 301, retstep=True)
    a, b = drift(x[1:]) / (2 * h), variance(x[1:]) / (2 * h**2)
    matrix = np.diag(-2 * b) + np.diag((b + a)[:-1], 1) + np.diag((b - a)[1:], -1)
    matrix[-1, -2] += (b + a)[-1]
    lasts = integrate.solve_ivp(
        lambda t, u: matrix @ u, (0, end), np.ones(300), "BDF", jac=matrix, rtol=1e-6
    )
    return 1 - np.interp(start, x[1:], lasts.y[:, -1])


@pytest.mark.parametrize(
    ("rate", "noise", "drift", "variance"),
    [
        ("1 - X", "sqrt(1 + X)", lambda x: 1 - x, lambda x: 1 + x),
        ("X * (1 - X)", 0.4, lambda x: x * (1 - x), lambda x: 0.16 + 0 * x),
    ],
)
def test_noise_that_goes_below_zero_is_told_to_absorb(rate, noise, drift, variance):
    written = noisy(model(10, X=(1, rate)), X=noise)
    failed = run(written, replicates={"n": 200})
    remedy = sweep.summarize(failed)["failures"]["negative"]["remedy"]
    mended = run(written, replicates={"n": 2000}, extinction=advised(remedy, "absorbing"))
    assert (mended.status == 1).all()
    assert_share(np.isfinite(mended.first_below[:, 0]), reaches_zero(drift, variance, 1, 10))
