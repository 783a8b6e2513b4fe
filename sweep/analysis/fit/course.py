"""The fitted course between the counts, and its band."""

from typing import Any

import numpy as np

from sweep.analysis.fit.prediction import Predictor

_EVEN_TIMES, _HALVINGS = 501, 8
_MOST_VALUES = 40_000  # of all the courses together, which bounds the memory for their bands
_STRAIGHT = 0.002  # of a course's range: a smaller bend cannot be seen in a figure
_BAND_DRAWS = 400
_MOST_IN_BANDS = 2**25  # values of trajectories


def course_times(predictor: Predictor, point: np.ndarray) -> np.ndarray:
    """Even times, and more wherever the course jumps or bends, so that no peak is cut off."""
    times = np.linspace(0, predictor.problem.counts.times.max(), _EVEN_TIMES)
    for _ in range(_HALVINGS):
        finer = np.sort([*times, *(times[1:] + times[:-1]) / 2])
        values = predictor.courses(point, finer).reshape(-1, len(finer))
        positive = values[(values > 0).all(axis=1)]  # these may be drawn on a log scale
        bends = _bends(np.vstack([values, np.log(positive)]))
        room = max(_MOST_VALUES // len(values) - len(times), 0)
        worst = np.argsort(-bends)[: min(int((bends > _STRAIGHT).sum()), room)]
        if not len(worst):
            break
        times = np.union1d(times, finer[1::2][worst])
    return times


def _bends(rows: np.ndarray) -> np.ndarray:
    """How far every second value lies from the line between its neighbours, in the worst row."""
    rows = np.where(np.isfinite(rows), rows, 0)
    gaps = abs(rows[:, 1::2] - (rows[:, :-1:2] + rows[:, 2::2]) / 2)
    spans = np.ptp(rows, axis=1) + 1e-3 * abs(rows).max(axis=1) + 1e-300  # a level row has noise
    return np.asarray((gaps / spans[:, None]).max(axis=0))


def courses(
    predictor: Predictor, point: np.ndarray, draws: np.ndarray, times: np.ndarray,
    percentiles: tuple[float, float],
) -> dict[str, Any]:  # fmt: skip
    """The course of the best point, and the band of the draws' courses at each time."""
    problem = predictor.problem
    each = problem.experiment_count * len(times) * len(problem.plan.recipe.system.states)
    some, step = draws[:_BAND_DRAWS], max(_MOST_IN_BANDS // each, 1)
    parts = [predictor.courses(some[i : i + step], times) for i in range(0, len(some), step)]
    low, high = np.percentile(np.concatenate(parts), percentiles, axis=0)
    values = {"course": predictor.courses(point, times)[0], "course_low": low, "course_high": high}
    return {name: (("experiment", "column", "time"), x) for name, x in values.items()}
