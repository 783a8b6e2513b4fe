"""Kinks and jumps in rates."""

import pytest
from helpers import close, model, run, words


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("abs(t - 3.3)", (3.3**2 + 6.7**2) / 2),
        ("min(t, 2.5, 7)", 2.5**2 / 2 + 2.5 * 7.5),
        ("max(0, sin(t))", 4),
        ("sqrt(max(6 - t, 0))", 2 / 3 * 6**1.5),
        ("where(t > 5 and t < 5.001, 1000, 0)", 1),
        ("where(mod(t, 1) < 0.01, 1, 0)", 0.1),
        ("floor(t / 3)", 3 + 6 + 3),
        ("where(x < 2, 1, 0.5)", 6),
        ("not (t > 1 or x > 5)", 1),
    ],
)
def test_kinks_and_switches(rate, integral, solver):
    close(run(model(x=(0, rate)), solver=solver).final, integral, 1e-6)


def test_a_state_that_stops_at_zero_is_not_negative():
    cube = run(model(x=(1, "where(x > 0, -1, 0)"), y=(1, "-min(2, 1e3 * y)")))
    assert words(cube.status) == "ok" and cube.final[0] == 0
