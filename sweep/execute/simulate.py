"""One cell's time course."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import REMEDIES, Status
from kernels.fates.rule import judge
from kernels.solve import Kernel
from sweep.errors import SweepError
from sweep.execute.local import solve_on_threads
from sweep.plan.plan import Plan
from sweep.store import schema
from sweep.store.chunks import Arrays
from sweep.store.dataset import in_memory

_EVEN_SAMPLES = 2001
_MOST_FIRINGS = 100_000
_MOST_TRACED = 2_000  # firings that get samples of their own
_AFTER_A_PULSE = np.geomspace(1e-3, 1, 12)[:-1]  # of the even spacing: transients there are fast


class CellFailed(SweepError):
    pass


def time_course(plan: Plan) -> xr.Dataset:
    recipe, end = plan.recipe, plan.recipe.settings.end
    times = np.array(recipe.settings.times)
    if not len(times):
        pulsed = np.unique(_firings(_solve(plan, times))[:_MOST_TRACED, 0])
        after = (np.append(pulsed, 0)[:, None] + _AFTER_A_PULSE * end / _EVEN_SAMPLES).ravel()
        times = np.concatenate(
            [np.linspace(0, end, _EVEN_SAMPLES), pulsed, pulsed - 1e-9 * end, after]
        )
        times = np.unique(times[(times >= 0) & (times <= end)])
    results = _solve(plan, times)
    judge(results, list(recipe.thresholds.values()), schema.signed_species(recipe))
    record = {"times": times.tolist(), "pulses": 0, "lyapunov": False}
    recorded = replace(plan, recipe=replace(recipe, tables=recipe.tables | {"record": record}))
    variables = schema.variables(recorded.recipe)
    course = in_memory(
        recorded, {name: results[name][0].astype(v.dtype) for name, v in variables.items()}
    )
    firings, names = _firings(results), np.array(list(recipe.model.pulses), object)
    return course.assign(
        abundance=(("time", "species"), results["species_trajectory"][0]),
        firing_time=("firing", firings[:, 0]),
        firing_pulse=("firing", names[firings[:, 1].astype(int)]),
    )


def _solve(plan: Plan, times: np.ndarray) -> Arrays:
    settings = replace(
        plan.recipe.settings, times=tuple(times), firings=_MOST_FIRINGS, strobes=0, lyapunov=False
    )
    results = solve_on_threads(Kernel(plan.recipe.system, settings), plan.recipe.fixed, 1, 1)
    status = Status(results["status"][0])
    if status != Status.OK:
        raise CellFailed(f"the cell failed ({status.name.lower()}): {REMEDIES[status]}")
    return results


def _firings(results: Arrays) -> np.ndarray:
    firings = results["firings"][0]
    return np.asarray(firings[~np.isnan(firings[:, 0])])
