"""Deciding batches of cells. Those that need more work are pooled, to fill the vectors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from kernels.codes import Evidence, Lead, Status
from kernels.fates.clocks import Cells
from kernels.fates.judge import Judge, Judged
from kernels.fates.rule import is_undecided
from kernels.fates.second_looks.examiner import Examiner
from kernels.flow.batch import Arrays, join, take
from kernels.monitor import Monitor

_JUST_BEFORE = 0.9  # of the time at which a cell blew up
_WORKING_NOTES = {"course", "snapshot_times", "snapshot_levels", "returning_peak", "is_lost"}
_WORKING_NOTES |= {"snapshot_interval", "final_level", "leads", "may_change", "failed_at"}


@dataclass
class _Group:
    """Some batches whose cells are finished together. These are numbered from 0 throughout."""

    batches: list[Cells] = field(default_factory=list)
    count: int = 0
    first_results: list[Arrays] = field(default_factory=list)  # by block
    later_results: list[tuple[np.ndarray, Arrays]] = field(default_factory=list)
    to_examine: list[Judged] = field(default_factory=list)
    to_run_on: list[Judged] = field(default_factory=list)
    undecided: int = 0  # how many were so at `end`, and can run on

    def revise(self, judged: Judged) -> None:
        self.later_results.append((judged.numbers, _findings(judged)))

    def results(self) -> Arrays:
        results = join(self.first_results)
        for numbers, revised in self.later_results:
            for name, values in revised.items():
                results[name][numbers] = values
        return results


def _findings(judged: Judged) -> Arrays:
    return {name: x for name, x in judged.results.items() if name not in _WORKING_NOTES}


def _drained(pool: list[Judged]) -> Judged:
    judged = Judged.joined(pool)
    pool.clear()
    return judged


class Decider:
    def __init__(self, judge: Judge, examiner: Examiner, may_run_on: bool) -> None:
        self._judge, self._examiner, self._may_run_on = judge, examiner, may_run_on
        self._thresholds = judge.flow.system.thresholds

    def decide(
        self, batches: Iterable[Cells], monitor: Monitor
    ) -> Iterator[tuple[list[Cells], Arrays]]:
        """Yield the batches in groups, each with the results of all its cells.

        A group ends once it has as many cells to run on as its last batch has in all. So it takes
        at most twice as long as one batch in which every cell ran on.
        """
        group = _Group()
        for batch in batches:
            self._begin(batch, group, monitor)
            if not 0 < group.undecided < len(batch):
                self._work_off(group, monitor, least=1)
                yield group.batches, group.results()
                group = _Group()
        if group.batches:
            self._work_off(group, monitor, least=1)
            yield group.batches, group.results()

    def _begin(self, batch: Cells, group: _Group, monitor: Monitor) -> None:
        """Run a batch to its `end`, and pool the cells that need more."""
        group.batches.append(batch)
        saves = self._may_run_on
        for block in self._judge.blocks(len(batch)):
            judged = self._judge.weigh(batch[block], monitor, saves=saves, is_progress=not saves)
            judged = replace(judged, numbers=group.count + judged.numbers)
            group.count += len(judged)
            group.first_results.append(_findings(judged))
            goes_on = self._is_undecided(judged) & judged.can_run_on
            is_open = goes_on | (judged.results["leads"] > 0)
            group.undecided += int(goes_on.sum())
            monitor.count_done(int((~is_open).sum()) * saves)
            if is_open.any():
                group.to_examine.append(judged[is_open])
            self._work_off(group, monitor, least=self._judge.block_cells // 2)

    def _work_off(self, group: _Group, monitor: Monitor, least: int) -> None:
        """Empty each pool that holds at least this many cells."""
        if sum(map(len, group.to_examine)) >= least:
            judged = _drained(group.to_examine)
            # A cell that is decided at `end` must not depend on `longest`.
            cells = judged.cells.timed(longest=judged.cells.clock.end)
            self._examiner.examine(cells, judged.results, monitor)
            self._sort(judged, self._is_undecided(judged), group, monitor)
        while sum(map(len, group.to_run_on)) >= least:
            judged = Judged.joined([*self._judge.run_on(_drained(group.to_run_on), monitor)])
            self._examiner.examine(judged.cells, judged.results, monitor)
            self._stop_short(judged, monitor)
            is_frail = judged.results["leads"] & Lead.FRAIL > 0
            self._sort(judged, is_frail & self._is_undecided(judged), group, monitor)

    def _sort(self, judged: Judged, is_open: np.ndarray, group: _Group, monitor: Monitor) -> None:
        """Note the results so far, and pool the open cells that can run on."""
        group.revise(judged)
        goes_on = is_open & judged.can_run_on
        monitor.count_done(int((~goes_on).sum()) * self._may_run_on)
        if goes_on.any():
            group.to_run_on.append(replace(judged, results={})[goes_on])

    def _stop_short(self, judged: Judged, monitor: Monitor) -> None:
        """Judge the cells that outgrew every number while running on, just before they did."""
        results = judged.results
        chosen = np.flatnonzero(results["status"] == Status.BLEW_UP)
        if not len(chosen):
            return
        cells = judged.cells[chosen]
        end = np.maximum(_JUST_BEFORE * results["failed_at"][chosen], cells.clock.scale)
        again = self._judge.weigh(cells.timed(end=end, longest=end), monitor)
        self._examiner.examine(again.cells, again.results, monitor)
        is_decided = (again.results["status"] == Status.OK) & ~self._is_undecided(again)
        is_decided &= (again.results["evidence"] == Evidence.UNBOUNDED).any(axis=1)
        for name, values in take(again.results, is_decided).items():
            results[name][chosen[is_decided]] = values

    def _is_undecided(self, judged: Judged) -> np.ndarray:
        return is_undecided(judged.results, self._thresholds)
