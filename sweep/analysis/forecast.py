"""Forecasting a change of fate from the peaks, which shrink towards a root of the invasion rate."""

from collections.abc import Callable

import numpy as np

from kernels.codes import Evidence, Fate
from kernels.fates.rule import is_alive
from sweep.analysis.brackets import Brackets, is_wide
from sweep.results.declaration import Arrays

Judge = Callable[[Brackets, np.ndarray], Arrays]  # the species' fate, evidence and peaks

_CLOSER, _MOST_APPROACHES = 4.0, 14  # each approach is this many times closer to the root
_SHRINKING = 2.5  # the peaks must shrink by this much in one, as they would in proportion
_CURVATURE = 0.25  # of the last change in a forecast: four times what is left of a parabola's


def approach(
    brackets: Brackets, roots: Brackets, judge: Judge, threshold: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Close in on each root from the side of survival, and forecast where the peaks give out.

    The brackets are narrowed on the way. Returns bounds on each change of fate, which are
    infinite unless the peaks shrink in proportion to the distance. With a critical mass they
    do not, and the change lies beyond the root.
    """
    count, root = len(brackets), (roots.dead + roots.alive) / 2
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    places, forecast = brackets.alive.copy(), np.full(count, np.nan)
    peaks = np.full((2, count), np.nan)
    active = np.arange(count)
    for _ in range(_MOST_APPROACHES):
        if not len(active):
            break
        x = root[active] + (places[active] - root[active]) / _CLOSER
        found = judge(brackets[active], x)
        is_there = is_alive(found["fate"])
        brackets.alive[active[is_there]] = x[is_there]
        is_dead = found["fate"] == Fate.EXTINCT
        brackets.dead[active[is_dead]] = x[is_dead]
        now, before = np.stack([found["peak_low"], found["peak_high"]]), peaks[:, active]
        with np.errstate(all="ignore"):
            # On a line through the last two, from each end of their bounds.
            ends = x + (x - places[active]) * (now - threshold) / (before[::-1] - now)
            middle, shrinks = ends.mean(axis=0), before[0] > _SHRINKING * now[1]
        middle = np.where(shrinks, middle, np.nan)
        doubt = _CURVATURE * abs(middle - forecast[active])
        least = np.minimum(ends.min(axis=0) - doubt, roots.low[active])
        most = np.maximum(ends.max(axis=0) + doubt, roots.high[active])
        is_sound = is_there & (found["evidence"] == Evidence.ORBIT)
        is_better = is_sound & (most - least < high[active] - low[active])
        low[active[is_better]], high[active[is_better]] = least[is_better], most[is_better]
        places[active], forecast[active] = x, middle
        peaks[:, active] = np.where(is_sound, now, np.nan)
        is_far = is_wide(np.minimum(x, root[active]), np.maximum(x, root[active]), tolerance)
        active = active[is_there & is_far & is_wide(low[active], high[active], tolerance)]
    return low, high


def may_shrink(brackets: Brackets, roots: Brackets, limits: np.ndarray, judge: Judge) -> np.ndarray:
    """Whether the peaks may be shrinking towards the root at the living end of each bracket.

    They are compared with those further out, but not beyond the limits.
    """
    root = (roots.dead + roots.alive) / 2
    further = root + _CLOSER * (brackets.alive - root)
    is_tried = abs(further - root) <= abs(limits - root)
    tried, both = np.flatnonzero(is_tried), np.stack([further, brackets.alive])
    found = judge(brackets[np.tile(tried, 2)], both[:, tried].ravel())
    shrinks = ~is_tried
    shrinks[tried] = found["peak_high"][: len(tried)] > _SHRINKING * found["peak_low"][len(tried) :]
    return shrinks
