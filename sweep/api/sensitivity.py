"""How much each parameter matters to a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from sweep.analysis.sensitivity.find import find_sensitivity
from sweep.api.arguments import resources_for
from sweep.store.view import Cube, view_of

if TYPE_CHECKING:
    from distributed import Client


def sensitivity(
    cube: Cube,
    result: str,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find Sobol's indices of a result, and its partial rank correlation with each parameter.

    A full grid gives them exactly. For n samples of d parameters, it runs about n (2 d + 2) further
    cells. A fit's draws, and cases that are not a grid, give only `first` and `prcc`.

    Args:
        cube: a dataset or a path. Select from it to hold some axes fixed.
        result: an expression such as "final(x)" or "extinct(pest)", a name under [results], or a
            code such as "outcome". A `mean` in it is over the replicates and starts only. Without
            one, `replicate` and `start` count as parameters.
        workers, client, progress: as for `run`.

    Returns:
        A dataset along `parameter`, which `plot` draws and `export` writes. `first` is the share of
        the variance that a parameter explains alone, and `total` is the share in which it takes
        any part. `pairs` is the share that it and a `partner` explain only together. Each has a 95%
        interval, such as `first_low` to `first_high`. `prcc` is the partial rank correlation.

        Of the `cells` that were used, the attributes `failed`, `undecided`, `no_value` and
        `pending` count those that lack the result. They bring a warning and widen the intervals,
        and an index that they could move by over 0.05 is NaN.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0, 1], "R_init": [0.5, 2]}})
        >>> found = sweep.sensitivity(cube, "growth_rate(R)")
        >>> found.parameter.values.tolist(), found.total.values.round(6).tolist()
        (['a', 'R_init'], [1.0, 0.0])
    """
    resources = resources_for(progress, workers, client)
    return find_sensitivity(view_of(cube), result, resources)
