"""One cell's time course, or those of its replicates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.errors import SweepError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.threads import Threads
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe
from sweep.plan.settings import Record
from sweep.results.catalogue import RESULTS, variables
from sweep.results.declaration import Arrays
from sweep.results.remedies import remedy
from sweep.store.dataset import in_memory

_EVEN_SAMPLES = 2001  # more than a figure has pixels across
_FINE_SAMPLES = 100_001  # a hundred for each of a thousand cycles
_MOST_FIRINGS = 100_000  # that are listed
_MOST_OF_A_FAN = 2_000_000  # firings, over all its replicates
_MOST_TRACED = 2_000  # firings that get samples of their own
_BEFORE_A_PULSE = 1e-9  # of the run: near enough for a jump to be drawn upright
_AFTER_A_PULSE = np.geomspace(1e-3, 1, 12)[:-1]  # of the even spacing: transients there are fast


class CellFailed(SweepError):
    """The one cell that was asked for has no result."""


def time_course(
    plan: Plan, thresholds: Sequence[float] | None = None, is_fine: bool = False
) -> xr.Dataset:
    """Integrate a plan of one point. `thresholds` are those for its fates, if not the run's.

    A course that `is_fine` is sampled closely enough to be drawn without its time.
    """
    times = plan.recipe.settings.record.times or _sample_times(
        plan, _FINE_SAMPLES if is_fine else _EVEN_SAMPLES
    )
    recipe = _recording(plan.recipe, Record(times))
    declared = variables(recipe)
    plan = replace(plan, recipe=recipe)
    results = _evaluate(plan, [*declared, "abundance", "firing_time", "firing_pulse"], thresholds)
    firings = (~np.isnan(results["firing_time"])).sum(axis=1).max()
    results = {name: x if plan.axes else x[0] for name, x in results.items()}
    arrays = {name: results[name].astype(variable.dtype) for name, variable in declared.items()}
    course = in_memory(plan, arrays)
    course["fate"].attrs["threshold"] = list(thresholds or recipe.thresholds)
    names = np.array([*recipe.model.pulses, ""], object)
    pulses = np.nan_to_num(results["firing_pulse"][..., :firings], nan=-1).astype(int)
    extras = {
        "abundance": results["abundance"],
        "firing_time": results["firing_time"][..., :firings],
        "firing_pulse": names[pulses],
    }
    dims = tuple(axis.name for axis in plan.axes)
    return course.assign({name: (dims + RESULTS[name].dims, x) for name, x in extras.items()})


def _recording(recipe: Recipe, record: Record) -> Recipe:
    return replace(recipe, settings=replace(recipe.settings, record=record))


def end_time(plan: Plan) -> float:
    """When the cells of a plan of one point stop."""
    return float(np.nanmax(_evaluate(plan, ["end_time"])["end_time"]))


def _sample_times(plan: Plan, count: int) -> tuple[float, ...]:
    """Even times, and more on both sides of each pulse that a first run finds in all alike."""
    first = _evaluate(plan, ["firing_time", "end_time"])
    end, firings = (
        float(np.nanmax(first["end_time"])),
        first["firing_time"][first["status"] == Status.OK],
    )
    pulsed = reduce(np.intersect1d, firings[:, :_MOST_TRACED], np.unique(firings[0, :_MOST_TRACED]))
    transients = _AFTER_A_PULSE[: 0 if plan.axes else None]  # they would be lost in a fan
    after = (np.append(pulsed, 0)[:, None] + transients * end / count).ravel()
    before = pulsed - _BEFORE_A_PULSE * end
    times = np.concatenate([np.linspace(0, end, count), pulsed, before, after])
    return tuple(np.unique(times[(times >= 0) & (times <= end)]).tolist())


def _evaluate(
    plan: Plan, outputs: Iterable[str], thresholds: Sequence[float] | None = None
) -> Arrays:
    """Every run asks for the usual results too, so that all take the very same steps."""
    firings = min(_MOST_FIRINGS, _MOST_OF_A_FAN // plan.cells)
    usual = variables(_recording(plan.recipe, Record()))
    request = Request.of(plan.recipe, {*usual, *outputs}, thresholds, firings=firings)
    results = evaluate(request, plan.values_at(np.arange(plan.cells)), Threads(1))
    if (status := Status(int(results["status"].min()))) != Status.OK:
        raise CellFailed(f"the cell failed ({status.name.lower()}): {remedy(status, plan.recipe)}")
    return results
