"""One cell's time course, or those of its replicates or samples."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import cast

import numpy as np
import xarray as xr

from kernels.codes import Status
from kernels.structure.noise import all_terms
from sweep.errors import SweepError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.threads import Threads
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe
from sweep.plan.settings import Record
from sweep.results.catalogue import RESULTS, kept_variables
from sweep.results.declaration import Arrays
from sweep.results.remedies import remedy, when_and_where
from sweep.store.dataset import in_memory

_EVEN_SAMPLES = 2001  # more than a figure has pixels across
_FINE_SAMPLES = 100_001  # a hundred for each of a thousand cycles
_MOST_FIRINGS = 100_000  # that are listed
_MOST_OF_A_FAN = 2_000_000  # firings, over all its replicates
_MOST_TRACED = 2_000  # firings that get samples of their own
_BEFORE_A_PULSE = 1e-9  # of the run: near enough for a jump to be drawn upright
_AFTER_A_PULSE = np.geomspace(1e-3, 1, 12)[:-1]  # of the even spacing: transients there are fast
_OF_FIRINGS = ("firing_time", "firing_pulse")
_OF_A_COURSE = ("trajectory", "abundance", *_OF_FIRINGS)
_BEFORE_A_FAILURE = 1e-5  # of its time: a shorter run takes other steps, and may fail a bit sooner
_BISECTIONS = 10  # for the longest run that does not fail, to a pixel of a figure


class CellFailed(SweepError):
    """The one cell that was asked for failed. `course` follows it until then, or is None."""

    course: xr.Dataset | None = None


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
    declared = kept_variables(recipe)
    plan = replace(plan, recipe=recipe)
    results = _evaluate(plan, [*declared, *_OF_A_COURSE], thresholds)
    failure = _failure(plan, results)
    if failure:
        results |= _until_failure(plan, results)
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
    course = course.assign({name: (dims + RESULTS[name].dims, x) for name, x in extras.items()})
    if failure:
        failure.course = course
        raise failure
    return course


def courses_until_end(plan: Plan, thresholds: Sequence[float]) -> xr.Dataset:
    """The courses along a plan's one axis. They stop at `end`, though a fate may take longer."""
    recipe = plan.recipe
    end = recipe.value(recipe.system.end, plan.values_at(np.arange(plan.cells))).min()
    times = _sample_times(replace(plan, recipe=_ending_at(recipe, float(end))), _EVEN_SAMPLES)
    return time_course(replace(plan, recipe=_recording(recipe, Record(times))), thresholds)


def _recording(recipe: Recipe, record: Record) -> Recipe:
    return replace(recipe, settings=replace(recipe.settings, record=record))


def end_time(plan: Plan) -> float:
    """When the cells of a plan of one point stop, or the last time known of one that fails."""
    return _first_run(plan)[0]


def _first_run(plan: Plan) -> tuple[float, np.ndarray]:
    """That time, and the times of the firings in each cell that has a course."""
    results = _evaluate(plan, ["firing_time", "end_time"])
    if _failure(plan, results):
        results = _stopped_short(plan, results)
    is_ok = results["status"] == Status.OK
    return float(np.nanmax(results["end_time"])), results["firing_time"][is_ok]


def _sample_times(plan: Plan, count: int) -> tuple[float, ...]:
    """Even times, and more on both sides of each pulse that a first run finds in all alike."""
    end, firings = _first_run(plan)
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
    usual = kept_variables(_recording(plan.recipe, Record()))
    request = Request.of(plan.recipe, {*usual, *outputs}, thresholds, firings=firings)
    return evaluate(request, plan.values_at(np.arange(plan.cells)), Threads(1))


def _failure(plan: Plan, results: Arrays, remark: str = "") -> CellFailed | None:
    """The error to raise if every cell has failed."""
    first = int(results["status"].argmin())
    if (status := Status(int(results["status"][first]))) == Status.OK:
        return None
    time, number = float(results["failure_time"][first]), int(results["failure_state"][first])
    state = list(plan.recipe.model.states)[number - 1] if number else None
    place = when_and_where(status, None if np.isnan(time) else time, state)
    mend = remedy(status, plan.recipe)
    return CellFailed(f"the cell failed ({status.name.lower()}){place}: {mend}{remark}")


def _until_failure(plan: Plan, failed: Arrays) -> Arrays:
    """The course of a cell that has failed, with NaN at the times that it did not reach."""
    shorter = _stopped_short(plan, failed)
    course = {name: shorter[name] for name in _OF_FIRINGS}
    for name in "trajectory", "abundance":
        course[name] = np.full_like(failed[name], np.nan)
        if name in shorter:
            course[name][:, : shorter[name].shape[1]] = shorter[name]
    return course


def _stopped_short(plan: Plan, failed: Arrays) -> Arrays:
    """Run a cell again up to just before it failed. Raise its failure if that cannot be done."""
    recipe, time, remark = plan.recipe, float(failed["failure_time"][0]), ""
    if plan.axes:
        remark = ". To follow one replicate until it fails, set the parameter replicate"
    elif all_terms(recipe.system) and recipe.settings.solver.noise_step is None:
        # The step of the noise depends on the length of the run, so a shorter one would differ.
        remark = ". To follow it until then, fix noise_step under [solver]"
    if time > 0 and not remark and (results := _longest_sound_run(plan, time)):
        return results
    raise cast(CellFailed, _failure(plan, failed, remark))


def _longest_sound_run(plan: Plan, failure_time: float) -> Arrays | None:
    """Stop just before a failure or, if that was noticed only some time after, bisect for it."""
    found, sound, unsound = None, 0.0, failure_time * (1 - _BEFORE_A_FAILURE)
    for attempt in range(1 + _BISECTIONS):
        end = (sound + unsound) / 2 if attempt else unsound
        recipe = _ending_at(plan.recipe, end)
        wanted = _OF_A_COURSE if recipe.settings.record.times else _OF_FIRINGS
        results = _evaluate(replace(plan, recipe=recipe), wanted)
        if results["status"][0] != Status.OK:
            unsound = end
        elif attempt:
            found, sound = results, end
        else:
            return results
    return found


def _ending_at(recipe: Recipe, end: float) -> Recipe:
    """The recipe of a shorter run, which does not run on."""
    time, times = recipe.settings.time, recipe.settings.record.times
    # The lengths stay in the expression, since a parameter that nothing uses is refused.
    length = f"min({end!r}, max({time.end}, {time.longest or time.end}))"
    settings = replace(
        recipe.settings,
        time=replace(time, end=length, longest=None),
        record=Record(tuple(x for x in times if x <= end)),
    )
    return replace(recipe, settings=settings)
