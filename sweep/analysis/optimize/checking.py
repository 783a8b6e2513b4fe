"""Checking each answer, and stepping back from a constraint that it only seemed to meet.

A best policy usually lies on a constraint, where the solver's error, or the luck of the draws, has
decided in its favour.
"""

from collections.abc import Callable

import numpy as np

from sweep.analysis.optimize.evolution import Judge, scored
from sweep.analysis.optimize.search import Best

_RADII = 1e-6 * 4.0 ** np.arange(10)  # of each range
_DIRECTIONS = 4  # opposite pairs, for each parameter
_HALVINGS = 6  # of the last step back
_FINE_ENOUGH = 1e-5  # of each range: a step this short is not halved

Check = Callable[[np.ndarray, np.ndarray], np.ndarray]  # whether each search's point passes


def passing_points(
    judge: Judge, passes: Check, best: Best, may_step_back: bool, seed: int
) -> np.ndarray:
    """For each search, the point nearest to its best that passes, or NaN if none was found."""
    found, waiting = np.full(best.point.shape, np.nan), np.flatnonzero(best.violation == 0)

    def offer(searches: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Keep the points that pass, and return the searches that still lack one."""
        is_given = ~np.isnan(points[:, 0])
        searches, points = searches[is_given], points[is_given]
        is_sound = passes(searches, points)
        found[searches[is_sound]] = points[is_sound]
        return waiting[np.isnan(found[waiting, 0])]

    waiting = offer(waiting, best.point[waiting])
    directions = _directions(best.point.shape[1], seed)
    is_inside = (best.point > 0) & (best.point < 1)
    # A parameter that lies on a bound is left there, unless nothing else will do.
    for is_free in (is_inside, np.ones_like(is_inside)) if may_step_back else ():
        began, failed = waiting, best.point.copy()
        for radius in _RADII:
            some = waiting[is_free[waiting].any(axis=1)]
            around = best.point[some, None] + radius * directions * is_free[some, None]
            inwards = _middle_of_the_feasible(judge, some, np.clip(around, 0, 1))
            inwards = np.where(is_free[some] | np.isnan(inwards), inwards, best.point[some])
            waiting = offer(some, inwards)
            is_left = np.isnan(found[some, 0]) & ~np.isnan(inwards[:, 0])
            failed[some[is_left]] = inwards[is_left]
        _close_in(passes, np.setdiff1d(began, waiting), found, failed)
    for rank in range(best.reserves.shape[1]):
        waiting = offer(waiting, best.reserves[waiting, rank])
    return found


def _directions(dimensions: int, seed: int) -> np.ndarray:
    drawn = np.random.default_rng(seed).normal(size=((_DIRECTIONS - 1) * dimensions, dimensions))
    half = np.vstack([np.eye(dimensions), drawn / np.linalg.norm(drawn, axis=1, keepdims=True)])
    return np.unique(np.vstack([half, -half]), axis=0)


def _middle_of_the_feasible(judge: Judge, searches: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of points around a policy, the feasible ones lie away from the constraint."""
    is_feasible = scored(judge, searches, points, np.inf).violation[..., None] == 0
    with np.errstate(invalid="ignore"):
        return np.asarray((points * is_feasible).sum(axis=1) / is_feasible.sum(axis=1))


def _close_in(passes: Check, searches: np.ndarray, found: np.ndarray, failed: np.ndarray) -> None:
    for _ in range(_HALVINGS):
        searches = searches[abs(found[searches] - failed[searches]).max(axis=1) > _FINE_ENOUGH]
        middle = (found[searches] + failed[searches]) / 2
        is_sound = passes(searches, middle)
        found[searches[is_sound]], failed[searches[~is_sound]] = middle[is_sound], middle[~is_sound]
