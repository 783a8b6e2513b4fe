"""The search for the best policy."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, overload

import xarray as xr

from sweep.analysis.optimize.answer import doubts_about
from sweep.analysis.optimize.journal import Journal
from sweep.analysis.optimize.problem import Problem
from sweep.analysis.optimize.searches import SearchEstimate, estimate_searches, find_policies
from sweep.api.arguments import resources_for, with_warnings
from sweep.plan.plan import Config
from sweep.running.sources import search_plan
from sweep.store.folders import Location
from sweep.store.output import check_target, replacing, write_netcdf

if TYPE_CHECKING:
    from distributed import Client


@overload
def optimize(
    config: Config, path: Location | None = None, *, workers: int | None = None,
    client: Client | str | None = None, progress: bool | None = None,
    dry_run: Literal[False] = False,
) -> xr.Dataset: ...  # fmt: skip
@overload
def optimize(
    config: Config, path: Location | None = None, *, workers: int | None = None,
    client: Client | str | None = None, progress: bool | None = None, dry_run: Literal[True],
) -> SearchEstimate: ...  # fmt: skip
def optimize(
    config: Config,
    path: Location | None = None,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
    dry_run: bool = False,
) -> xr.Dataset | SearchEstimate:
    """Find the best policy for each cell of a sweep's grid and cases.

    If it is interrupted, the same call takes up the searches that had not finished.

    Args:
        config: a sweep file with [optimize], or a dict with the same keys.
        path: a name ending in .nc, to save the answer as. Until then the finished searches are kept
            beside it, so that they outlast this process.
        workers, client, progress: as for `run`.
        dry_run: only check the sweep, and return a dict with the number of `searches`, the `draws`
            of each policy, and an estimate of the `runs` and of the `seconds` on its `cores`.

    Returns:
        A dataset with those axes, which `plot` draws and `export` writes. It has each parameter
        under `over`, the `objective`, and the other results at that policy. They are NaN where
        `feasible` is false, and `finding` says why. `on_bound` and `caution` are 0 unless a policy
        needs care, which also brings a warning. `margin` is the room to spare in each `constraint`.
        With samples, starts or replicates, results are means, and `fresh_objective` and
        `fresh_margin` come from draws that the search did not see.

    Example:
        >>> harvest = {"every": 1, "set": {"x": "(1 - p) * x"}, "add": {"catch": "p * x"}}
        >>> stock = {"end": 100, "parameters": {"p": 0}, "pulses": {"harvest": harvest}}
        >>> stock |= {"states": {"x": {"initial": 1, "rate": "x * (1 - x)"}}}
        >>> stock |= {"integrals": {"catch": 0}}
        >>> goal = {"maximize": "integral_rate(catch)", "over": {"p": {"linear": [0, 1]}}}
        >>> best = sweep.optimize({"model": stock, "optimize": goal})
        >>> round(best.p.item(), 2), round(best.objective.item(), 5)  # 1 - exp(-1/2), tanh(1/4)
        (0.39, 0.24492)
    """
    target = None if path is None else check_target(path, (".nc",))
    resources, plan = resources_for(progress, workers, client), search_plan(config)
    problem = Problem(plan)
    with_warnings(replace(plan, notes=[*plan.notes, *problem.notes()]))
    if dry_run:
        return estimate_searches(problem, resources)
    answer = find_policies(problem, journal := Journal(plan, target), resources)
    if target:
        with replacing(target) as temporary:
            write_netcdf(answer, temporary)
    journal.discard()
    for doubt in doubts_about(answer, problem.recipe):
        warnings.warn(doubt, stacklevel=2)
    return answer
