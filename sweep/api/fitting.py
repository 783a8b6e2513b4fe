"""Fitting a model to counts."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import xarray as xr

from sweep.analysis.fit.answer import fit_model
from sweep.analysis.fit.problem import read_problem
from sweep.api.arguments import resources_for, with_warnings
from sweep.plan.fitted import DOUBTS
from sweep.plan.plan import Config
from sweep.store.folders import Location
from sweep.store.output import check_target, replacing, write_netcdf

if TYPE_CHECKING:
    from distributed import Client


def fit(
    config: Config,
    path: Location | None = None,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit some of a model's parameters to counts, and say how well the counts determine them.

    Args:
        config: a sweep file with [fit], or a dict with the same keys.
        path: a name ending in .nc, to save the fit as. [samples] can take its draws from that.
        workers, client, progress: as for `run`.

    Returns:
        A dataset, which `plot` draws and `export` writes. Along `parameter` are the `estimate` of
        greatest likelihood, and `low` and `high`, which hold 95% of the `draws` from the posterior.
        `converged`, `identified` and `on_bound` say whether to trust them, and each doubt also
        brings a warning. Along `count` are the `observed` and `fitted` values, and each `residual`.

    Example:
        >>> decay = {"parameters": {"k": 1}, "states": {"x": {"initial": 100, "rate": "-k * x"}}}
        >>> counts = {"time": [1, 2, 3, 4, 5], "left": [63, 35, 23, 13, 8.3]}
        >>> free = {"k": {"log": [0.01, 10]}}
        >>> wanted = {"data": {"values": counts}, "observe": {"left": "x"}, "free": free}
        >>> sweep.fit({"model": decay, "fit": wanted}).estimate.round(2).item()
        0.5
    """
    target = None if path is None else check_target(path, (".nc",))
    resources, problem = resources_for(progress, workers, client), read_problem(config)
    with_warnings(problem.plan)
    answer = fit_model(problem, resources)
    if target:
        with replacing(target) as temporary:
            write_netcdf(answer, temporary)
    for doubt in answer.attrs[DOUBTS].splitlines():
        warnings.warn(doubt, stacklevel=2)
    return answer
