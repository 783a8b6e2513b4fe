"""Grouping a cube's cells by their parameters, and turning the sums in the groups into shares."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.analysis.main_effects import Share, correlated, main_effects
from sweep.store.view import CubeView

_MOST_LEVELS = 65_536  # of one parameter: past this, neighbours are pooled
_MOST_POINTS = 65_536  # samples or cases that are fitted: past this, some are picked at random
FLAT = 1e-9  # of its size: a result whose spread is less has only rounding errors
_ROUNDING = 1e-14  # a sum is kept this far below 1, so that no order of adding passes it

# For one grouping of the cells and one kind of result: the count, or the sum, in each group.
Sums = dict[tuple[int, Any], np.ndarray]


@dataclass(frozen=True)
class Grouping:
    """The cells along one dimension, grouped by one parameter or else point by point."""

    axis: int
    groups: np.ndarray  # the group of each place along it
    names: list[str]
    # Where several parameters vary together: their values, (parameters, groups). A last group
    # holds the points that were not picked.
    columns: np.ndarray | None = None
    is_drawn: bool = False  # whether they are all of a sweep's samples, and so independent


def groupings_along(view: CubeView, axis: int) -> list[Grouping]:
    """One for each parameter along a dimension if they form a full grid, or else one for all."""
    dim = view.dims[axis]
    names = [name for name in view.parameters if view.dataset[name].dims == (dim,)]
    levels = [np.unique(view.dataset[name].values, return_inverse=True)[1] for name in names]
    size, counts = view.dataset.sizes[dim], [int(level.max()) + 1 for level in levels]
    if sum(count > 1 for count in counts) < 2 or is_a_full_grid(levels, counts):
        return [
            Grouping(axis, level * min(count, _MOST_LEVELS) // count, [name])
            for name, level, count in zip(names, levels, counts, strict=True)
        ]
    picked = np.sort(np.random.default_rng(0).choice(size, min(size, _MOST_POINTS), replace=False))
    groups = np.full(size, len(picked))
    groups[picked] = np.arange(len(picked))
    names = [name for name, count in zip(names, counts, strict=True) if count > 1]
    columns = np.array([view.dataset[name].values[picked] for name in names], float)
    samples = view.sweep.get("samples", {"n": 0})
    is_drawn = size == samples["n"] and samples["ranges"].keys() >= set(names)
    return [Grouping(axis, groups, names, columns, is_drawn)]


def is_a_full_grid(levels: list[np.ndarray], counts: list[int]) -> bool:
    """Whether each combination of levels comes equally often."""
    if (combinations := math.prod(counts)) > len(levels[0]):
        return False
    places = np.zeros_like(levels[0])
    for level, count in zip(levels, counts, strict=True):
        places = places * count + level
    return not np.ptp(np.bincount(places, minlength=combinations))


def shares_from_sums(
    groupings: list[Grouping], totals: Sums, squares: float, has_one_dim: bool
) -> dict[str, Share]:
    """The shares of the parameters that vary, or none at all if the result does not."""
    shares, are_independent = {}, True
    for number, each in enumerate(groupings):
        if not (cells := (counts := totals[number, "cells"]).sum()):
            return {}
        sums = np.array([x for key, x in totals.items() if key[0] == number and key[1] != "cells"])
        if (scatter := squares - (sums.sum(axis=1) ** 2).sum() / cells) <= FLAT * squares:
            return {}
        used = np.flatnonzero(counts[: None if each.columns is None else each.columns.shape[1]])
        weights, means = counts[used], sums[:, used] / counts[used]
        deviations = means - sums.sum(axis=1, keepdims=True) / cells
        between = (deviations**2).sum(axis=0) @ weights / max(weights.sum(), 1) * cells / scatter
        between = min(float(between), 1.0)
        if each.columns is None:
            shares[each.names[0]] = Share(between, between, between)
            continue
        is_correlated = (
            np.zeros(len(each.names), bool) if each.is_drawn else correlated(each.columns)
        )
        are_independent &= not is_correlated.any()
        if len(used) > 1 and np.ptp(means, axis=1).max() > FLAT:
            parts = main_effects(each.columns[:, used], means, weights, is_correlated)
            factor = 1.0 if has_one_dim else between
            shares |= {name: x.times(factor) for name, x in zip(each.names, parts, strict=True)}
        else:  # if only some points were picked, what varies may be among the others
            high = float(len(each.groups) > _MOST_POINTS)
            shares |= dict.fromkeys(each.names, Share(0.0, 0.0, high))
    # Where cells are left out, parameters that are independent can get credit for the same change.
    total = sum(share.value for share in shares.values())
    if are_independent and total > 1 - _ROUNDING:
        return {name: share.times((1 - _ROUNDING) / total) for name, share in shares.items()}
    return shares
