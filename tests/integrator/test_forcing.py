"""Forcing tables."""

import numpy as np
import pytest
from helpers import (
    close,
    model,
    run,
)


@pytest.mark.parametrize(("interpolate", "area"), [("linear", 1.5), ("step", 2)])
def test_a_step_does_not_jump_over_a_spike_in_a_table(interpolate, area, solver):
    table = {
        "time": [0, 500, 500.001, 500.003, 1000],
        "value": [0, 0, 1000, 0, 0],
        "interpolate": interpolate,
    }
    cube = run(model(1000, tables={"rain": table}, x=(1, "x * rain(t)")), solver=solver)
    close(cube.final, np.exp(area))


def test_tables_repeat_on_their_own_knots():
    tables = {
        "a": {"time": [0.25, 0.75], "value": [1, 3], "repeat": 1},
        "b": {"time": [0, 1, 3], "value": [0, 1, 0], "interpolate": "step", "repeat": True},
    }
    close(run(model(30, tables=tables, x=(0, "a(t)"), y=(0, "b(t)"))).final, [60, 20])
