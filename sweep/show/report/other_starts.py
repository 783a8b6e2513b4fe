"""The caution that another start ends elsewhere. No cube stores it, so a report finds it again."""

import threading
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from kernels.monitor import Cancelled, Monitor
from sweep.analysis.other_starts import (
    CHECKED_CELLS,
    Dependence,
    can_depend_on_start,
    try_other_starts,
)
from sweep.errors import SweepError
from sweep.plan.samples import fitted_names
from sweep.show.wording import dependence_on_the_start
from sweep.store.view import CubeView

_MOST_SECONDS = 20
_ONE_START = "This report shows only the model's own start."
_UNCHECKED = "Whether others end differently could not be checked here. `sweep verify` checks it."


def cautions_on_the_start(view: CubeView) -> list[str]:
    """Try some cells of a cube without [starts] from other starts, as the run did."""
    if view.recipe.start or not can_depend_on_start(view.recipe):
        return []
    monitor, known, is_done = Monitor(), None, False
    (deadline := threading.Timer(_MOST_SECONDS, monitor.cancel)).start()
    try:
        # A selection may have dropped the parameters of its cells, and still gets a report.
        with suppress(Cancelled, SweepError):
            for so_far in _rounds(view, monitor):
                known = so_far
            is_done = True
    finally:
        deadline.cancel()
    if known and known.depending:
        where = dependence_on_the_start(known, is_done)
        return [f"The outcome depends on the start. {where} {_ONE_START}"]
    return [f"{_ONE_START} {_UNCHECKED}"] * (not is_done)


def _rounds(view: CubeView, monitor: Monitor) -> Iterator[Dependence]:
    status = view.dataset["status"]
    cells = np.random.default_rng(0).choice(status.size, min(CHECKED_CELLS, status.size), False)
    indices = np.unravel_index(cells, status.shape) if view.dims else ()
    points = view.points_at(dict(zip(view.dims, indices, strict=True)), len(cells))
    return try_other_starts(
        view.recipe, [*view.thresholds().values()], points, points, fitted_names(view.sweep),
        lambda request, at: request.evaluate(at, len(next(iter(at.values()))), monitor),
    )  # fmt: skip
