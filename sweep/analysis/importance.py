"""Which parameters matter: the share of a result's variance that each explains alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.risk import DERIVED, over_replicates
from sweep.analysis.selection import is_categorical, nearest, one_per_cell
from sweep.plan.chunks import Region
from sweep.store.view import Cube, view_of

_MOST_KINDS = 64  # of a categorical result in one block; rarer ones are pooled
_MOST_BINS = 64  # of samples: more would add noise and no detail
_FEWEST_AT_A_LEVEL = 20  # samples that share a value, on average, for it to need no binning
_FLAT = 1e-13  # of its mean: a result that varies less varies only by rounding
_BLOCKS_AT_ONCE = 32
_NO_ANSWER = {"outcome": OPEN, "fate": Fate.UNDECIDED}

# For one parameter and one kind of result: the count, or the sum, at each of its levels.
Sums = dict[tuple[str, Any], np.ndarray]


def importance(
    cube: Cube,
    variable: str = "outcome",
    *,
    select: Mapping[str, Any] | None = None,
    log: bool = False,
) -> dict[str, float]:
    """Find the share of a result's variance that each swept parameter explains alone.

    Args:
        cube: a dataset or a path. Cells without an answer are left out.
        variable: the result. For a code such as `outcome`, the variance is summed over the
            indicator of each value. With replicates, it may be the `probability` of extinction.
        select: the nearest value to hold some axes at, and a `species` or `state` if needed.
        log: use the logarithm of the result.

    Returns:
        Each parameter's first-order share, largest first. What the shares leave of 1 comes from
        parameters acting together. They are exact on a full grid, and estimates otherwise.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0, 1], "R_init": [1, 9]}})
        >>> {name: round(x, 6) for name, x in sweep.importance(cube, "growth_rate").items()}
        {'a': 1.0, 'R_init': 0.0}
    """
    view = view_of(cube)
    if variable in DERIVED and not view.has(variable):
        view = over_replicates(view)
    view = view.isel(nearest(view.dataset, select or {})[0])
    cube, array, dims = view.dataset, one_per_cell(view, variable), view.dims
    levels = {name: _levels(cube[name]) for name in view.parameters}
    along = {name: dims.index(str(cube[name].dims[0])) for name in levels}

    def tally(
        region: Region, block: dict[str, np.ndarray]
    ) -> tuple[Sums, tuple[int, float, float]]:
        values = block["values"]
        known = (block["status"] == Status.OK) | (variable == "status")
        terms: dict[Any, np.ndarray] = {}
        mean = spread = 0.0
        if is_categorical(array):
            known &= values != _NO_ANSWER.get(variable, -2)
            kinds, counts = np.unique(values[known], return_counts=True)
            order = np.argsort(-counts)
            terms = {int(kind): known & (values == kind) for kind in kinds[order[:_MOST_KINDS]]}
            if len(kinds) > _MOST_KINDS:
                terms["rare"] = known & np.isin(values, kinds[order[_MOST_KINDS:]])
        else:
            with np.errstate(all="ignore"):
                values = np.log(values) if log else values
                known &= np.isfinite(values)
                if known.any():
                    mean, spread = values[known].mean(), values[known].var()
            terms = {"value": np.where(known, values, 0)}
        sums: Sums = {}
        for name, axis in along.items():
            others = tuple(i for i in range(len(dims)) if i != axis)
            level, size = levels[name][region[axis]], levels[name].max() + 1
            for kind, term in {"cells": known, **terms}.items():
                sums[name, kind] = np.bincount(level, term.sum(axis=others), size)
        return sums, (int(known.sum()), mean, spread)

    totals: Sums = {}
    moments = []
    for sums, moment in map_blocks(
        tally, {"values": array, "status": cube.status}, dims, _BLOCKS_AT_ONCE
    ):
        totals |= {key: totals.get(key, 0) + value for key, value in sums.items()}
        moments.append(moment)
    shares = {
        name: _share(name, totals, np.array(moments), is_categorical(array)) for name in levels
    }
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _levels(coordinate: xr.DataArray) -> np.ndarray:
    """Number the levels of a parameter. A grid's values stand, and samples are binned by rank."""
    distinct, level = np.unique(coordinate.values, return_inverse=True)
    bins = int(np.clip(coordinate.size ** (1 / 3), 2, _MOST_BINS))
    if coordinate.name in coordinate.dims or len(distinct) <= max(
        bins, coordinate.size // _FEWEST_AT_A_LEVEL
    ):
        return level
    return level * bins // len(distinct)


def _share(name: str, totals: Sums, moments: np.ndarray, is_code: bool) -> float:
    """The variance between a parameter's levels, over the whole variance."""
    counts = totals[name, "cells"]
    cells, used = counts.sum(), counts > 0
    if not cells:
        return 0.0
    explained = variance = 0.0
    with np.errstate(all="ignore"):
        for (parameter, kind), sums in totals.items():
            if parameter == name and kind != "cells":
                mean = sums.sum() / cells
                explained += np.average(
                    (sums[used] / counts[used] - mean) ** 2, weights=counts[used]
                )
                sizes, means, spreads = moments.T
                pooled = np.average(spreads + (means - mean) ** 2, weights=sizes)
                is_flat = pooled <= (_FLAT * mean) ** 2
                variance += mean * (1 - mean) if is_code else 0.0 if is_flat else pooled
        return float(np.nan_to_num(explained / variance)) if variance > 0 else 0.0
