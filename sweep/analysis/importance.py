"""Which parameters matter: the share of a result's variance that each explains alone."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.compute import computed, is_an_expression, warn_of_spans, with_results
from sweep.analysis.groupings import FLAT, Sums, groupings_along, shares_from_sums
from sweep.analysis.main_effects import Share
from sweep.analysis.pairs import GridPairs, Margins, Pairs, sampled_pairs
from sweep.analysis.risk import DERIVED, over_replicates, require_source
from sweep.analysis.selection import is_categorical, nearest, one_per_cell
from sweep.plan.chunks import Region
from sweep.store.view import Cube, CubeView, view_of

_MOST_KINDS, _SUMS_FOR_THE_RARE = 64, 32  # the outcomes that are followed apart, and the rest
_WIDEST = 0.3  # of an interval that still tells something
_BLOCKS_AT_ONCE = 16
_NO_ANSWER = {"outcome": OPEN, "fate": Fate.UNDECIDED}
_FEWEST_SAMPLES = 32  # with fewer, a parameter without effect can seem to have one
_MOST_LEFT_OUT = 0.02  # of the cells


@dataclass(frozen=True)
class Explanation:
    shares: dict[str, Share]  # largest first
    varies: bool
    is_small: bool = False  # whether there are few samples or cases
    left_out: float = 0.0  # the share of the cells that have no answer
    pairs: Pairs = field(default_factory=dict)  # largest first, if they were asked for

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
        variable: a result or an expression. For a code such as `outcome`, the variance is summed
            over the indicator of each value.
            With replicates, it may be the `probability` of extinction.
        select: the nearest value to hold some axes at, and a `species` or `state` if needed.
        log: use the logarithm of the result, which suits one that spans orders of magnitude.

    Returns:
        Each parameter's first-order share, largest first. What the shares leave of 1 comes from
        parameters acting together. They are exact on a full grid. For samples and cases they are
        estimates, which add up to at most 1 unless the parameters are correlated. It warns if
        there are too few, or if many cells are left out. `sweep info` gives their intervals.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0, 1], "R_init": [1, 9]}})
        >>> {name: round(x, 6) for name, x in sweep.importance(cube, "growth_rate").items()}
        {'a': 1.0, 'R_init': 0.0}
    """
    view = view_of(cube)
    if is_an_expression(view, variable):
        view = view.isel(nearest(view.dataset, select or {})[0])
        view, select = with_results(view, {variable: computed(view, variable)}), None
    warn_of_spans(view, variable)
    if variable in DERIVED and variable not in view.own:
        require_source(view, variable)
        view = over_replicates(view)
    found = explain(view.isel(nearest(view.dataset, select or {})[0]), variable, log)
    for doubt in found.doubts:
        warnings.warn(doubt, stacklevel=2)
    return found.values


def explain(
    view: CubeView, variable: str, log: bool = False, *, with_pairs: bool = False
) -> Explanation:
    """The shares and their intervals, of a variable whose further dimensions are selected."""
    array, dims = one_per_cell(view, variable), view.dims
    groupings = [each for axis in range(len(dims)) for each in groupings_along(view, axis)]
    nothing = dict.fromkeys(view.parameters, Share(0.0, 0.0, 0.0))
    arrays, is_code = {"values": array, "status": view.status_of(array)}, is_categorical(array)

    def answers(block: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A block's values, and which of them count."""
        values, known = block["values"], (block["status"] == Status.OK) | (variable == "status")
        if is_code:
            return values, known & (values != _NO_ANSWER.get(variable, -2))
        with np.errstate(all="ignore"):
            values = np.log(values) if log else values.astype(float)
        return values, known & np.isfinite(values)

    def extremes(_: Region, block: dict[str, np.ndarray]) -> tuple[float, float, float]:
        values, known = answers(block)
        return (
            values.min(where=known, initial=np.inf),
            values.max(where=known, initial=-np.inf),
            known.sum(),
        )

    def commonest(_: Region, block: dict[str, np.ndarray]) -> Counter[int]:
        values, known = answers(block)
        return Counter(pd.Series(values[known]).value_counts().head(_MOST_KINDS).to_dict())

    common = None
    if array.name == "outcome" and 2 ** len(view.all_species) > _MOST_KINDS:
        counted = sum(map_blocks(commonest, arrays, dims, _BLOCKS_AT_ONCE), Counter[int]())
        common = np.array([kind for kind, _ in counted.most_common(_MOST_KINDS)], np.int64)
    middle, half = 0.0, 1.0
    if not is_code:  # values are brought within -1 and 1, since their squares may be out of range
        ends = np.array(list(map_blocks(extremes, arrays, dims, _BLOCKS_AT_ONCE)))
        least, greatest = ends[:, 0].min() / 2, ends[:, 1].max() / 2
        if not greatest > least or (half := greatest - least) <= FLAT * abs(
            middle := least + greatest
        ):
            left_out = float(1 - ends[:, 2].sum() / array.size)
            return Explanation(nothing, varies=False, left_out=left_out)

    # Two parameters alone need no table: their pair is all that their shares leave.
    varying = [name for each in groupings if each.groups.any() for name in each.names]
    on_grid = GridPairs(groupings if with_pairs and len(varying) > 2 else [])

    def tally(region: Region, block: dict[str, np.ndarray]) -> tuple[Sums, float, Region, Margins]:
        values, known = answers(block)
        terms = (
            _indicators(values, known, common)
            if is_code
            else {"value": np.where(known, values / half - middle / half, 0)}
        )
        sums: Sums = {}
        for number, each in enumerate(groupings):
            others = tuple(i for i in range(len(dims)) if i != each.axis)
            groups, size = each.groups[region[each.axis]], each.groups.max() + 1
            for kind, term in {"cells": known, **terms}.items():
                sums[number, kind] = np.bincount(groups, term.sum(axis=others), size)
        squares = float(known.sum() if is_code else (terms["value"] ** 2).sum())
        return sums, squares, region, on_grid.margins({"cells": known, **terms})

    totals: Sums = {}
    squares = 0.0
    for sums, more, region, margins in map_blocks(tally, arrays, dims, _BLOCKS_AT_ONCE):
        totals |= {key: totals.get(key, 0) + value for key, value in sums.items()}
        squares += more
        on_grid.add(region, margins)
    if not groupings:
        return Explanation(nothing, varies=False)
    left_out = float(1 - totals[0, "cells"].sum() / array.size)
    found = shares_from_sums(groupings, totals, squares, len(dims) == 1)
    is_small = any(x.columns is not None and len(x.groups) < _FEWEST_SAMPLES for x in groupings)
    ranked = sorted((nothing | found).items(), key=lambda item: -item[1].value)
    explanation = Explanation(dict(ranked), bool(found), is_small, left_out)
    if not (with_pairs and found):
        return explanation
    whole = np.array([x.sum() for (at, kind), x in totals.items() if at == 0 and kind != "cells"])
    scatter = float(squares - (whole**2).sum() / totals[0, "cells"].sum())
    pairs = on_grid.shares(scatter)
    if len(varying) == 2 and all(each.columns is None for each in groupings):
        pairs[varying[0], varying[1]] = explanation.together
    for number, each in enumerate(groupings):
        if each.is_drawn and left_out <= _MOST_LEFT_OUT:  # gaps make the samples dependent
            pairs |= sampled_pairs(each, totals, number, scatter)
    return replace(explanation, pairs=dict(sorted(pairs.items(), key=lambda x: -x[1].value)))


def _indicators(
    values: np.ndarray, known: np.ndarray, common: np.ndarray | None
) -> dict[Any, np.ndarray]:
    """For each kind of result, which cells have it. Only the `common` kinds are kept apart.

    Rare kinds share a few sums, each with a sign that is as good as random (a count sketch).
    Without the signs, they would count as one common kind.
    """
    kinds = np.unique(values[known])
    own = kinds if common is None else np.intersect1d(kinds, common)
    terms: dict[Any, np.ndarray] = {int(x): known & (values == x) for x in own}
    if len(own) < len(kinds):
        mixed = pd.util.hash_array(values.ravel().astype(np.int64)).reshape(values.shape)
        signs = np.where(mixed % 2, 1, -1).astype(np.int8) * (known & ~np.isin(values, own))
        shared = mixed // 2 % _SUMS_FOR_THE_RARE
        terms |= {f"rare {i}": signs * (shared == i) for i in range(_SUMS_FOR_THE_RARE)}
    return terms
