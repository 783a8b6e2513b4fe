"""Taking every second look that the evidence of some cells calls for, in order."""

from functools import cached_property

import numpy as np

from kernels.codes import Doubt, Evidence, FollowUp, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.rule import is_undecided
from kernels.fates.second_looks.community import Community
from kernels.fates.second_looks.invasion import Invasions
from kernels.fates.second_looks.orbits import Orbits
from kernels.fates.second_looks.sections import Sections
from kernels.fates.second_looks.setbacks import Setbacks
from kernels.flow.batch import Arrays
from kernels.flow.flow import Flow
from kernels.monitor import Monitor
from kernels.structure.delays import lags_of


class Examiner:
    def __init__(
        self, flow: Flow, clocks: Clocks, community: Community, invasions: Invasions
    ) -> None:
        self._flow, self._clocks = flow, clocks
        self._community, self._invasions = community, invasions
        self._sections = Sections(flow.system, flow.settings)
        self._has_delays = bool(lags_of(flow.system))
        self._states = range(len(flow.system.states))

    def examine(
        self, cells: Cells, results: Arrays, monitor: Monitor, may_run_on: bool = False
    ) -> None:
        """Add to the cells' evidence, or withdraw some."""
        wanted = int(np.bitwise_or.reduce(results["follow_ups"], initial=0))
        if not wanted:
            return
        if wanted & FollowUp.SWINGS:
            self._follow_cycles(cells, results, monitor)
            wanted |= FollowUp.SETTLED
        if wanted & FollowUp.RECURRED:
            trials = Setbacks(self._flow, self._community, self._clocks, cells, results, may_run_on)
            trials.try_all(monitor)
        if wanted & FollowUp.SETTLED:
            unstable = self._orbits.find_unstable(cells, results, monitor)
            self._community.withdraw(results, unstable, self._states, Doubt.UNSTABLE)
            results["follow_ups"][unstable] |= FollowUp.WITHDRAWN
        if wanted & FollowUp.SLOW:
            self._orbits.decide(cells, results, monitor)
        results["follow_ups"][~is_undecided(results, self._flow.system.thresholds)] &= (
            FollowUp.LOST | FollowUp.PRECARIOUS | FollowUp.UNCONFIRMED
        )
        if wanted & FollowUp.RETURNED:
            self._invasions.back_the_returning(cells, results, monitor)
        if wanted & FollowUp.LOST:
            self._invasions.check_the_lost(cells, results, monitor)

    def _follow_cycles(self, cells: Cells, results: Arrays, monitor: Monitor) -> None:
        """Take the evidence of the cells that prove to be on a cycle."""
        chosen, marked = self._sections.marked(cells, results)
        found = self._sections.judge.weigh(marked, monitor).results
        is_exact = np.isin(found["evidence"], (Evidence.ABSENT, Evidence.ORBIT, Evidence.RATE))
        is_cycle = (is_exact | np.isnan(found["peak_low"])).all(axis=1)
        is_cycle &= (found["status"] == Status.OK) & (found["follow_ups"] & FollowUp.RECURRED == 0)
        for name in ("evidence", "certainty", "doubt", "peak_low", "peak_high"):
            results[name][chosen[is_cycle]] = found[name][is_cycle]
        if self._has_delays:  # nothing else can show that swings which seem to recur are drifting
            drifting = chosen[~is_cycle & (found["follow_ups"] & FollowUp.RECURRED == 0)]
            self._community.withdraw(results, drifting, self._states, Doubt.OSCILLATING)
            results["follow_ups"][drifting] = (
                results["follow_ups"][drifting] & FollowUp.LOST | FollowUp.WITHDRAWN
            )
        # A cycle that is very small may only be the start of a spiral away from an equilibrium.
        follow_ups = results["follow_ups"][chosen[is_cycle]]
        has_map = follow_ups & FollowUp.SLOW > 0
        results["follow_ups"][chosen[is_cycle]] = (
            follow_ups & FollowUp.LOST | FollowUp.SETTLED * has_map
        )

    @cached_property
    def _orbits(self) -> Orbits:
        return Orbits(self._flow, self._clocks)
