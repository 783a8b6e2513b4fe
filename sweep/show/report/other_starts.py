"""The caution that another start ends elsewhere. No cube stores it, so a report finds it again."""

import threading
from collections.abc import Iterator
from contextlib import suppress

from kernels.monitor import Cancelled, Monitor
from sweep.analysis.crossings import points_on
from sweep.analysis.other_starts import (
    CHECKED_CELLS,
    Dependence,
    can_depend_on_start,
    on_this_thread,
    random_cells,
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
    cells = random_cells(view.dataset["status"].size, CHECKED_CELLS)
    points, thresholds = points_on(view, list(view.dims), cells), [*view.thresholds().values()]
    fitted, run = fitted_names(view.sweep), on_this_thread(monitor)
    return try_other_starts(view.recipe, thresholds, points, points, fitted, run)
