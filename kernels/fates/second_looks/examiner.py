"""Taking every second look that the evidence of some cells calls for, in order."""

from functools import cached_property

import numpy as np

from kernels.codes import Evidence, Lead, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.rule import is_undecided
from kernels.fates.second_looks.community import Community
from kernels.fates.second_looks.invasion import Invasions
from kernels.fates.second_looks.orbits import Orbits
from kernels.fates.second_looks.sections import Sections
from kernels.fates.second_looks.setbacks import withdraw_the_frail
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

    def examine(self, cells: Cells, results: Arrays, monitor: Monitor) -> None:
        """Add to the cells' evidence, or withdraw some."""
        if not results["leads"].any():
            return
        self._follow_cycles(cells, results, monitor)
        withdraw_the_frail(self._flow, self._community, self._clocks, cells, results, monitor)
        unstable = self._orbits.find_unstable(cells, results, monitor)
        self._community.withdraw(results, unstable, self._states)
        results["leads"][unstable] |= Lead.FRAIL
        self._orbits.decide(cells, results, monitor)
        results["leads"][~is_undecided(results, self._flow.system.thresholds)] &= Lead.LOST
        self._invasions.back_the_returning(cells, results, monitor)
        self._invasions.check_the_lost(cells, results, monitor)

    def _follow_cycles(self, cells: Cells, results: Arrays, monitor: Monitor) -> None:
        """Take the evidence of the cells that prove to be on a cycle."""
        chosen, marked = self._sections.marked(cells, results)
        if not len(chosen):
            return
        found = self._sections.judge.weigh(marked, monitor).results
        is_exact = np.isin(found["evidence"], (Evidence.ABSENT, Evidence.ORBIT, Evidence.RATE))
        is_cycle = (is_exact | np.isnan(found["peak_low"])).all(axis=1)
        is_cycle &= (found["status"] == Status.OK) & (found["leads"] & Lead.RECURRED == 0)
        for name in ("evidence", "peak_low", "peak_high"):
            results[name][chosen[is_cycle]] = found[name][is_cycle]
        if self._has_delays:  # nothing else can show that swings which seem to recur are drifting
            drifting = chosen[~is_cycle & (found["leads"] & Lead.RECURRED == 0)]
            self._community.withdraw(results, drifting, self._states)
            results["leads"][drifting] = results["leads"][drifting] & Lead.LOST | Lead.FRAIL
        # A cycle that is very small may only be the start of a spiral away from an equilibrium.
        leads = results["leads"][chosen[is_cycle]]
        has_map = leads & Lead.SLOW > 0
        results["leads"][chosen[is_cycle]] = leads & Lead.LOST | Lead.SETTLED * has_map

    @cached_property
    def _orbits(self) -> Orbits:
        return Orbits(self._flow, self._clocks)
