"""Pulses that the state sets off: whole cycles, their length, their exponent and their strobe."""

import numpy as np
import pytest
from helpers import close, model, run, words

SPRAY = {"spray": {"when": "x >= 0.6", "set": {"x": "0.5 * x", "y": "0.5 * y"}}}
SPRAYED = model(137, {"K": 1}, SPRAY, x=(0.1, "x * (1 - x / K)"), y=(1, "0.3 * y"))


def test_growth_is_taken_over_whole_cycles(solver):
    cube, period = run(SPRAYED, solver=solver), np.log(0.6 * 0.7 / (0.4 * 0.3))
    close(cube.cycle_time, [period])
    close(cube.growth_rate, [0, 0.3 + np.log(0.5) / period], atol=1e-6)
    assert words(cube.fate) == ["persistent", "extinct"]


def test_firings_that_have_ceased_leave_no_strobe():
    fading = model(200, pulses=SPRAY, x=(0.1, "x * (y - x)"), y=(20, "0.05 * (0.4 - y)"))
    cube = run(fading, record={"pulses": 4})
    assert (
        cube.pulse_count[0] >= 4 and cube.strobe.isnull().all() and cube.cycle_time.isnull().all()
    )
    assert run(SPRAYED, record={"pulses": 4}).strobe.notnull().all()


@pytest.mark.parametrize(("r", "exponent"), [(4, np.log(2) / 1.5), (3.2, 0)])
def test_the_exponent_of_a_map_whose_state_sets_the_time_between_firings(r, exponent):
    """Each cycle lasts 1 + u, whose mean is 1.5 in chaos. A stable cycle can only be shifted."""
    tick = {"tick": {"when": "clock >= 1 + u", "set": {"clock": 0, "u": f"{r} * u * (1 - u)"}}}
    cube = run(model(20_000, pulses=tick, u=(0.3, 0), clock=(0, 1)), record={"lyapunov": True})
    close(cube.lyapunov, exponent, atol=0.01)


def test_the_exponent_allows_for_the_time_of_a_firing():
    """Under sin(t), a reset pulls x into step by the ratio of its rates after and before."""
    reset = {"reset": {"when": "x >= 1", "set": {"x": 0}}}
    neuron = model(400, pulses=reset, x=(0, "1.6 + 0.8 * sin(2 * pi * t) - x", True))
    cube = run(neuron, record={"lyapunov": True, "times": [300], "pulses": 4})
    close(cube.cycle_time, [1])
    # Locked at one firing a period, x(t) is known, and so is the phase at which it reaches 1.
    phase = np.linspace(0, 1, 200_001)
    forced = 0.8 * (np.sin(2 * np.pi * phase) - 2 * np.pi * np.cos(2 * np.pi * phase))
    reached = (1.6 + forced / (1 + 4 * np.pi**2)) * (1 - np.exp(-1))
    rate = 1.6 + 0.8 * np.sin(2 * np.pi * phase[np.flatnonzero(np.diff(reached > 1))]).max()
    close(cube.lyapunov, np.log(rate / (rate - 1)) - 1, 1e-3)


@pytest.mark.parametrize("end", [41, 47, 53, 60])
def test_the_exponent_is_taken_over_whole_cycles(end):
    """The rate, and with it a shift along the cycle, is 25 times less at 0.99 than at half."""
    spray = {"spray": {"when": "x > 0.99", "set": {"x": "0.5 * x"}}}
    cube = run(model(end, pulses=spray, x=(0.1, "x * (1 - x)")), record={"lyapunov": True})
    close(cube.lyapunov, 0, atol=1e-5)
