"""Reaching the orbit that a cell is slowly heading for, by Newton's method on its period map.

A step goes only as far along the linearised map as keeps every population within a small factor,
so the steps follow the path that the run would take. The orbit is accepted if it is stable and
near, if the run was closing in on it, and if nothing on the way could magnify an error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.codes import Behaviour, Certainty, Doubt, Evidence, FollowUp, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.flow.batch import Arrays, joined
from kernels.flow.flow import Flow
from kernels.flow.recorders import Recorders
from kernels.monitor import Monitor
from kernels.structure.guilds import Feeding
from kernels.structure.sharpness import has_sharp_features
from kernels.system import Triggered

_MAP, _PEAKS = Recorders(counts=True, levels=True), Recorders(window=1.0, extrema=True, levels=True)
_STEADY = (Behaviour.STILL, Behaviour.SETTLING, Behaviour.RECURRING, Behaviour.RETURNING)

# Distances are in ln abundance. An interval is the time from one snapshot to the next.

# The map is differentiated by differences, so it is integrated far more tightly than a usual run.
_RTOL = 1e-10
# The error of the map is that of a few steps, each within the tolerance.
_NOISE = 10 * _RTOL
# A forward difference is most accurate with a step near the square root of the noise.
_NUDGE = 1e-4
# This is the error that the noise leaves in an entry of the Jacobian.
_SLOPE_ERROR = _NOISE / _NUDGE
# An orbit is called unstable only if a perturbation grows by three such errors in an interval.
_UNSTABLE = 3 * _SLOPE_ERROR
# A step spans at most 1 / _SLOPE_ERROR intervals, rounded up to a power of two, since a slower
# approach cannot be told from none.
_DOUBLINGS = math.ceil(-math.log2(_SLOPE_ERROR))
# A settled state that moves more than this in an interval is taken to be on a longer cycle, of
# whose stability one interval says nothing. It is twice the drift that a still state may have.
_NEAR = 2e-3

# A step may raise a population by this much, about two thirds. Crowding grows with abundance, so
# the linearised map fails sooner on the way up than on the way down.
_STRIDE = 0.5
# A step may lower one by an e-folding. A smooth refuge is no narrower, so none is jumped.
_FALL = 1.0
# An orbit to which a population must rise over 55-fold is not the one that the run is near.
_FARTHEST_RISE = 4.0
# Where a step could jump over a refuge or a trap, the orbit must be as near as a settling run's.
_FARTHEST_IF_SHARP = 0.02
# A population this far down is at 1e-13 of what it was, so its effects are below the noise.
_GONE = 30.0
# This allows for the longest fall and then the longest rise. Steps are found by doubling, so each
# may go only half as far as its limit.
_MOST_STEPS = math.ceil(2 * (_GONE / _FALL + _FARTHEST_RISE / _STRIDE))
# Those that are gone are kept at 1e-87, where a product of three is still far from underflow.
_RARE = -200.0
# A path that magnifies errors by more than an e-folding may not be the one that the run takes.
_MOST_MAGNIFIED = 1.0
# A perturbation has died out when this share is left. Over the longest step, that takes a decay of
# five times _SLOPE_ERROR in an interval, so a neutral orbit does not pass for a stable one.
_DIED_OUT = 1e-3
# The search ends when the orbit is this close. The noise moves an orbit by less, unless the
# approach to it takes over a thousand intervals.
_ARRIVED = 1e-6
# The bounds on a peak allow ten times that distance, as the flow within an interval may stretch it.
_PEAK_ERROR = 10 * _ARRIVED

# The Jacobians of one batch hold at most this many floats, or 16 MB. No verdict depends on it.
_MOST_VALUES = 2_000_000


@dataclass
class _Search:
    """The cells whose orbit is still being sought. Arrays are (cells, states), or by cell."""

    cells: np.ndarray
    batch: Cells  # over one interval
    origin: np.ndarray
    level: np.ndarray
    unit: np.ndarray  # 1 for a population, whose level is a logarithm; else the state's size
    is_gone: np.ndarray
    magnified: np.ndarray
    strayed: np.ndarray  # the furthest that each state has been from its origin

    def __getitem__(self, chosen: np.ndarray) -> "_Search":
        return _Search(**{name: value[chosen] for name, value in vars(self).items()})

    @property
    def is_free(self) -> np.ndarray:
        """The states that Newton's method moves."""
        return np.asarray(np.isfinite(self.level) & ~self.is_gone)


class Orbits:
    def __init__(self, flow: Flow, clocks: Clocks) -> None:
        self._flow, self._clocks, system = flow, clocks, flow.system
        self._is_signed = np.array([state.signed for state in system.states])
        self._feeding_groups = np.array(Feeding(system).feeding_groups())
        self._rtol = min(_RTOL, flow.settings.rtol)
        self._applies = not clocks.has_trend
        self._is_sharp = has_sharp_features(system)
        self._triggers = np.array([isinstance(p.schedule, Triggered) for p in system.pulses], bool)

    def decide(self, batch: Cells, results: Arrays, monitor: Monitor) -> None:
        """Give evidence to the undecided cells whose orbit can be reached."""
        for search in self._searches(batch, results, FollowUp.SLOW):
            for _ in range(_MOST_STEPS):
                if len(search.cells):
                    with np.errstate(all="ignore"):
                        search = self._advance(search, results, monitor)

    def find_unstable(self, batch: Cells, results: Arrays, monitor: Monitor) -> np.ndarray:
        """The cells that seem settled, but are only passing an orbit that is unstable."""
        unstable = [np.zeros(0, int)]
        for search in self._searches(batch, results, FollowUp.SETTLED):
            search.is_gone = ~np.isin(results["behaviour"][search.cells], _STEADY)
            with np.errstate(all="ignore"):
                image, jacobian, _ = self._linearise(search, monitor)
                change = abs(image - search.level) / search.unit
            is_near = (np.where(search.is_free, change, 0.0) <= _NEAR).all(axis=1)
            is_near &= np.isfinite(jacobian).all(axis=(1, 2))
            unstable.append(search.cells[is_near][_radius(jacobian[is_near]) > 1 + _UNSTABLE])
        return np.concatenate(unstable)

    def _searches(self, batch: Cells, results: Arrays, follow_up: FollowUp) -> Iterator[_Search]:
        """Begin with the cells that call for a follow-up, as many at a time as fit in memory."""
        cells = np.flatnonzero((results["follow_ups"] & follow_up) * self._applies)
        size = max(_MOST_VALUES // (len(self._is_signed) + 1) ** 2, 1)
        for first in range(0, len(cells), size):
            yield self._begin(batch, results, cells[first : first + size])

    def _begin(self, batch: Cells, results: Arrays, cells: np.ndarray) -> _Search:
        ended = batch[cells].timed(end=results["end_time"][cells])
        level = results["final_level"][cells]
        floor = self._flow.settings.atol / self._flow.settings.rtol
        return _Search(
            cells,
            self._clocks.restarted(ended, level, results["snapshot_interval"][cells]),
            origin=level,
            level=level.copy(),
            unit=np.where(self._is_signed, abs(level) + floor, 1.0),
            is_gone=results["behaviour"][cells] == Behaviour.ABSENT,
            magnified=np.zeros(len(cells)),
            strayed=np.zeros(level.shape),
        )

    def _advance(self, search: _Search, results: Arrays, monitor: Monitor) -> _Search:
        """Take one step, write the evidence of the cells that have arrived, and return the rest."""
        image, jacobian, is_sound = self._linearise(search, monitor)
        is_free = search.is_free
        change = np.where(is_free, (image - search.level) / search.unit, 0.0)
        is_sound &= np.isfinite(change).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        is_sound &= ~(np.isneginf(search.level) & np.isfinite(image) & ~search.is_gone).any(axis=1)
        jacobian[~is_sound], change[~is_sound] = 0.0, 0.0

        falls = np.where(self._is_signed, _STRIDE, _FALL)
        step, intervals, has_died_out = _longest_step(jacobian, change, falls)
        search.magnified += intervals * np.log(np.maximum(_radius(jacobian), 1.0))
        is_sound &= search.magnified <= _MOST_MAGNIFIED

        declines = (image - search.level < -_NOISE) | np.isneginf(image) | ~search.is_gone
        is_there = is_sound & has_died_out & (abs(step).max(axis=1) <= _ARRIVED)
        is_stable = is_there & declines.all(axis=1)
        self._accept(search[is_stable], results, monitor)

        search.level = np.where(is_free, search.level + step * search.unit, image)
        distance = np.where(is_free, (search.level - search.origin) / search.unit, 0.0)
        search.is_gone |= ~self._is_signed & (distance < -_GONE)
        search.level = self._kept_rare(search)
        search.strayed = np.maximum(search.strayed, abs(distance))
        is_near = np.where(self._is_signed, abs(distance), distance).max(axis=1) <= _FARTHEST_RISE
        is_near &= (search.strayed.max(axis=1) <= _FARTHEST_IF_SHARP) | (not self._is_sharp)
        return search[is_sound & is_near & ~is_there]

    def _linearise(
        self, search: _Search, monitor: Monitor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The levels after one interval, the free states' Jacobian, and which cells are ok."""
        (count, states), is_free = search.level.shape, search.is_free
        cells, nudged = np.nonzero(is_free)
        levels = np.concatenate([search.level, search.level[cells]])
        levels[count + np.arange(len(cells)), nudged] += _NUDGE * search.unit[cells, nudged]
        copies = search.batch[np.concatenate([np.arange(count), cells])]
        found = self._flow.run(replace(copies, levels=levels), _MAP, monitor, rtol=self._rtol)
        # Where a `when` pulse fires, the map depends on more than the state.
        has_fired = found["pulse_count"][:, self._triggers].any(axis=1)
        is_ok = (found["status"] == Status.OK) & ~has_fired
        image = np.where(is_ok[:, None], found["final_level"], np.nan)
        columns = (image[count:] - image[cells]) / (_NUDGE * search.unit[cells])
        jacobian = np.zeros((count, states, states))
        jacobian[cells, :, nudged] = np.where(is_free[cells], columns, 0.0)
        return image[:count], jacobian, is_ok[:count]

    def _kept_rare(self, search: _Search, level: float | np.ndarray = _RARE) -> np.ndarray:
        """The levels, with those that are gone moved to one that neither acts nor underflows."""
        gone = np.where(search.is_gone, search.level, -np.inf)
        tops = np.stack(
            [gone[:, self._feeding_groups == f].max(axis=1) for f in self._feeding_groups], axis=1
        )
        return np.where(np.isfinite(gone), gone - tops + level, search.level)

    def _accept(self, orbit: _Search, results: Arrays, monitor: Monitor) -> None:
        """Write the evidence of the cells whose run was closing in on their orbit."""
        if not len(orbit.cells):
            return
        snapshots = results["snapshot_levels"][orbit.cells]
        taken = (~np.isnan(results["snapshot_times"][orbit.cells])).sum(axis=1, keepdims=True)
        gaps = abs(snapshots - orbit.level[:, None]) / orbit.unit[:, None]
        distances = np.where(orbit.is_free[:, None] & ~np.isnan(gaps), gaps, 0.0).max(axis=2)
        is_late = 2 * np.arange(distances.shape[1]) >= taken
        early, late = (np.where(half, distances, 0.0).max(axis=1) for half in (~is_late, is_late))
        # A species that falls with the states that are gone is gone too. Each group of those is
        # lowered by its own amount, since the orbit must not depend on their ratios either.
        further = _GONE * (1 + self._feeding_groups / len(self._feeding_groups))
        levels = np.stack([orbit.level, self._kept_rare(orbit, _RARE - further)])
        both = joined([replace(orbit.batch, levels=x) for x in levels])
        found = self._flow.run(both, _PEAKS, monitor, rtol=self._rtol)
        peak, lower = np.split(found["maximum"], 2)
        growth = found["final_level"].reshape(levels.shape) - levels
        is_sound = ~(abs(growth[0] - growth[1]) > _PEAK_ERROR * orbit.unit).any(axis=1)
        is_sound &= late <= early + _NOISE
        # One state must meet each level on its way. Several may take another path than the steps.
        strayed = np.where(orbit.is_free, orbit.strayed, 0.0).max(axis=1)
        is_far = (strayed > _STRIDE) & (len(self._is_signed) > 1)
        results["follow_ups"][orbit.cells[is_far & is_sound]] |= FollowUp.UNCONFIRMED
        vanishes = (lower <= peak * np.exp(-_GONE / 2)) | (peak == 0)
        stays = abs(lower - peak) <= _PEAK_ERROR * peak
        is_open = results["peak_low"][orbit.cells] < results["peak_high"][orbit.cells]
        is_open |= results["certainty"][orbit.cells] == Certainty.LIKELY
        is_new = is_sound[:, None] & is_open & (vanishes | stays)
        for name, value in (
            ("evidence", np.where(vanishes, Evidence.RATE, Evidence.ORBIT)),
            ("certainty", np.where(is_far, Certainty.LIKELY, Certainty.SHOWN)[:, None]),
            ("doubt", Doubt.NONE),
            ("peak_low", np.where(vanishes, 0.0, peak * np.exp(-_PEAK_ERROR))),
            ("peak_high", np.where(vanishes, 0.0, peak * np.exp(_PEAK_ERROR))),
        ):
            results[name][orbit.cells] = np.where(is_new, value, results[name][orbit.cells])


def _radius(jacobian: np.ndarray) -> np.ndarray:
    """The largest size of an eigenvalue of each matrix, or a bound on it if that is below 1."""
    radius = abs(jacobian).sum(axis=2).max(axis=1)
    radius[radius > 1] = abs(np.linalg.eigvals(jacobian[radius > 1])).max(axis=1)
    return np.asarray(radius)


def _longest_step(
    jacobian: np.ndarray, change: np.ndarray, falls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow the linearised map for as many intervals as the limits allow, by doubling.

    Returns the step, the intervals that it spans, and whether a perturbation dies out in them.
    """
    step, power, intervals = change, jacobian, np.ones(len(change))
    goes_on = np.ones(len(change), bool)
    for _ in range(_DOUBLINGS):
        longer = step + (power * step[:, None, :]).sum(axis=2)
        goes_on &= ((longer <= _STRIDE) & (longer >= -falls)).all(axis=1)
        step = np.where(goes_on[:, None], longer, step)
        power = np.where(goes_on[:, None, None], power @ power, power)
        intervals = np.where(goes_on, 2 * intervals, intervals)
    return step, intervals, goes_on & (abs(power).sum(axis=2).max(axis=1) < _DIED_OUT)
