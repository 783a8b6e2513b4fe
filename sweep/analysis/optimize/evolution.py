"""Differential evolution (Storn and Price, 1997), for many small populations at once.

A library's optimiser holds one search, and its Python costs more than our runs do. Here each step
is one array operation over all the searches. They share their random numbers, so that a search does
not depend on which others go with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_LEADING_SHARE = 0.25  # of a population, which the others move towards (Zhang and Sanderson, 2009)
_WEIGHTS = 0.5, 1.0  # between which that of a difference is drawn, as in SciPy
_CROSSOVER = 0.9  # the chance that a coordinate changes: high, since parameters act together
_DOWNHILL = 0.75  # the chance that a difference points from the worse member to the better


class Scores(NamedTuple):
    """A lower violation always wins, and then a lower loss (Deb, 2000)."""

    violation: np.ndarray  # 0 if a point is feasible, and infinite if that is not known
    loss: np.ndarray


# From the number of each point's search, the points, and a loss above which one is of no interest.
Judge = Callable[[np.ndarray, np.ndarray, np.ndarray], Scores]


class Populations(NamedTuple):
    """Rows of scored points, each with its best first. A search may have several rows."""

    search: np.ndarray
    points: np.ndarray  # (rows, members, dimensions)
    violation: np.ndarray
    loss: np.ndarray

    @classmethod
    def ranked(cls, search: np.ndarray, points: np.ndarray, scores: Scores) -> "Populations":
        order = np.lexsort((scores.loss, scores.violation), axis=-1)
        rows = np.arange(len(search))[:, None]
        return cls(search, *(x[rows, order] for x in (points, *scores)))

    @classmethod
    def judged(cls, judge: Judge, search: np.ndarray, points: np.ndarray) -> "Populations":
        return cls.ranked(search, points, scored(judge, search, points, np.inf))

    def rows(self, chosen: np.ndarray) -> "Populations":
        return Populations(*(x[chosen] for x in self))

    def members(self, rows: np.ndarray, places: np.ndarray) -> "Populations":
        """New rows, each from some places in one of these rows."""
        return Populations(self.search[rows], *(x[rows[:, None], places] for x in self[1:]))


def scored(judge: Judge, search: np.ndarray, points: np.ndarray, bar: np.ndarray | float) -> Scores:
    """Judge rows of points."""
    shape = points.shape[:2]
    flat = np.repeat(search, shape[1]), points.reshape(-1, points.shape[2])
    return Scores(*(x.reshape(shape) for x in judge(*flat, np.broadcast_to(bar, shape).ravel())))


def next_generation(judge: Judge, old: Populations, rng: np.random.Generator) -> Populations:
    """Give each member one rival, and keep the better of the two."""
    rivals = _rivals(old.points, rng)
    new = scored(judge, old.search, rivals, np.where(old.violation == 0, old.loss, np.inf))
    is_level = new.violation == old.violation
    wins = (new.violation < old.violation) | (is_level & (new.loss <= old.loss))
    kept = Scores(np.where(wins, new.violation, old.violation), np.where(wins, new.loss, old.loss))
    return Populations.ranked(old.search, np.where(wins[..., None], rivals, old.points), kept)


def _rivals(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move each member to one of the leaders, or part of the way, and then by a difference."""
    _, size, dimensions = points.shape
    leader = rng.integers(max(int(_LEADING_SHARE * size), 1), size=size)
    first = rng.integers(size, size=size)
    better, worse = np.sort([first, (first + rng.integers(1, size, size)) % size], axis=0)
    weight = rng.uniform(*_WEIGHTS, (size, 1))
    pull = np.where(rng.random((size, 1)) < 0.5, 1.0, weight)
    weight = np.where(rng.random((size, 1)) < _DOWNHILL, weight, -weight)
    moves = pull * (points[:, leader] - points) + weight * (points[:, better] - points[:, worse])
    is_changed = rng.random((size, dimensions)) < _CROSSOVER
    is_changed[np.arange(size), rng.integers(dimensions, size=size)] = True
    moved = points + moves * is_changed
    # Half of those that overshoot stop on the bound, where optima often are. The others stop
    # halfway to it, or the population would soon have nowhere else to go.
    inside = np.clip(moved, 0, 1)
    stays = (inside == moved) | (rng.random((size, 1)) < 0.5)
    return np.where(stays, inside, (inside + points) / 2)
