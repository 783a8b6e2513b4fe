"""Widening brackets that bisection has left too narrow to be sure of.

Bisection assumes that each verdict is right and that the fate changes at one point. The solver's
error breaks the first assumption, and chaos breaks both.

Arrays here have a row for the dead end and one for the living end, as `Brackets.ends` has.
"""

import numpy as np

from sweep.analysis.brackets import Brackets, Side, bisect
from sweep.analysis.probes import Probes

# Of the distance that holds the change at both of the solver's tolerances, added at each end. It is
# ten times the error that the tighter runs are expected to leave.
PADDING = 0.01

_SIDES = np.array([[-1], [1]])  # the verdict that belongs at each end
_GROWTH = 4.0  # of each step outwards, so that a large error takes few runs
# Shares of the way from a bracket to the cube's cell. Runs that far from a change are short.
_FEW_SHARES = np.array([0.04, 0.15, 0.5])
_SAMPLE = 128  # probes in a stretch: they find a fate that 4% of it has, 99 times in 100
# Of a mixed zone's width, beyond each of its edges. Near a crisis, losses grow rare as a power of
# the distance from it (the critical exponent), so the last one seen falls short of it.
# A whole width covers powers up to about 7. On the dead side, only the zone's tail is at stake.
_MARGINS = np.array([[0.25], [1.0]])
_AT_ONCE = 256  # brackets that are sampled together, to bound the memory


def confirm(
    brackets: Brackets,
    given: Brackets,
    is_wanted: np.ndarray,
    side: Side,
    limits: tuple[float, float],
    tolerance: float,
    is_whole: bool,
) -> tuple[Brackets, np.ndarray]:
    """Move each wanted end outwards until `side`, a more accurate solver, gives it the same fate.

    An end passes the cube's cell, in `given`, only if that turns out to have the opposite fate.
    A bracket that had missed its change is then narrowed again, with the accurate solver.
    Also returns which brackets reached the limits of the axis without being confirmed.
    """
    ends, outwards = brackets.ends, _outwards(brackets)
    step = np.tile(brackets.high - brackets.low, (2, 1))
    is_open, is_unsure = is_wanted.copy(), np.zeros(ends.shape, bool)
    overturned = np.full(ends.shape, np.nan)  # the furthest value that had the other end's fate
    while is_open.any():
        agreement = np.ones(ends.shape, int)
        agreement[is_open] = side(brackets[np.nonzero(is_open)[1]], ends[is_open])
        agreement = np.where(is_open, agreement * _SIDES, 1)
        overturned = np.where(agreement < 0, ends, overturned)
        is_inside = (given.ends - ends) * outwards > 0
        is_open = (agreement < 0) | ((agreement == 0) & (ends != given.ends))
        moved = np.clip(ends + outwards * step, *limits)
        moved = np.where(is_inside & ((moved - given.ends) * outwards > 0), given.ends, moved)
        is_stuck = is_open & (ends == np.where(outwards > 0, limits[1], limits[0]))
        is_unsure, is_open = is_unsure | is_stuck, is_open & ~is_stuck
        ends, step = np.where(is_open, moved, ends), _GROWTH * step

    padding = 0.0 if is_whole else is_wanted * PADDING * abs(ends[1] - ends[0])
    # If both ends were overturned, the fates are mixed, and the bracket stays wide.
    missed = (np.isnan(overturned).sum(axis=0) == 1) & ~is_unsure.any(axis=0)
    closer = brackets.with_ends(np.where(np.isnan(overturned), overturned[::-1], ends))
    ends[:, missed] = bisect(closer[missed], side, tolerance, is_whole).ends
    ends = np.clip(ends + outwards * padding, *limits)
    return brackets.with_ends(ends), np.asarray(is_unsure.any(axis=0))


def span_mixed_zones(
    brackets: Brackets, given: Brackets, probes: Probes, limits: tuple[float, float], is_whole: bool
) -> tuple[Brackets, np.ndarray, np.ndarray]:
    """Look beside each bracket for fates on the wrong side of it, and span any zone that has both.

    Also returns which brackets were in such a zone, and which zones may go on beyond the limits.
    """
    side, outwards = probes.side_by_fate, _outwards(brackets)
    room = abs(given.ends - brackets.ends)
    distances = room[..., None] * _FEW_SHARES
    edges = _furthest_strays(brackets, distances, probes.side_by_brief_fate, is_whole)
    may_be_luck = probes.ends_statistically(brackets) | probes.has_met_statistical(brackets)
    for some in _in_groups(may_be_luck | (edges != brackets.ends).any(axis=0)):
        distances = _at_every_scale(brackets[some], room[:, some])
        found = _furthest_strays(brackets[some], distances, side, is_whole)
        is_further = (found - edges[:, some]) * outwards[:, some] > 0
        edges[:, some] = np.where(is_further, found, edges[:, some])

    is_mixed = (edges != brackets.ends).any(axis=0)
    # A cell of the cube bounds a zone, unless its own fate may have been luck.
    may_be_luck = probes.has_met_statistical(brackets)
    bounds = np.where(may_be_luck, np.where(outwards > 0, limits[1], limits[0]), given.ends)
    for some in _in_groups(is_mixed):
        zones = brackets[some].with_ends(edges[:, some])
        edges[:, some] = _follow(zones, bounds[:, some], side, is_whole)

    # A zone may be too narrow to see, so a survival that may be luck always gets its margin.
    margins = np.stack([is_mixed, is_mixed | may_be_luck]) * _MARGINS * abs(edges[1] - edges[0])
    ends = edges + outwards * (np.ceil(margins) if is_whole else margins)
    is_cut = (ends - bounds) * outwards > 0
    is_unsure = is_cut[1] & may_be_luck
    is_cut[1] &= ~is_unsure  # the change may well lie beyond the axis, so that margin is kept
    return brackets.with_ends(np.where(is_cut, bounds, ends)), is_mixed, is_unsure


def _in_groups(is_chosen: np.ndarray) -> list[np.ndarray]:
    chosen = np.flatnonzero(is_chosen)
    return [chosen[start : start + _AT_ONCE] for start in range(0, len(chosen), _AT_ONCE)]


def _follow(zones: Brackets, bounds: np.ndarray, side: Side, is_whole: bool) -> np.ndarray:
    """Move the edges of each mixed zone outwards, until the margin beyond each has one fate."""
    active, shares = np.arange(len(zones)), np.arange(1, _SAMPLE + 1) / _SAMPLE
    while len(active):
        some = zones[active]
        reach = np.minimum(_MARGINS * (some.high - some.low), abs(bounds[:, active] - some.ends))
        # Losses are rarest at the edge itself, so the probes are densest there.
        edges = _furthest_strays(some, reach[..., None] * shares**2, side, is_whole)
        zones[active] = some.with_ends(edges)
        moved = abs(edges - some.ends).sum(axis=0)
        active = active[moved > (some.high - some.low) / _SAMPLE]
    return zones.ends


def _at_every_scale(brackets: Brackets, room: np.ndarray) -> np.ndarray:
    """Distances up to `room`, half of them evenly spaced and half evenly on a log scale."""
    shares = (np.arange(_SAMPLE // 2) + 0.5) / (_SAMPLE // 2)
    least, most = np.minimum(brackets.high - brackets.low, room)[..., None], room[..., None]
    return np.concatenate([most * shares, least ** (1 - shares) * most**shares], axis=-1)


def _furthest_strays(
    brackets: Brackets, distances: np.ndarray, side: Side, is_whole: bool
) -> np.ndarray:
    """Probe at these distances beyond each end, and move it to the furthest with the other fate."""
    distances = np.floor(distances) if is_whole else distances
    outwards, is_probed = _outwards(brackets), distances > 0
    values = brackets.ends[..., None] + outwards[..., None] * distances
    verdicts = np.zeros(values.shape, int)
    if is_probed.any():
        verdicts[is_probed] = side(brackets[np.nonzero(is_probed)[1]], values[is_probed])
    is_stray = verdicts == -_SIDES[..., None]
    return np.asarray(brackets.ends + outwards * np.where(is_stray, distances, 0).max(axis=-1))


def _outwards(brackets: Brackets) -> np.ndarray:
    """The direction along the axis in which each end moves away from the other."""
    return np.asarray(_SIDES * np.sign(brackets.alive - brackets.dead))
