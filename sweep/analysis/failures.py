"""When one cell failed, and in which state."""

import math

from kernels.codes import Status
from sweep.results.remedies import when_and_where
from sweep.store.view import CubeView


def time_and_state(cell: CubeView) -> tuple[float | None, str | None]:
    """Each is None if the cube does not hold it, or the failure has none."""
    time = float(cell.variable("failure_time")) if cell.has("failure_time") else math.nan
    number = int(cell.variable("failure_state")) if cell.has("failure_state") else 0
    states = list(cell.recipe.model.states)
    return None if math.isnan(time) else time, states[number - 1] if number else None


def failure_of(cell: CubeView) -> str:
    """A phrase such as "failed (blew_up) at t = 2 in the state x", or "" for a sound cell."""
    status = Status(int(cell.variable("status")))
    if status <= Status.OK:
        return ""
    return f"failed ({status.name.lower()}){when_and_where(status, *time_and_state(cell))}"
