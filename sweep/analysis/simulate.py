"""One cell's time course."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import REMEDIES, Status
from sweep.errors import SweepError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.threads import Threads
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe
from sweep.plan.settings import Record
from sweep.results.catalogue import RESULTS, variables
from sweep.results.declaration import Arrays
from sweep.store.dataset import in_memory

_EVEN_SAMPLES = 2001  # more than a figure has pixels across
_MOST_FIRINGS = 100_000  # that are listed
_MOST_TRACED = 2_000  # firings that get samples of their own
_BEFORE_A_PULSE = 1e-9  # of the run: near enough for a jump to be drawn upright
_AFTER_A_PULSE = np.geomspace(1e-3, 1, 12)[:-1]  # of the even spacing: transients there are fast


class CellFailed(SweepError):
    """The one cell that was asked for has no result."""


def time_course(plan: Plan, thresholds: Sequence[float] | None = None) -> xr.Dataset:
    """Integrate a plan of one cell. `thresholds` are those for its fates, if not the run's."""
    times = plan.recipe.settings.record.times or _sample_times(plan.recipe)
    recipe = replace(plan.recipe, settings=replace(plan.recipe.settings, record=Record(times)))
    declared = variables(recipe)
    results = _evaluate(recipe, [*declared, "abundance", "firing_time", "firing_pulse"], thresholds)
    arrays = {name: results[name].astype(variable.dtype) for name, variable in declared.items()}
    course = in_memory(replace(plan, recipe=recipe), arrays)
    course["fate"].attrs["threshold"] = list(thresholds or recipe.thresholds)
    fired, names = ~np.isnan(results["firing_time"]), np.array(list(recipe.model.pulses), object)
    extras = {
        "abundance": results["abundance"],
        "firing_time": results["firing_time"][fired],
        "firing_pulse": names[results["firing_pulse"][fired].astype(int)],
    }
    return course.assign({name: (RESULTS[name].dims, values) for name, values in extras.items()})


def end_time(recipe: Recipe) -> float:
    """When a recipe's one cell stops."""
    return float(_evaluate(recipe, ["end_time"])["end_time"])


def _sample_times(recipe: Recipe) -> tuple[float, ...]:
    """Even times, and more on both sides of each pulse, which a first run finds."""
    first = _evaluate(recipe, ["firing_time", "end_time"])
    end, firings = float(first["end_time"]), first["firing_time"]
    pulsed = np.unique(firings[~np.isnan(firings)][:_MOST_TRACED])
    after = (np.append(pulsed, 0)[:, None] + _AFTER_A_PULSE * end / _EVEN_SAMPLES).ravel()
    before = pulsed - _BEFORE_A_PULSE * end
    times = np.concatenate([np.linspace(0, end, _EVEN_SAMPLES), pulsed, before, after])
    return tuple(np.unique(times[(times >= 0) & (times <= end)]).tolist())


def _evaluate(
    recipe: Recipe, outputs: Iterable[str], thresholds: Sequence[float] | None = None
) -> Arrays:
    request = Request.of(recipe, ["status", *outputs], thresholds, firings=_MOST_FIRINGS)
    results = {name: x[0] for name, x in evaluate(request, {}, Threads(1)).items()}
    if (status := Status(int(results["status"]))) != Status.OK:
        raise CellFailed(f"the cell failed ({status.name.lower()}): {REMEDIES[status]}")
    return results
