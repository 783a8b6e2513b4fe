"""Whether two runs are on the same set, wherever along it each happens to be."""

import numpy as np
from scipy.spatial import KDTree

from sweep.analysis.attractors.courses import Course, survivors

SAME = 1e-3  # relative: regular attractors that differ by less are one
_FEWEST_POINTS = 48  # of an irregular set. With fewer, two samples of it may not seem mixed
# Of two samples from one set, half the points have their nearest neighbour in the other sample. If
# the sets differ, none do, but for a few where they seem to cross.
_MIXED = 0.25


def are_alike(a: Course, b: Course, tolerance: float = SAME) -> bool:
    """Whether two runs have the same survivors, and lie on the same set."""
    if survivors(a) != survivors(b) or a.is_unbounded != b.is_unbounded:
        return False
    if a.is_unbounded:
        return True
    if a.is_regular or b.is_regular:
        return gap_in_extremes(a, b) <= tolerance and _are_mixed(a, b, tolerance)
    return min(len(a.points), len(b.points)) >= _FEWEST_POINTS and _are_mixed(a, b, tolerance)


def gap_in_extremes(a: Course, b: Course) -> float:
    """The greatest relative difference in any species' minimum or maximum."""
    return float(
        (abs(a.extremes - b.extremes) / np.maximum(a.extreme_units, b.extreme_units)).max()
    )


def _are_mixed(a: Course, b: Course, tolerance: float) -> bool:
    """The nearest-neighbour test of two samples, in which points within the tolerance are one."""
    both = np.concatenate([a.points, b.points]) / np.maximum(a.units, b.units)
    if not np.isfinite(both).all():
        return False
    spread = np.ptp(both, axis=0)
    if spread.max() <= tolerance:
        return True
    if len(a.points) == len(b.points) and abs(np.subtract(*np.split(both, 2))).max() <= tolerance:
        return True
    # Each state gets the same weight, or wide swings in one would hide a gap in another.
    scales = np.maximum(spread, tolerance)
    samples = np.split(both[:, spread > tolerance], [len(a.points)])
    for ours, theirs in samples, samples[::-1]:
        weights = scales[spread > tolerance]
        own = KDTree(ours / weights).query(ours / weights, k=[2])[0][:, 0]
        other, nearest = KDTree(theirs / weights).query(ours / weights)
        is_twin = abs(ours - theirs[nearest]).max(axis=1) <= tolerance
        if (is_twin | ((other <= own) & np.isfinite(own))).mean() < _MIXED:
            return False
    return True
