"""Deciding batches of cells. Those that need more work are pooled, to fill the vectors."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from kernels.codes import Evidence, FollowUp, Status
from kernels.fates.clocks import Cells
from kernels.fates.judge import Judge, Judged
from kernels.fates.rule import is_undecided
from kernels.fates.second_looks.examiner import Examiner
from kernels.flow.batch import Arrays, join, take
from kernels.monitor import Monitor

_JUST_BEFORE = 0.9  # of the time at which a cell blew up
_POOLING_SECONDS = 2.0  # of work, after which batches are finished, so that a kill loses little
_WORKING_NOTES = {"behaviour", "snapshot_times", "snapshot_levels", "returning_peak", "is_lost"}
_WORKING_NOTES |= {"snapshot_interval", "final_level", "follow_ups", "may_change"}


@dataclass
class _Group:
    """Some batches whose cells are finished together. These are numbered from 0 throughout."""

    batches: list[Cells] = field(default_factory=list)
    count: int = 0
    first_results: list[Arrays] = field(default_factory=list)  # by batch
    later_results: list[tuple[np.ndarray, Arrays]] = field(default_factory=list)
    # The open cells, by how often their runs have been doubled.
    to_examine: defaultdict[int, list[Judged]] = field(default_factory=lambda: defaultdict(list))
    to_run_on: defaultdict[int, list[Judged]] = field(default_factory=lambda: defaultdict(list))
    began: float = field(default_factory=time.thread_time)

    def revise(self, judged: Judged, chosen: np.ndarray) -> None:
        self.later_results.append((judged.numbers[chosen], take(_findings(judged), chosen)))

    def results(self) -> Arrays:
        results = join(self.first_results)
        for numbers, revised in self.later_results:
            for name, values in revised.items():
                results[name][numbers] = values
        return results


def _findings(judged: Judged) -> Arrays:
    return {name: x for name, x in judged.results.items() if name not in _WORKING_NOTES}


def _lengthened(results: Arrays, count: int) -> Arrays:
    """The same results, followed by room for the rest of this many cells."""
    if len(results["status"]) == count:
        return results
    longer = {name: np.empty((count, *x.shape[1:]), x.dtype) for name, x in results.items()}
    for name, values in results.items():
        longer[name][: len(values)] = values
    return longer


class Decider:
    def __init__(self, judge: Judge, examiner: Examiner, may_run_on: bool) -> None:
        self._judge, self._examiner, self._may_run_on = judge, examiner, may_run_on
        self._thresholds = judge.flow.system.thresholds

    def decide(
        self, batches: Iterable[Cells], monitor: Monitor
    ) -> Iterator[tuple[list[Cells], Arrays]]:
        """Yield the batches in groups, each with the results of all its cells.

        How they are grouped depends on the machine's speed, but changes no result.
        """
        group = _Group()
        for batch in batches:
            if not self._may_run_on and len(batch) <= self._judge.block_cells:
                yield [batch], self._decide_alone(batch, monitor)
                continue
            self._begin(batch, group, monitor)
            if not self._may_run_on or time.thread_time() - group.began > _POOLING_SECONDS:
                self._work_off(group, monitor, least=1)
                yield group.batches, group.results()
                group = _Group()
        if group.batches:
            self._work_off(group, monitor, least=1)
            yield group.batches, group.results()

    def _decide_alone(self, block: Cells, monitor: Monitor) -> Arrays:
        """One block whose cells cannot run on has nothing to be pooled with."""
        judged = self._judge.weigh(block, monitor, is_progress=True)
        self._examiner.examine(block, judged.results, monitor)
        return _findings(judged)

    def _begin(self, batch: Cells, group: _Group, monitor: Monitor) -> None:
        """Run a batch to its `end`, and pool the cells that need more."""
        group.batches.append(batch)
        saves, whole = self._may_run_on, Arrays()
        for block in self._judge.blocks(len(batch)):
            into = take(whole, block)  # so that most results are written once, and never copied
            judged = self._judge.weigh(
                batch[block], monitor, saves=saves, is_progress=not saves, into=into
            )
            judged = replace(judged, numbers=group.count + judged.numbers)
            group.count += len(judged)
            if not whole:
                whole = _lengthened(_findings(judged), len(batch))
                group.first_results.append(whole)
            is_open = judged.results["follow_ups"] > 0
            if saves:
                is_open |= self._is_undecided(judged) & judged.can_run_on
            monitor.count_done(int((~is_open).sum()) * saves)
            if is_open.any():
                group.to_examine[0].append(judged[is_open])
            self._work_off(group, monitor, self._judge.block_cells // 2)

    def _work_off(self, group: _Group, monitor: Monitor, least: int) -> None:
        """Empty each pool that holds at least this many cells, from the shortest runs on."""
        doublings = 0
        while doublings <= max([*group.to_examine, *group.to_run_on], default=-1):
            if sum(map(len, group.to_examine[doublings])) >= least:
                judged = Judged.joined(group.to_examine.pop(doublings))
                self._examine(judged, doublings, group, monitor)
            if sum(map(len, group.to_run_on[doublings])) >= least:
                judged = Judged.joined(group.to_run_on.pop(doublings))
                for block in self._judge.blocks(len(judged)):
                    longer = self._judge.run_on(judged[block], monitor)
                    group.to_examine[doublings + 1].append(longer)
            doublings += 1

    def _examine(self, judged: Judged, doublings: int, group: _Group, monitor: Monitor) -> None:
        """Take the second looks, note the results, and pool the cells that must run on."""
        results, cells = judged.results, judged.cells
        may_run_on = bool(judged.can_run_on.any())
        if doublings:
            goes_on = (results["may_change"] > 0) & judged.can_run_on
            # Second looks would seldom save what they cost.
            results["follow_ups"][goes_on | self._is_on_trial(judged)] = 0
            self._examiner.examine(cells, results, monitor, may_run_on)
            self._stop_short(judged, monitor)
            goes_on |= results["follow_ups"] & FollowUp.WITHDRAWN > 0
        else:  # a cell that is decided at `end` must not depend on `longest`
            shortened = cells.timed(longest=cells.clock.end)
            self._examiner.examine(shortened, results, monitor, may_run_on)
            goes_on = np.ones(len(judged), bool)
        is_precarious = cells.clock.is_precarious | (
            results["follow_ups"] & FollowUp.PRECARIOUS > 0
        )
        judged = replace(judged, cells=cells.timed(is_precarious=is_precarious))
        goes_on = (goes_on & self._is_undecided(judged) & judged.can_run_on) | self._is_on_trial(
            judged
        )
        goes_on |= (results["follow_ups"] & FollowUp.UNCONFIRMED > 0) & judged.can_run_on
        group.revise(judged, ~goes_on)
        monitor.count_done(int((~goes_on).sum()) * self._may_run_on)
        if goes_on.any():
            group.to_run_on[doublings].append(replace(judged, results={})[goes_on])

    def _is_on_trial(self, judged: Judged) -> np.ndarray:
        """The precarious cells whose swings go on, and that can be followed further."""
        recurs = (judged.results["evidence"] == Evidence.RECURRENCE).any(axis=1)
        return np.asarray(judged.cells.clock.is_precarious & recurs & judged.can_run_on)

    def _stop_short(self, judged: Judged, monitor: Monitor) -> None:
        """Judge the cells that outgrew every number while running on, just before they did."""
        results = judged.results
        chosen = np.flatnonzero(results["status"] == Status.BLEW_UP)
        if not len(chosen):
            return
        cells = judged.cells[chosen]
        end = np.maximum(_JUST_BEFORE * results["failure_time"][chosen], cells.clock.scale)
        again = self._judge.weigh(cells.timed(end=end, longest=end), monitor)
        self._examiner.examine(again.cells, again.results, monitor)
        is_decided = (again.results["status"] == Status.OK) & ~self._is_undecided(again)
        is_decided &= (again.results["evidence"] == Evidence.UNBOUNDED).any(axis=1)
        found = _findings(again) | {"follow_ups": again.results["follow_ups"]}
        for name, values in take(found, is_decided).items():
            results[name][chosen[is_decided]] = values

    def _is_undecided(self, judged: Judged) -> np.ndarray:
        return is_undecided(judged.results, self._thresholds)
