"""The kernel's front door: parameter arrays in, summaries out."""

from functools import cached_property

import numpy as np

from kernels.batch import Arrays, Batch, Inputs
from kernels.codes import Evidence, Lead, Status, Tendency
from kernels.driver import Driver, Purpose
from kernels.layout.results import RESULTS
from kernels.longrun.clocks import Clocks, extended
from kernels.longrun.community import Community
from kernels.longrun.invasion import Invasions
from kernels.longrun.orbits import Orbits
from kernels.longrun.sections import Sections
from kernels.longrun.setbacks import withdraw_the_frail
from kernels.monitor import Cancelled, Monitor
from kernels.settings import Settings
from kernels.structure.delays import lags_of
from kernels.structure.nudging import nudged
from kernels.system import System

__all__ = ["Arrays", "Cancelled", "Inputs", "Kernel", "Monitor", "Settings"]

_JUST_BEFORE = 0.9  # of the time at which a cell blew up
_PERTURBED = [name for name, result in RESULTS.items() if result.perturbed]
_TENDENCIES = np.zeros(len(Evidence), np.int8)  # by the evidence, where that says which
_TENDENCIES[[Evidence.ABSENT, Evidence.RATE]] = Tendency.VANISHING
_TENDENCIES[[Evidence.ORBIT, Evidence.RECURRENCE]] = Tendency.LEVEL


class Kernel:
    """A system compiled for this CPU. Any number of threads may call `solve` at once."""

    def __init__(self, system: System, settings: Settings) -> None:
        system = nudged(system) if settings.is_nudged else system
        self._system, self._settings, self._clocks = system, settings, Clocks(system)
        self._driver = Driver(system, settings)
        self._perturbed = Driver(system, settings, perturbed=True) if settings.lyapunov else None
        self._sections = Sections(self._driver)
        self._community, self._has_delays = Community(system), bool(lags_of(system))
        self._invasions = Invasions(system, settings, self._clocks, self._community)

    def solve(self, inputs: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """Integrate `count` cells.

        Each input is one number or an array (count,). Results have the shape (count, ...).
        """
        batch = self._clocks.batch(inputs, count, self._settings.patience)
        monitor = monitor or Monitor()
        if self._settings.sign_only:
            return self._invasions.rates(batch, monitor)
        results = self._decide(batch, monitor)
        foreseen = _TENDENCIES.take(results["evidence"])
        results["tendency"] = np.where(foreseen, foreseen, results["tendency"])
        ok = np.flatnonzero(results["status"] == Status.OK)
        extras: Arrays = {}
        if self._perturbed:  # a run of its own, so that asking for it changes no other result
            same = batch[ok].timed(end=results["end_time"][ok])
            second = self._perturbed.integrate(same, Purpose(judges=False), monitor)
            extras |= {name: second[name] for name in _PERTURBED}
        if self._settings.invasion:
            extras |= self._invasions.rates(batch[ok], monitor)
        results = {name: array for name, array in results.items() if name not in _PERTURBED}
        for name, values in extras.items():
            results[name] = np.full((count, *values.shape[1:]), np.nan)
            results[name][ok] = values
        return results

    def _decide(self, batch: Batch, monitor: Monitor) -> Arrays:
        """Run every cell to its `end`, and run on with those that are undecided there."""
        can_run_on = batch.clock.longest > batch.clock.end
        if not can_run_on.any():
            return self._weigh(batch, monitor, counts=True)
        results = self._weigh(batch.timed(longest=batch.clock.end), monitor)
        cells = np.flatnonzero(self._is_undecided(results) & can_run_on)
        monitor.count_done(len(batch) - len(cells))
        while len(cells):  # the integrator runs on by itself, but knows nothing of setbacks
            longer = extended(batch[cells].timed(end=results["end_time"][cells]))
            found = self._weigh(longer, monitor)
            self._stop_short(longer, found, monitor)
            for name, values in found.items():
                results[name][cells] = values
            is_frail = (found["leads"] & Lead.FRAIL > 0) & self._is_undecided(found)
            goes_on = is_frail & (found["end_time"] < longer.clock.longest)
            monitor.count_done(int((~goes_on).sum()))
            cells = cells[goes_on]
        return results

    def _stop_short(self, batch: Batch, results: Arrays, monitor: Monitor) -> None:
        """Judge the cells that outgrew every number while running on, just before they did."""
        cells = np.flatnonzero(results["status"] == Status.BLEW_UP)
        if not len(cells):
            return
        end = np.maximum(_JUST_BEFORE * results["failed_at"][cells], batch.clock.scale[cells])
        found = self._weigh(batch[cells].timed(end=end, longest=end), monitor)
        is_decided = (found["status"] == Status.OK) & ~self._is_undecided(found)
        is_decided &= (found["evidence"] == Evidence.UNBOUNDED).any(axis=1)
        for name, values in found.items():
            results[name][cells[is_decided]] = values[is_decided]

    def _weigh(self, batch: Batch, monitor: Monitor, counts: bool = False) -> Arrays:
        """Integrate and judge the cells, and follow up the leads that this gives."""
        results = self._driver.integrate(batch, Purpose(records=True, counts=counts), monitor)
        if results["leads"].any():
            self._follow_cycles(batch, results, monitor)
            withdraw_the_frail(self._driver, self._community, self._clocks, batch, results, monitor)
            unstable = self._orbits.find_unstable(batch, results, monitor)
            self._community.withdraw(results, unstable, range(len(self._system.states)))
            results["leads"][unstable] |= Lead.FRAIL
            self._orbits.decide(batch, results, monitor)
            results["leads"][~self._is_undecided(results)] &= Lead.LOST
            self._invasions.back_the_returning(batch, results, monitor)
            self._invasions.check_the_lost(batch, results, monitor)
        return results

    def _follow_cycles(self, batch: Batch, results: Arrays, monitor: Monitor) -> None:
        """Take the evidence of the cells that prove to be on a cycle."""
        ended = batch.timed(end=results["end_time"], longest=results["end_time"])
        cells, found = self._sections.follow(ended, results, Purpose(), monitor)
        is_exact = np.isin(found["evidence"], (Evidence.ABSENT, Evidence.ORBIT, Evidence.RATE))
        is_cycle = (is_exact | np.isnan(found["peak_low"])).all(axis=1)
        is_cycle &= (found["status"] == Status.OK) & (found["leads"] & Lead.RECURRED == 0)
        for name in ("evidence", "peak_low", "peak_high"):
            results[name][cells[is_cycle]] = found[name][is_cycle]
        if self._has_delays:  # nothing else can show that swings which seem to recur are drifting
            drifting = cells[~is_cycle & (found["leads"] & Lead.RECURRED == 0)]
            self._community.withdraw(results, drifting, range(len(self._system.states)))
            results["leads"][drifting] = results["leads"][drifting] & Lead.LOST | Lead.FRAIL
        # A cycle that is very small may only be the start of a spiral away from an equilibrium.
        leads = results["leads"][cells[is_cycle]]
        has_map = leads & Lead.SLOW > 0
        results["leads"][cells[is_cycle]] = leads & Lead.LOST | Lead.SETTLED * has_map

    def _is_undecided(self, results: Arrays) -> np.ndarray:
        limits = np.array(self._system.thresholds)
        is_open = (results["peak_low"] < limits) & (results["peak_high"] >= limits)
        return np.asarray(is_open.any(axis=1))

    @cached_property
    def _orbits(self) -> Orbits:
        return Orbits(self._driver, self._clocks)
