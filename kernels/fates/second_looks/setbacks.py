"""Testing that a guild which keeps coming back would also do so after a push.

Irregular swings may go on for a long time, and then one takes a species below its critical mass.
So each such guild is started again from its snapshots, but lower or higher than it was.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from kernels.codes import Behaviour, Doubt, FollowUp, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.second_looks.community import Community
from kernels.flow.batch import Arrays, joined
from kernels.flow.flow import Flow
from kernels.flow.recorders import Recorders
from kernels.monitor import Monitor

# Setbacks from the lowest snapshot, as shares of the range of ln abundance. A guild that comes back
# from the deep one has no critical mass within reach. One that fails the other is not believed.
DEEP_SETBACK, SETBACK = 1.5, 0.3
USUAL_CYCLES = 64  # after more, more of the troughs have been seen, and SETBACK shrinks as the root
# A boom can eat up the food, and so end in a worse trough than any seen. In the invasion model,
# this many of this size in ln abundance find nine in ten of the guilds that are later lost.
BOOMS, BOOM = 6, 0.5
_INTERVALS = 16  # of the snapshots, in which a guild must be back
_RECOVERY = Recorders(window=0.75, extrema=True)
_RTOL = 1e-5  # a push is arbitrary, so it need not be followed more closely
_WORTH_A_CALL = 1000  # cells: a call of the integrator costs as much as a hundred short runs


@dataclass(frozen=True)
class _Push:
    """One guild of some cells, moved from a snapshot of each."""

    cells: np.ndarray
    core: list[int]
    snapshots: np.ndarray
    shift: np.ndarray  # in ln abundance


def lowest_and_range(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place of the least finite level in each row, and how far the greatest is above it."""
    is_present = np.isfinite(levels)  # where a guild is gone, it cannot be set back
    lowest = np.where(is_present, levels, np.inf).argmin(axis=1)
    with np.errstate(invalid="ignore"):
        rises = levels - np.take_along_axis(levels, lowest[:, None], 1)
    return lowest, rises.max(axis=1, where=is_present, initial=0.0)


def setback_share(cycles: np.ndarray) -> np.ndarray:
    return np.asarray(SETBACK * np.sqrt(np.minimum(USUAL_CYCLES / cycles, 1)))


class Setbacks:
    """The trials of some cells."""

    def __init__(
        self,
        flow: Flow,
        community: Community,
        clocks: Clocks,
        batch: Cells,
        results: Arrays,
        may_run_on: bool,
    ) -> None:
        self._may_run_on = may_run_on
        self._flow, self._community, self._clocks = flow, community, clocks
        self._batch, self._results = batch, results
        times = results["snapshot_times"]
        with np.errstate(all="ignore"):  # other cells have no snapshots written
            self._intervals = (~np.isnan(times)).sum(axis=1) - 1
            last = np.take_along_axis(times, np.maximum(self._intervals, 0)[:, None], 1)[:, 0]
            self._span = last - times[:, 0]

    def try_all(self, monitor: Monitor) -> None:
        """Withdraw the evidence on guilds that a setback ends, and mark those that a boom does."""
        deep, setbacks, booms, follow_ups = (
            self._deep_setbacks(),
            [],
            [],
            self._results["follow_ups"],
        )
        for push, is_lost in zip(deep, self._are_lost(deep, monitor), strict=True):
            if len(cells := push.cells[is_lost]):
                shift = push.shift[is_lost] / DEEP_SETBACK * setback_share(self._cycles(cells))
                setbacks.append(_Push(cells, push.core, push.snapshots[is_lost], shift))
                booms += self._booms(cells, push.core)
        are_lost = self._are_lost([*setbacks, *booms], monitor)
        for push, is_lost in zip(setbacks, are_lost, strict=False):
            self._community.withdraw(self._results, push.cells[is_lost], push.core, Doubt.UNSTABLE)
            follow_ups[push.cells[is_lost]] |= FollowUp.WITHDRAWN
        for push, is_lost in zip(booms, are_lost[len(setbacks) :], strict=True):
            follow_ups[push.cells[is_lost]] |= FollowUp.PRECARIOUS

    def _deep_setbacks(self) -> list[_Push]:
        """One for each guild that recurs in some cells."""
        results, pushes = self._results, []
        chosen = np.flatnonzero(results["follow_ups"] & FollowUp.RECURRED)
        for among, feeding in self._community.by_feeding(self._batch[chosen]):
            cores = np.array(feeding.cores)
            for first in np.unique(cores).tolist():
                core, cells = np.flatnonzero(cores == first).tolist(), chosen[among]
                cells = cells[(results["behaviour"][cells][:, core] == Behaviour.RECURRING).any(1)]
                if len(cells) and self._community.species_with(core) and feeding.guild_of([first]):
                    levels = (results["snapshot_levels"][cells, :, state] for state in core)
                    lowest, spread = lowest_and_range(reduce(np.maximum, levels))
                    pushes.append(_Push(cells, core, lowest, -DEEP_SETBACK * spread))
        return pushes

    def _booms(self, cells: np.ndarray, core: list[int]) -> list[_Push]:
        """From each of the last snapshots. They serve only to choose the cells that run on."""
        last, shift = self._intervals[cells], np.full(len(cells), BOOM)
        return [_Push(cells, core, last - k, shift) for k in range(BOOMS * self._may_run_on)]

    def _cycles(self, cells: np.ndarray) -> np.ndarray:
        """How many periods the snapshots of these cells span, or else stand for."""
        clock = self._batch.clock
        extension = self._results["end_time"][cells] / clock.scale[cells]
        with np.errstate(divide="ignore"):
            periods = self._span[cells] / clock.period[cells]
        return np.where(clock.period[cells] > 0, periods, self._intervals[cells] * extension)

    def _are_lost(self, pushes: list[_Push], monitor: Monitor) -> list[np.ndarray]:
        """For each push, the cells in which the guild is not at least halfway back after it."""
        found, waiting, rtol = [], list(pushes), max(self._flow.settings.rtol, _RTOL)
        while waiting:
            sizes = np.cumsum([len(push.cells) for push in waiting])
            count = int(np.searchsorted(sizes, _WORTH_A_CALL)) + 1
            group, waiting = waiting[:count], waiting[count:]
            pushed = joined([*map(self._restarted, group)])
            ended = self._flow.run(pushed, _RECOVERY, monitor, rtol=rtol)
            peaks = np.where(ended["status"][:, None] == Status.OK, ended["maximum"], np.nan)
            for push, peak in zip(group, np.split(peaks, sizes[:count]), strict=False):
                species = self._community.species_with(push.core)
                usual = self._results["peak_low"][push.cells][:, species]
                halfway = usual * np.exp(-abs(push.shift) / 2)[:, None]
                found.append(~(peak[:, species] >= halfway).all(axis=1))
        return found

    def _restarted(self, push: _Push) -> Cells:
        cells, results = push.cells, self._results
        levels = results["snapshot_levels"][cells, push.snapshots]
        levels[:, push.core] += push.shift[:, None]
        there = self._batch[cells].timed(end=results["snapshot_times"][cells, push.snapshots])
        length = self._span[cells] * np.minimum(_INTERVALS / self._intervals[cells], 1)
        return self._clocks.restarted(there, levels, length).timed(scale=results["end_time"][cells])
