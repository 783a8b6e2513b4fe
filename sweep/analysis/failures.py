"""When one cell failed, and in which state."""

import math
from collections.abc import Mapping
from typing import Any

from kernels.codes import Status
from sweep.results.remedies import when_and_where
from sweep.store.view import CubeView

_MOST_NAMED = 6  # initial values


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


def blame_on_the_start(view: CubeView, place: Mapping[str, int], cell: Mapping[str, Any]) -> str:
    """A sentence to follow a remedy, if a failed cell is sound from the model's own start.

    `place` has its position along each dimension, and `cell` its parameters.
    """
    start, recipe = view.start_dim, view.recipe
    if not start or not recipe.settings.starts or 0 not in view.dataset[start].values:
        return ""
    own = view.isel({**place, start: view.dataset[start].values.tolist().index(0)})
    if own.variable("status") != Status.OK or not cell.keys() >= {*recipe.swept}:
        return ""
    initial = dict(zip(recipe.model.states, recipe.system.states, strict=True))
    values = ", ".join(
        f"{name} = {recipe.value(initial[name].initial, cell).item():.3g}"
        for name in list(recipe.settings.starts.ranges)[:_MOST_NAMED]
    )
    return (
        f". But the model's own start does not fail, so first check that starts such as {values} "
        "are possible. If not, narrow the ranges under [starts]"
    )
