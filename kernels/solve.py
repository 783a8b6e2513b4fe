"""The kernel's front door: parameter arrays in, and the results that were asked for out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from kernels.codes import Certainty, Evidence, Status
from kernels.fates.clocks import Clocks
from kernels.fates.decide import Decider
from kernels.fates.judge import Judge
from kernels.fates.second_looks.community import Community
from kernels.fates.second_looks.examiner import Examiner
from kernels.fates.second_looks.invasion import Invasions
from kernels.fates.tendency import tendencies
from kernels.flow.batch import Arrays, Inputs, join, take
from kernels.flow.flow import Flow, strobes_in_order
from kernels.flow.recorders import Recorders
from kernels.layout.results import OUTPUTS
from kernels.monitor import Cancelled, Monitor
from kernels.settings import KernelSettings
from kernels.structure.chance import has_chance
from kernels.structure.nudging import nudged
from kernels.system import System, without_integrals

__all__ = ["Arrays", "Cancelled", "Inputs", "Kernel", "KernelSettings", "Monitor", "Points"]

Points = tuple[Inputs, int]  # the inputs of some cells, and their number

_FROM_EVIDENCE = {"evidence", "certainty", "doubt", "peak_low", "peak_high", "tendency"}
_PERTURBED = [name for name, output in OUTPUTS.items() if output.recorder == "perturbed"]
_OF_INTEGRALS = {"integral", "integral_rate"}
_WHEN_RARE = {"invasion_rate", "invasion_error"}
_MADE_FROM = {"tendency": "growth_rate", "strobe": "strobe_ring"}  # the flow's output for each


def _recorders(settings: KernelSettings) -> Recorders:
    """Those that the wanted results need."""
    names = {_MADE_FROM.get(name, name) for name in settings.wanted}
    asked = {OUTPUTS[name].recorder for name in names if name in OUTPUTS}
    has_window = asked & {"extrema", "averages", "gains", "strobes"} or "cycle_time" in names
    return Recorders(
        **{name: name in asked for name in ("extrema", "averages", "gains", "crossings", "counts")},
        window=settings.window if has_window else 0.0,
        times=settings.times if asked & {"times", "firings"} else (),
        strobes=settings.strobes * ("strobes" in asked),
        firings=settings.firings * ("firings" in asked),
    )


def _pared(system: System, wanted: frozenset[str], needs_species: bool) -> System:
    """The system without the integrals and species that nothing reads."""
    system = system if wanted & _OF_INTEGRALS else without_integrals(system)
    return (
        system if needs_species or system.absorbing else replace(system, species=(), thresholds=())
    )


class Kernel:
    """A system compiled for this CPU. Any number of threads may use it at once."""

    def __init__(self, system: System, settings: KernelSettings) -> None:
        system, wanted = nudged(system) if settings.is_nudged else system, settings.wanted
        self._system, self._settings = system, settings
        if settings.sign_only:
            return
        has_evidence = bool(wanted & _FROM_EVIDENCE)
        # Where cells run on, every result depends on when the evidence stops them.
        may_run_on = system.has_longest or settings.patience > 1
        is_judged = has_evidence or may_run_on or (system.has_triggers and "growth_rate" in wanted)
        self._recorders = recorders = _recorders(settings)
        self._decider, self._perturbed = None, None
        if is_judged and (system.by_end or any(not table.repeat for table in system.tables)):
            self._recorders = recorders = replace(
                recorders, window=settings.window, extrema=True, crossings=True
            )
        if is_judged and not has_chance(system.states, system.pulses):
            judge = Judge(_pared(system, wanted, True), settings, recorders)
            examiner = Examiner(judge.flow, self._clocks, self._community, self._invasions)
            self._flow, self._decider = judge.flow, Decider(judge, examiner, may_run_on)
        else:
            self._recorders = recorders = replace(recorders, presence=has_evidence)
            needs_species = has_evidence or bool(
                recorders.window or recorders.crossings or recorders.firings
            )
            self._flow = Flow(_pared(system, wanted, needs_species), settings, recorders)
        if wanted.intersection(_PERTURBED):  # a run of its own, so that it changes no other result
            bare = _pared(system, frozenset(), False)
            self._perturbed = Flow(bare, settings, Recorders(), perturbed=True)

    def solve(self, inputs: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """Integrate `count` cells.

        Each input is one number or an array (count,). Results have the shape (count, ...).
        """
        [results] = self.solve_each([(inputs, count)], monitor)
        return results

    def solve_each(self, batches: Iterable[Points], monitor: Monitor | None) -> Iterator[Arrays]:
        """The same for one batch after another. A few may be begun before the first is yielded."""
        monitor, patience = monitor or Monitor(), self._settings.patience
        if self._settings.sign_only:
            for points in batches:
                yield self._invasions.rates(self._clocks.batch(*points, patience), monitor)
        elif self._decider:
            cells = (self._clocks.batch(*points, patience) for points in batches)
            for group, results in self._decider.decide(cells, monitor):
                self._finish(results, join([batch.inputs for batch in group]), monitor)
                stops = np.cumsum([len(batch) for batch in group])
                for batch, stop in zip(group, stops, strict=True):
                    yield take(results, slice(stop - len(batch), stop))
        else:
            for inputs, count in batches:
                has_closing = self._system.by_end and self._recorders.extrema
                needs_periods = has_closing or self._recorders.gains
                plain = (self._clocks if needs_periods else self._flow).batch(inputs, count)
                results = self._flow.run(plain, self._recorders, monitor, is_progress=True)
                if self._settings.wanted & _FROM_EVIDENCE:
                    results |= self._presence(results)
                self._finish(results, inputs, monitor)
                yield results

    def _presence(self, results: Arrays) -> Arrays:
        """With chance, what is there at the end stands in for the bounds on the peaks."""
        by_end = self._system.by_end
        peaks = results["closing_peak" if by_end else "final_species"]
        peaks = np.where(self._flow.model.signed_species, np.nan, peaks)
        is_there = ~np.isnan(peaks)
        return {
            "evidence": is_there * (Evidence.RUN if by_end else Evidence.END),
            "certainty": is_there * Certainty.SHOWN,
            "doubt": np.zeros(peaks.shape, int),
            "peak_low": peaks,
            "peak_high": peaks.copy(),
        }

    def _finish(self, results: Arrays, inputs: Inputs, monitor: Monitor) -> None:
        """Add the results that follow from the others, or that take runs of their own."""
        settings, wanted = self._settings, self._settings.wanted
        if "tendency" in wanted:
            results["tendency"] = tendencies(
                results, self._flow.model.signed_species, settings.rtol
            )
        if self._recorders.strobes:
            results["strobe"] = strobes_in_order(results, self._recorders.strobes)
        if not (self._perturbed or wanted & _WHEN_RARE):
            return
        count, extras = len(results["status"]), Arrays()
        ok = np.flatnonzero(results["status"] == Status.OK)
        cells = self._clocks.batch(inputs, count, settings.patience)[ok]
        if self._perturbed:
            same = cells.timed(end=results["end_time"][ok])
            found = self._perturbed.run(same, Recorders(window=settings.window), monitor)
            extras |= {name: found[name] for name in _PERTURBED}
        if wanted & _WHEN_RARE:
            extras |= self._invasions.rates(cells, monitor)
        for name, values in extras.items():
            results[name] = np.full((count, *values.shape[1:]), np.nan)
            results[name][ok] = values

    @cached_property
    def _clocks(self) -> Clocks:
        return Clocks(self._system)

    @cached_property
    def _community(self) -> Community:
        return Community(self._system)

    @cached_property
    def _invasions(self) -> Invasions:
        return Invasions(self._system, self._settings, self._clocks, self._community)
