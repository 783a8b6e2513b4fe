"""Growth rates when rare, and the evidence that rests on them."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from kernels.codes import Behaviour, Certainty, Doubt, Evidence, FollowUp, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.judge import Judge, Judged, Precision
from kernels.fates.second_looks.community import Community
from kernels.fates.second_looks.sections import Sections
from kernels.flow.batch import Arrays
from kernels.monitor import Monitor
from kernels.settings import KernelSettings
from kernels.structure.closed import lasting_totals, with_totals_kept
from kernels.structure.conserved import Total
from kernels.structure.rare import RARE_STATE, interchangeable, with_any_rare, with_rare_guild
from kernels.system import System

Rarefy = Callable[[System, frozenset[int]], System]
PRECISELY = Precision(1e-6, 5e-3)
BY_SIGN = Precision(0.5, 0.9)
_NO_GROWTH = 1e-4  # in ln abundance over a run, where a lost guild has hundreds to make up
_PATIENCE = 8  # times `end`: without `longest`, the others have this long to settle


class Invasions:
    """Follows the guilds of a system while they are rare. Each is compiled when first needed."""

    def __init__(
        self, system: System, settings: KernelSettings, clocks: Clocks, community: Community
    ) -> None:
        self._system, self._settings, self._clocks = system, settings, clocks
        self._community = community
        self._judges: dict[tuple[Rarefy, frozenset[int]], tuple[Judge, Sections]] = {}
        self._lock = threading.Lock()

    def rates(self, batch: Cells, monitor: Monitor) -> Arrays:
        """`invasion_rate` and `invasion_error` of each species."""
        parts, invader = self._community.parts, self._settings.invader
        rate, error = np.full((2, len(batch), len(parts)), np.nan)
        is_wanted = np.zeros(rate.shape, bool)
        is_wanted[:, slice(None) if invader is None else invader] = True
        precision = BY_SIGN if self._settings.sign_only else PRECISELY
        for guild, is_its in self._community.by_guild(batch, parts, is_wanted).items():
            cells = np.flatnonzero(is_its.any(axis=1))
            found = self._measure(guild, batch[cells], precision, monitor)
            rate[is_its], error[is_its] = found[np.nonzero(is_its[cells])[0]].T
        return {"invasion_rate": rate, "invasion_error": error}

    def check_the_lost(self, batch: Cells, results: Arrays, monitor: Monitor) -> None:
        """Withdraw the evidence that rests on a guild lost to underflow, if it might have returned.

        It is put back, infinitely rare, among the others as the run left them.
        """
        chosen = np.flatnonzero(results["follow_ups"] & FollowUp.LOST)
        ended = batch[chosen].timed(end=results["end_time"][chosen])
        again = self._clocks.restarted(ended, results["final_level"][chosen], ended.clock.scale)
        again = again.timed(longest=again.clock.start + ended.clock.longest)
        is_lost = (results["is_lost"][chosen] > 0) & (
            results["behaviour"][chosen] == Behaviour.ABSENT
        )
        states = [[state] for state in range(len(self._system.states))]
        for guild, is_its in self._community.by_guild(again, states, is_lost).items():
            among = np.flatnonzero(is_its.any(axis=1))
            rate, error = self._measure(guild, again[among], BY_SIGN, monitor).T
            lost, stays_away = chosen[among], (rate + error) * ended.clock.end[among] < _NO_GROWTH
            for species in self._community.species_with(guild):
                evidence = results["evidence"][:, species]
                evidence[lost[evidence[lost] == Evidence.ABSENT]] = Evidence.RATE
            self._community.withdraw(results, lost[~stays_away], guild, Doubt.OUT_OF_DIGITS)

    def back_the_returning(self, batch: Cells, results: Arrays, monitor: Monitor) -> None:
        """Decide the species that keep coming back, where the only guild there grows when rare."""
        chosen = np.flatnonzero(results["follow_ups"] & FollowUp.RETURNED)
        if self._clocks.has_trend or not len(chosen):
            return
        for cells, feeding in self._community.by_feeding(batch[chosen]):
            if (lone := feeding.lone_guild) is None:
                continue
            cells = chosen[cells]
            behaviour = results["behaviour"][cells][:, sorted(lone)]
            cells = cells[
                np.isin(behaviour, (Behaviour.RECURRING, Behaviour.RETURNING)).all(axis=1)
            ]
            rate, error = self._measure(lone, batch[cells], BY_SIGN, monitor).T
            cells = cells[rate - error > 0]
            peak = results["returning_peak"][cells]
            is_new = (results["evidence"][cells] == Evidence.NONE) & (peak > 0)
            for name, value in {
                "evidence": Evidence.INVASION,
                "certainty": Certainty.LIKELY,
                "doubt": Doubt.NONE,
                "peak_low": peak,
            }.items():
                results[name][cells] = np.where(is_new, value, results[name][cells])

    def _measure(
        self, guild: frozenset[int], batch: Cells, precision: Precision, monitor: Monitor
    ) -> np.ndarray:
        """A guild's rate and its error, as an array (cells, 2)."""
        if not len(batch):
            return np.zeros((0, 2))
        clock = batch.clock
        patient = np.maximum(clock.longest, clock.start + _PATIENCE * (clock.end - clock.start))
        batch = batch.timed(longest=np.where(clock.runs_out, clock.end, patient))
        if batch.levels is not None:
            levels = np.pad(batch.levels, ((0, 0), (0, 1)))
            levels[:, sorted(guild)] = -np.log(len(guild))
            batch = replace(batch, levels=levels)
        rates = np.full((len(batch), 2), np.nan)
        if batch.levels is None and len(guild) == 1 and guild <= self._interchangeable:
            chosen = replace(batch, inputs={**batch.inputs, RARE_STATE: float(min(guild))})
            rates = self._follow(with_any_rare, self._interchangeable, chosen, precision, monitor)
        # A rate per capita may be undefined at zero itself, as Gompertz's is.
        if len(left := np.flatnonzero(np.isnan(rates[:, 0]) & ~np.isinf(rates[:, 1]))):
            rates[left] = self._follow(
                self._with_rare_guild, guild, batch[left], precision, monitor
            )
        return rates

    @cached_property
    def _interchangeable(self) -> frozenset[int]:
        return interchangeable(self._system).difference(*self._totals)

    @cached_property
    def _totals(self) -> list[Total]:
        return [total for total in lasting_totals(self._system) if len(total) > 1]

    def _with_rare_guild(self, system: System, guild: frozenset[int]) -> System:
        return with_rare_guild(with_totals_kept(system, guild, self._totals), guild)

    def _follow(
        self,
        rarefy: Rarefy,
        states: frozenset[int],
        batch: Cells,
        precision: Precision,
        monitor: Monitor,
    ) -> np.ndarray:
        """The rates of a guild in the linearised system that `rarefy` makes for some states."""
        with self._lock:
            if (rarefy, states) not in self._judges:
                system = rarefy(self._system, states)
                pair = Judge(system, self._settings), Sections(system, self._settings)
                self._judges[rarefy, states] = pair
        judge, sections = self._judges[rarefy, states]
        blocks = judge.blocks(len(batch))
        return np.concatenate(
            [_rates(judge, sections, batch[x], precision, monitor) for x in blocks]
        )


def _rates(
    judge: Judge, sections: Sections, batch: Cells, precision: Precision, monitor: Monitor
) -> np.ndarray:
    """The rates in a block of cells. Those that swing freely are taken over whole cycles."""
    judged = judge.weigh(batch, monitor, precision, saves=True)
    rates, is_left = judged.results["rare_rate"], np.ones(len(batch), bool)
    swinging, marked = sections.marked(batch, judged.results)
    if len(swinging):
        on_section = sections.judge.weigh(marked, monitor, precision, saves=True)
        found, status = _at_last(sections.judge, on_section, precision, monitor)
        is_left[swinging[status == Status.OK]] = False
        rates[swinging[status == Status.OK]] = found[status == Status.OK]
        judged = replace(judged[is_left], numbers=np.arange(is_left.sum()))
    rates[is_left] = _at_last(judge, judged, precision, monitor)[0]
    return rates


def _at_last(
    judge: Judge, judged: Judged, precision: Precision, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """The rates and the status, once each cell has run for as long as it needs."""
    rates, status = judged.results["rare_rate"], judged.results["status"]
    while (goes_on := (judged.results["may_change"] > 0) & judged.can_run_on).any():
        judged = judge.run_on(replace(judged, results={})[goes_on], monitor, precision)
        rates[judged.numbers] = judged.results["rare_rate"]
        status[judged.numbers] = judged.results["status"]
    return rates, status
