"""The shares of the variance that pairs of parameters explain only together, without new runs."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np

from sweep.analysis.groupings import Grouping, Sums
from sweep.analysis.main_effects import Share
from sweep.analysis.smoothing import ranks
from sweep.plan.chunks import Region

Pairs = dict[tuple[str, str], Share]
_Axes = tuple[int, int]
Margins = dict[tuple[_Axes, Any], np.ndarray]  # sums over all but two axes, for each kind of result

_MOST_SUMS = 2**22  # that are held at once: past this, the largest table is given up
_DEGREE, _DEGREE_ALONE = 5, 8  # of the polynomials in each parameter, in a pair and alone
_MOST_POINTS, _MOST_SAMPLED = 16_384, 40  # samples and parameters, so that `info` stays quick
_FEWEST_POINTS = 8  # for each term of the parameters alone
_FALSE_ALARM = 1e-3  # the chance of naming any pair that does not act together


class GridPairs:
    """Adds up a result over all but each two axes, a block at a time."""

    def __init__(self, groupings: list[Grouping]) -> None:
        exact = [x for x in groupings if x.columns is None and x.groups.any()]
        self._pairs = list(combinations(exact, 2))
        self._sizes = {each.axis: len(each.groups) for each in exact}
        every = {(a.axis, b.axis) for a, b in self._pairs}
        self._wanted = {axes for axes in every if 2 * self._size(axes) <= _MOST_SUMS}
        self._tables: Margins = {}

    def margins(self, terms: Mapping[Any, np.ndarray]) -> Margins:
        """Those of one block. Any thread may call this."""
        wanted = self._wanted
        return {
            (axes, kind): margin
            for kind, term in terms.items()
            for axes, margin in _margins(term, wanted)
        }

    def add(self, region: Region, margins: Margins) -> None:
        for (axes, kind), margin in margins.items():
            if (axes, kind) not in self._tables:
                self._open(axes, kind)
            if axes in self._wanted:
                self._tables[axes, kind][tuple(region[i] for i in dict.fromkeys(axes))] += margin

    def _size(self, axes: _Axes) -> int:
        return int(np.prod([self._sizes[i] for i in {*axes}]))

    def _open(self, axes: _Axes, kind: Any) -> None:
        while axes in self._wanted:
            if self._size(axes) + sum(x.size for x in self._tables.values()) <= _MOST_SUMS:
                self._tables[axes, kind] = np.zeros([self._sizes[i] for i in dict.fromkeys(axes)])
                return
            self._wanted = self._wanted - {max(self._wanted, key=self._size)}
            self._tables = {key: x for key, x in self._tables.items() if key[0] in self._wanted}

    def shares(self, scatter: float) -> Pairs:
        """The pairs whose tables were kept. `scatter` is the result's whole sum of squares."""
        found = {}
        for a, b in self._pairs:
            if (axes := (a.axis, b.axis)) not in self._wanted:
                continue
            shape = a.groups.max() + 1, b.groups.max() + 1
            groups = (a.groups if a.axis == b.axis else a.groups[:, None]) * shape[1] + b.groups
            tables = {
                kind: np.bincount(groups.ravel(), x.ravel(), np.prod(shape)).reshape(shape)
                for (at, kind), x in self._tables.items()
                if at == axes
            }
            counts = tables.pop("cells")
            share = sum(_interaction(x, counts) for x in tables.values()) / scatter
            found[a.names[0], b.names[0]] = Share(*[min(share, 1.0)] * 3)
        return found


def _margins(term: np.ndarray, wanted: set[_Axes]) -> Iterator[tuple[_Axes, np.ndarray]]:
    """Each margin is summed from a larger one, so that the block is read only a few times."""
    head = term
    for i in range(max((i + 1 for i, _ in wanted), default=0)):
        if (i, i) in wanted:
            yield (i, i), head.reshape(len(head), -1).sum(axis=1)
        rest = head
        for j in range(i + 1, term.ndim):
            if (i, j) in wanted:
                yield (i, j), rest.reshape(*rest.shape[:2], -1).sum(axis=2)
            rest = rest[:, 0] if rest.shape[1] == 1 else rest.sum(axis=1)
        head = head[0] if len(head) == 1 else head.sum(axis=0)


def _interaction(sums: np.ndarray, counts: np.ndarray) -> float:
    """The sum of squares of a table's means that effects of its rows and columns cannot fit.

    Where cells are left out, the effects are found by backfitting, so that the gaps alone do not
    pass for an interaction. With none left out, the first round is exact.
    """
    left = sums / np.maximum(counts, 1)
    for _ in range(50 if np.ptp(counts) else 1):
        for axis in (0, 1):
            weights = np.maximum(counts.sum(axis, keepdims=True), 1)
            left -= (effect := (left * counts).sum(axis, keepdims=True) / weights)
        if abs(effect).max() < 1e-6:
            break
    return float((left**2 * counts).sum())


def sampled_pairs(grouping: Grouping, totals: Sums, number: int, scatter: float) -> Pairs:
    """The pairs of independent samples that stand out from the noise.

    The result is projected on products of Legendre polynomials in two parameters' ranks, as in a
    polynomial chaos expansion (Sudret 2008, Reliability Engineering & System Safety 93, 964-979).
    Finer detail is missed, so each share is a lower estimate, and its `high` is 1.
    """
    assert grouping.columns is not None
    counts, count = totals[number, "cells"], len(grouping.names)
    used = np.flatnonzero(counts[: grouping.columns.shape[1]])[:_MOST_POINTS]
    if count > _MOST_SAMPLED or len(used) < _FEWEST_POINTS * _DEGREE_ALONE * count:
        return {}
    means = np.array(
        [
            x[used] / counts[used]
            for (at, kind), x in totals.items()
            if at == number and kind != "cells"
        ]
    )
    places = np.array([2 * ranks(column[used]) - 1 for column in grouping.columns]).T
    terms = np.polynomial.legendre.legvander(places, _DEGREE_ALONE)[..., 1:]
    terms *= np.sqrt(2 * np.arange(1, _DEGREE_ALONE + 1) + 1)  # each now has a variance of 1
    alone = np.column_stack([np.ones(len(used)), terms.reshape(len(used), -1)])
    misses = means.T - alone @ np.linalg.lstsq(alone, means.T)[0]
    terms = terms[..., :_DEGREE].reshape(len(used), -1)
    limit = -NormalDist().inv_cdf(_FALSE_ALARM / (len(means) * terms.shape[1] ** 2))
    parts = np.zeros((2, count, count))
    for miss in misses.T:
        weighted = terms * miss[:, None]
        sizes = abs(weighted.T @ terms) / len(used)
        errors = np.sqrt(
            np.maximum((weighted**2).T @ terms**2 / len(used) - sizes**2, 0) / len(used)
        )
        squares = np.array([sizes**2 - errors**2, (sizes - 2 * errors) ** 2])
        parts += (
            (squares * (sizes > limit * errors))
            .reshape(2, count, _DEGREE, count, _DEGREE)
            .sum(axis=(2, 4))
        )
    values, lows = np.minimum(parts * counts.sum() / scatter, 1).tolist()
    return {
        (grouping.names[i], grouping.names[j]): Share(values[i][j], lows[i][j], 1.0)
        for i, j in combinations(range(count), 2)
        if lows[i][j] > 1e-9
    }
