"""The parameters of greatest likelihood, by Levenberg and Marquardt's method from many starts.

SciPy's least_squares follows one start at a time. Here all the starts, with the steps for their
derivatives, are one batch of runs. Each column's scale is set to its best value at every point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from sweep.analysis.fit.prediction import Predictor

_STARTS = 32  # for each parameter, in each round
_SURVEYED = 16  # times as many points, whose best are half of the starts
_ROUNDS = 4  # at most
ENOUGH_HITS = 3  # starts that reach the best optimum, after which a better one is unlikely
_SAME_HEIGHT = 0.05  # in log likelihood
_STEP = 1e-4  # of a span, for derivatives: far above the solver's error
_LONGEST_MOVE = 0.2  # of a span
_DAMPINGS = np.array([0.1, 1.0, 10.0])  # times the last, which are tried side by side
_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e4  # times the mean curvature
_ITERATIONS = 100
_CULLED_EVERY, _FAR_BEHIND = 12, 15.0  # iterations, and log likelihood
_ROUGH, FINE = 1e-3, 1e-9  # gains in log likelihood at which a climb ends
_MOST_KEPT, _APART = 16, 0.01  # optima, and the share of a span that tells two apart
_MOST_ENTRIES = 2**24  # of the Jacobians in one batch


class Optima(NamedTuple):
    """The highest first."""

    points: np.ndarray
    heights: np.ndarray  # log likelihood, or log posterior
    curvatures: np.ndarray  # (optima, dimensions, dimensions)


def find_optima(predictor: Predictor) -> tuple[Optima, int]:
    """The best few distinct optima, and how many starts reached the best."""
    problem, dimensions = predictor.problem, predictor.dimensions
    count = 2 ** math.ceil(math.log2(_STARTS * dimensions * problem.effort))
    sequence = qmc.Sobol(dimensions, rng=np.random.default_rng([problem.seed, 0]))
    points, heights, hits = np.zeros((0, dimensions)), np.zeros(0), 0
    for _ in range(_ROUNDS):
        surveyed = predictor.from_priors(sequence.random(_SURVEYED * count))
        levels = heights_at(predictor, surveyed)
        ranks, can_run = np.argsort(-levels, kind="stable"), np.flatnonzero(levels > -np.inf)
        chosen = np.union1d(ranks[: count // 2], can_run[: count // 2])
        found = climb(predictor, surveyed[chosen[levels[chosen] > -np.inf]], _ROUGH)
        points, heights = np.vstack([points, found.points]), np.append(heights, found.heights)
        if (
            hits := int((heights > heights.max(initial=-np.inf) - _SAME_HEIGHT).sum())
        ) >= ENOUGH_HITS:
            break
    return climb(predictor, distinct(points[np.argsort(-heights, kind="stable")]), FINE), hits


def distinct(points: np.ndarray) -> np.ndarray:
    """The first few points that lie apart from those before them."""
    kept = points[:1]
    for point in points:
        if len(kept) < _MOST_KEPT and abs(kept - point).max(axis=1).min() > _APART:
            kept = np.vstack([kept, point])
    return kept


def heights_at(predictor: Predictor, points: np.ndarray, with_priors: bool = False) -> np.ndarray:
    """The log likelihood at the best scales, or -inf where a run fails."""
    total = predictor.log_priors(points).sum(axis=1) if with_priors else np.zeros(len(points))
    with np.errstate(all="ignore"):
        for column, expected in zip(
            predictor.problem.columns, predictor.expected(points), strict=True
        ):
            total += column.error.log_likelihood(expected, column.error.best_scale(expected))
    return np.where(np.isfinite(total), total, -np.inf)


def climb(
    predictor: Predictor, starts: np.ndarray, tolerance: float, with_priors: bool = False
) -> Optima:
    points, count, dimensions = starts.copy(), *starts.shape
    heights, damping = heights_at(predictor, points, with_priors), np.full(count, _FIRST_DAMPING)
    curvatures, active = (
        np.zeros((count, dimensions, dimensions)),
        np.flatnonzero(heights > -np.inf),
    )
    for iteration in range(1, _ITERATIONS + 1):
        if not len(active):
            break
        slope, curvatures[active] = _derivatives(
            predictor, points[active], tolerance < _ROUGH, with_priors
        )
        dampings = damping[active, None] * _DAMPINGS
        tried = _moved(points[active], slope, curvatures[active], dampings)
        levels = heights_at(predictor, tried.reshape(-1, dimensions), with_priors).reshape(
            -1, len(_DAMPINGS)
        )
        best, rows = levels.argmax(axis=1), np.arange(len(active))
        gain = levels[rows, best] - heights[active]
        rises = gain > 0
        points[active[rises]], heights[active[rises]] = (
            tried[rows, best][rises],
            levels[rows, best][rises],
        )
        damping[active] = np.where(rises, dampings[rows, best] / 3, 100 * damping[active]).clip(
            1e-12
        )
        # A step that damping has kept short says nothing of whether the top is near.
        is_done = rises & (gain < tolerance) & (best > 0) | (abs(gain) < tolerance**2)
        active = active[~is_done & (damping[active] < _MOST_DAMPING)]
        if iteration % _CULLED_EVERY == 0 and len(active):
            bar = min(np.median(heights[active]), heights.max() - _FAR_BEHIND)
            active = active[heights[active] >= bar]
    order = np.argsort(-heights, kind="stable")
    return Optima(points[order], heights[order], curvatures[order])


def _derivatives(
    predictor: Predictor, points: np.ndarray, is_central: bool, with_priors: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of the height, and Gauss and Newton's estimate of its curvature."""
    columns, (count, dimensions) = predictor.problem.columns, points.shape
    most = max(_MOST_ENTRIES // (sum(len(x.rows) for x in columns) * (2 * dimensions + 1)), 1)
    if count > most:
        blocks = np.array_split(points, -(-count // most))
        parts = [_derivatives(predictor, block, is_central, with_priors) for block in blocks]
        return np.concatenate([x for x, _ in parts]), np.concatenate([x for _, x in parts])
    steps = np.where(points > 0.5, -_STEP, _STEP)[:, None] * np.eye(dimensions)
    sides = [points[:, None], points[:, None] + steps, *[points[:, None] - steps] * is_central]
    around = np.clip(np.concatenate(sides, axis=1), 0, 1)
    ahead = slice(1, 1 + dimensions)
    behind = slice(1 + dimensions, None) if is_central else slice(1)
    spans = (around[:, ahead] - around[:, behind]).sum(axis=2)[..., None]
    slope, curvature = np.zeros((count, dimensions)), np.zeros((count, dimensions, dimensions))
    with np.errstate(all="ignore"):
        for column, flat in zip(columns, predictor.expected(np.concatenate(around)), strict=True):
            expected, error = flat.reshape(count, around.shape[1], -1), column.error
            linked = error.linked(expected)
            jacobian = np.nan_to_num(
                (linked[:, ahead] - linked[:, behind]) / spans, posinf=0, neginf=0
            )
            rise, bend = error.slope_and_bend(expected[:, 0], error.best_scale(expected[:, 0]))
            slope += (jacobian @ rise[..., None])[..., 0]
            curvature += (jacobian * bend[:, None]) @ jacobian.transpose(0, 2, 1)
        if with_priors:
            inside = points.clip(2 * _STEP, 1 - 2 * _STEP)
            low, here, high = (predictor.log_priors(inside + k * _STEP) for k in (-1, 0, 1))
            slope += (high - low) / (2 * _STEP)
            bends = np.maximum(2 * here - low - high, 0) / _STEP**2
            curvature += bends[:, None] * np.eye(dimensions)
    is_sound = np.isfinite(curvature.sum(axis=(1, 2)) + slope.sum(axis=1))
    return np.where(is_sound[:, None], slope, 0), np.where(is_sound[:, None, None], curvature, 0)


def _moved(
    points: np.ndarray, slope: np.ndarray, curvature: np.ndarray, dampings: np.ndarray
) -> np.ndarray:
    """A step for each damping. A parameter that presses on its bound stays there."""
    is_free: np.ndarray = np.where(slope < 0, points > 0, points < 1)
    bends, axes = np.linalg.eigh(curvature * is_free[:, None] * is_free[..., None])
    bends, pushes = bends.clip(0), ((slope * is_free)[:, None] @ axes)
    damped = bends[:, None] + dampings[..., None] * bends.mean(axis=1)[:, None, None]
    with np.errstate(all="ignore"):
        moves = np.nan_to_num(pushes / damped, posinf=0, neginf=0) @ axes.transpose(0, 2, 1)
        moves /= np.maximum(abs(moves).max(axis=2, keepdims=True) / _LONGEST_MOVE, 1)
    return np.asarray(np.clip(points[:, None] + np.nan_to_num(moves), 0, 1))
