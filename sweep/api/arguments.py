"""What the public functions do alike with their arguments."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from sweep.execute.choice import Resources
from sweep.execute.progress import Progress, is_watched
from sweep.plan.plan import Plan

if TYPE_CHECKING:
    from distributed import Client


def resources_for(
    progress: bool | None, workers: int | None, client: Client | str | None
) -> Resources:
    is_shown = is_watched() if progress is None else progress
    return Resources(Progress(is_shown), workers, client)


def with_warnings(plan: Plan) -> Plan:
    """Pass a plan's notes on to the caller of a public function."""
    for note in plan.notes:
        warnings.warn(note, stacklevel=3)
    return plan
