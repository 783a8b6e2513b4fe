"""Which parameters matter: the share of a result's variance that each explains alone."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.risk import DERIVED, over_replicates
from sweep.analysis.selection import is_categorical, nearest, one_per_cell
from sweep.analysis.smoothing import Share, between_levels, smoothed
from sweep.plan.chunks import Region
from sweep.store.view import Cube, CubeView, view_of

_MOST_KINDS = 64  # of a categorical result in one block; rarer ones are pooled
_MOST_LEVELS = 8192  # of a sampled parameter: past this, neighbours are pooled
_FEWEST_AT_A_LEVEL = 10  # on average, for a column of cases to count as a few repeated values
_FLAT = 1e-9  # of its size: a result whose spread is less has only rounding errors
_WIDEST = 0.3  # of an interval that still tells something
_BLOCKS_AT_ONCE = 32
_NO_ANSWER = {"outcome": OPEN, "fate": Fate.UNDECIDED}
_FEWEST_SAMPLES = 32  # with fewer, a parameter without effect can seem to have one
_MOST_LEFT_OUT = 0.02  # of the cells

# For one parameter and one kind of result: the count, or the sum, at each of its levels.
Sums = dict[tuple[str, Any], np.ndarray]
Estimator = Callable[[np.ndarray, np.ndarray, float], Share]


@dataclass(frozen=True)
class Explanation:
    shares: dict[str, Share]  # largest first
    varies: bool
    is_small: bool = False  # whether there are few samples or cases
    left_out: float = 0.0  # the share of the cells that have no answer

    @property
    def values(self) -> dict[str, float]:
        return {name: share.value for name, share in self.shares.items()}

    @property
    def is_exact(self) -> bool:
        return all(share.low == share.high for share in self.shares.values())

    @property
    def is_vague(self) -> bool:
        widths = [share.high - share.low for share in self.shares.values()]
        return max(widths, default=0) > (0 if self.is_small else _WIDEST)

    @property
    def doubts(self) -> list[str]:
        few = "The sample is too small to tell these shares well. Add more samples or cases."
        uneven = (
            f"{self.left_out:.0%} of the cells have no answer and are left out, so a parameter "
            "may get credit only for where those lie."
        )
        return [few] * self.is_vague + [uneven] * (self.left_out > _MOST_LEFT_OUT)

    @property
    def together(self) -> Share:
        """What the shares leave, with their errors added as if independent."""
        values, lows, highs = np.reshape(list(self.shares.values()), (-1, 3)).T
        rest = 1 - values.sum()
        ends = rest - np.linalg.norm(highs - values), rest + np.linalg.norm(values - lows)
        return Share(*np.clip([rest, *ends], 0, 1).tolist())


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
        log: use the logarithm of the result, which suits one that spans orders of magnitude.

    Returns:
        Each parameter's first-order share, largest first. What the shares leave of 1 comes from
        parameters acting together. They are exact on a full grid. For samples and cases they are
        estimates. It warns if there are too few, or if many cells are left out.
        `sweep info` gives their intervals.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0, 1], "R_init": [1, 9]}})
        >>> {name: round(x, 6) for name, x in sweep.importance(cube, "growth_rate").items()}
        {'a': 1.0, 'R_init': 0.0}
    """
    view = view_of(cube)
    if variable in DERIVED and not view.has(variable):
        view = over_replicates(view)
    found = explain(view.isel(nearest(view.dataset, select or {})[0]), variable, log)
    for doubt in found.doubts:
        warnings.warn(doubt, stacklevel=2)
    return found.values


def explain(view: CubeView, variable: str, log: bool = False) -> Explanation:
    """The shares and their intervals, of a variable whose further dimensions are selected."""
    cube, array, dims = view.dataset, one_per_cell(view, variable), view.dims
    levels = {name: _levels(cube[name]) for name in view.parameters}
    along = {name: dims.index(str(cube[name].dims[0])) for name in levels}
    arrays, is_code = {"values": array, "status": cube.status}, is_categorical(array)

    def answers(block: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A block's values, and which of them count."""
        values, known = block["values"], (block["status"] == Status.OK) | (variable == "status")
        if is_code:
            return values, known & (values != _NO_ANSWER.get(variable, -2))
        with np.errstate(all="ignore"):
            values = np.log(values) if log else values.astype(float)
        return values, known & np.isfinite(values)

    def extremes(_: Region, block: dict[str, np.ndarray]) -> tuple[float, float]:
        values, known = answers(block)
        return values.min(where=known, initial=np.inf), values.max(where=known, initial=-np.inf)

    middle, half = 0.0, 1.0
    if not is_code:  # values are brought within -1 and 1, since their squares may be out of range
        ends = np.array(list(map_blocks(extremes, arrays, dims, _BLOCKS_AT_ONCE))) / 2
        least, greatest = ends[:, 0].min(), ends[:, 1].max()
        if not greatest > least or (half := greatest - least) <= _FLAT * abs(
            middle := least + greatest
        ):
            return Explanation(dict.fromkeys(levels, Share(0.0, 0.0, 0.0)), varies=False)

    def tally(region: Region, block: dict[str, np.ndarray]) -> tuple[Sums, float]:
        values, known = answers(block)
        terms = (
            _indicators(values, known)
            if is_code
            else {"value": np.where(known, values / half - middle / half, 0)}
        )
        sums: Sums = {}
        for name, axis in along.items():
            others = tuple(i for i in range(len(dims)) if i != axis)
            level, size = levels[name][region[axis]], levels[name].max() + 1
            for kind, term in {"cells": known, **terms}.items():
                sums[name, kind] = np.bincount(level, term.sum(axis=others), size)
        return sums, float(known.sum() if is_code else (terms["value"] ** 2).sum())

    totals: Sums = {}
    squares = 0.0
    for sums, more in map_blocks(tally, arrays, dims, _BLOCKS_AT_ONCE):
        totals |= {key: totals.get(key, 0) + value for key, value in sums.items()}
        squares += more
    samples = view.sweep.get("samples", {})
    patterned = samples["ranges"] if samples.get("method") == "sobol" else ()
    # The only parameter along a dimension is crossed with all the others, like an axis of a grid.
    sampled = [
        name
        for name in levels
        if _is_sampled(cube[name]) and list(along.values()).count(along[name]) > 1
    ]
    estimators: dict[str, Estimator] = {
        name: partial(smoothed, is_patterned=name in patterned)
        if name in sampled
        else between_levels
        for name in levels
    }
    answered = max((totals[name, "cells"].sum() for name in levels), default=array.size)
    return replace(
        _from_sums(totals, squares, estimators),
        is_small=any(cube[name].size < _FEWEST_SAMPLES for name in sampled),
        left_out=float(1 - answered / array.size),
    )


def _indicators(values: np.ndarray, known: np.ndarray) -> dict[Any, np.ndarray]:
    kinds, counts = np.unique(values[known], return_counts=True)
    kinds = kinds[np.argsort(-counts)]
    terms: dict[Any, np.ndarray] = {int(x): known & (values == x) for x in kinds[:_MOST_KINDS]}
    if len(kinds) > _MOST_KINDS:
        terms["rare"] = known & np.isin(values, kinds[_MOST_KINDS:])
    return terms


def _is_sampled(coordinate: xr.DataArray) -> bool:
    """Whether a parameter's values are too many for the mean at each to be known."""
    is_axis = coordinate.name in coordinate.dims
    return not is_axis and len(np.unique(coordinate.values)) > coordinate.size // _FEWEST_AT_A_LEVEL


def _levels(coordinate: xr.DataArray) -> np.ndarray:
    """Number the values of a parameter, in order."""
    distinct, level = np.unique(coordinate.values, return_inverse=True)
    is_pooled = len(distinct) > _MOST_LEVELS and _is_sampled(coordinate)
    return level * _MOST_LEVELS // len(distinct) if is_pooled else level


def _from_sums(totals: Sums, squares: float, estimators: dict[str, Estimator]) -> Explanation:
    shares, varies = dict.fromkeys(estimators, Share(0.0, 0.0, 0.0)), False
    for name, estimate in estimators.items():
        counts = totals[name, "cells"]
        sums = np.array(
            [x for (whose, kind), x in totals.items() if whose == name and kind != "cells"]
        )
        if not counts.any():
            continue
        scatter = squares - (sums.sum(axis=1) ** 2).sum() / counts.sum()
        if varies := scatter > _FLAT * squares:
            shares[name] = estimate(counts[counts > 0], sums[:, counts > 0], scatter)
    return Explanation(dict(sorted(shares.items(), key=lambda item: -item[1].value)), bool(varies))
