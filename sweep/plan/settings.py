"""The sections of a sweep file that say how each cell is integrated and recorded."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from kernels.flow.solvers import SOLVERS
from kernels.layout.constants import INSTANT
from kernels.settings import KernelSettings
from sweep import limits
from sweep.errors import InputError, require_known
from sweep.model.model import Model
from sweep.plan.axes import read_values
from sweep.plan.goal import Goal, read_goal
from sweep.plan.members import by_species
from sweep.plan.own_results import MEAN_TAKEN, names_in, read_own_results, split_at_commas
from sweep.plan.starts import Starts, read_starts
from sweep.reading.section import Section, as_list, as_number, shown

Threshold = float | Mapping[str, float]  # for all species, or for some by name

DEFAULT_THRESHOLD = 1e-6
_SMALLEST = 1e-250  # of a threshold or atol: the kernel flushes values not far below to zero
LONGEST_RUN = 1e100  # so that a time can be squared
_ONLY_IF_SET = ("invasion", "by_end")  # so that a sweep from before these keys is still the same
_STROBES_FOR_A_REGIME = 64  # where it is wanted, and the states themselves are not


@dataclass(frozen=True)
class Time:
    end: float | str  # either may be an expression of parameters
    window: float  # the last share of the run, which is summarised
    longest: float | str | None = None


@dataclass(frozen=True)
class SolverSettings:
    method: str
    rtol: float
    atol: float
    max_steps: int | None
    noise_step: float | None = None


@dataclass(frozen=True)
class Extinction:
    threshold: dict[str, float]  # by species, in the model's order
    absorbing: bool
    by_end: bool = False


@dataclass(frozen=True)
class Record:
    times: tuple[float, ...] = ()  # ascending
    pulses: int = 0
    lyapunov: bool = False
    invasion: bool = False
    keep: tuple[str, ...] = ()  # names or expressions, sorted and with `status`. See `kept`


@dataclass(frozen=True)
class Replicates:
    seed: int  # their number is an axis


@dataclass(frozen=True)
class Settings:
    """Each field is a section of the sweep file, and each of theirs is a key."""

    time: Time
    solver: SolverSettings
    extinction: Extinction
    record: Record
    replicates: Replicates | None = None  # in any sweep with that section, or with chance
    starts: Starts | None = None
    results: dict[str, str] = field(default_factory=dict)  # the user's own, by name
    optimize: Goal | None = None

    @cached_property
    def mentioned(self) -> set[str]:
        """The names in every expression of results."""
        return _mentioned(self.record.keep, self.results, self.optimize)

    @cached_property
    def means(self) -> dict[str, str]:
        """The user's results that take a mean over cells, so that no cell can store them."""
        own = self.results
        return {name: x for name, x in own.items() if MEAN_TAKEN in names_in([x], own)}

    @cached_property
    def kept(self) -> set[str]:
        """The only names to store, or none to store all.

        An expression stands for what it reads. The user's results are kept, unless it names some.
        """
        named = names_in(self.record.keep, {})
        unasked = self.results if named and named.isdisjoint(self.results) else ()
        return names_in([*self.record.keep, *unasked], self.means)

    @property
    def strobes(self) -> int:
        """How many of the last states the kernel keeps, for `strobe` or for the regime."""
        needs_regime = self.record.lyapunov or bool(self.mentioned & {"regime", "cycle_length"})
        return self.record.pulses or _STROBES_FOR_A_REGIME * needs_regime

    def describe(self) -> dict[str, dict[str, Any]]:
        """The sections as plain data, with every default written in."""
        sections = {title: getattr(self, title) for title in SECTIONS}
        return {
            title: {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in (section if title == "results" else vars(section)).items()
                if value not in (None, ()) and (value or key not in _ONLY_IF_SET)
            }
            for title, section in sections.items()
            if section
        }

    def for_kernel(self) -> KernelSettings:
        return KernelSettings(
            window=self.time.window,
            **vars(self.solver),
            seed=self.replicates.seed if self.replicates else 0,
            times=self.record.times,
            strobes=self.strobes,
        )


SECTIONS = tuple(each.name for each in fields(Settings))


def read_settings(top: Section, model: Model | None) -> Settings:
    """Read the settings. With no model, because it has mistakes, check what can be checked."""
    time = _section(top, "time", Time)
    end = _read_length(time, "end", model.end if model else LONGEST_RUN)
    if end is None and "end" not in time:
        time.complain("end", "the model does not say how long a run is. Set end under [time]")
    longest = _read_length(time, "longest", None)
    solver, extinction = (
        _section(top, "solver", SolverSettings),
        _section(top, "extinction", Extinction),
    )
    thresholds = dict.fromkeys(model.species if model else (), DEFAULT_THRESHOLD)
    with extinction.at("threshold"):
        if model:
            setting = by_species(model, extinction.data.get("threshold", {}))
            thresholds = read_thresholds(setting, thresholds)
    seed = top.section("replicates").allow("n", "seed").integer("seed", 0, 0, 2**53)
    results = read_own_results(top.section("results"))
    goal = read_goal(top.section("optimize"), model) if "optimize" in top else None
    record = _read_record(
        _section(top, "record", Record), longest or end, len(model.states) if model else 1
    )
    return Settings(
        Time(end or 1.0, time.number("window", 0.25, 1e-6, 1), longest),
        SolverSettings(
            method=solver.choice("method", ("auto", *SOLVERS)),
            rtol=solver.number("rtol", 1e-7, 1e-13, 1e-2),
            atol=solver.number("atol", 1e-10, _SMALLEST),
            max_steps=solver.integer("max_steps", None, 1, 1e15),
            noise_step=solver.positive("noise_step", None),
        ),
        Extinction(thresholds, extinction.flag("absorbing"), extinction.flag("by_end")),
        _with_what_is_read(record, _mentioned(record.keep, results, goal)),
        Replicates(seed) if "replicates" in top or (model and model.has_chance) else None,
        read_starts(top.section("starts"), model) if "starts" in top else None,
        results,
        goal,
    )


def _mentioned(keep: tuple[str, ...], results: Mapping[str, str], goal: Goal | None) -> set[str]:
    sought = [goal.objective, *goal.such_that] if goal else []
    return names_in([*keep, *results.values(), *sought], {})


def _with_what_is_read(record: Record, names: set[str]) -> Record:
    return replace(
        record,
        lyapunov=record.lyapunov or "lyapunov" in names,
        invasion=record.invasion or bool(names & {"invasion_rate", "invasion_error"}),
    )


def _read_length(time: Section, key: str, default: float | None) -> float | str | None:
    """A length of time, as a number or as an expression that the recipe will read."""
    value = time.data.get(key)
    if isinstance(value, str):
        try:
            as_number(value)
        except InputError:
            return time.word(key) or default
    return time.positive(key, default, high=LONGEST_RUN)


def _section(top: Section, title: str, kind: Any) -> Section:
    """A section that may hold only the fields of a dataclass."""
    return top.section(title).allow(*(each.name for each in fields(kind)))


def read_thresholds(setting: Any, defaults: Mapping[str, float]) -> dict[str, float]:
    """Each species' threshold, from one number for all of them or a table for some."""
    given = setting if isinstance(setting, Mapping) else dict.fromkeys(defaults, setting)
    given = {require_known("species", name, defaults): value for name, value in given.items()}
    for value in given.values():
        if as_number(value) < _SMALLEST:
            raise InputError(f"a threshold must be above 0, and at least {_SMALLEST:g}")
    return {**defaults, **{name: as_number(value) for name, value in given.items()}}


def changed_thresholds(
    extinction: Extinction, current: Mapping[str, float], setting: Threshold
) -> dict[str, float]:
    """The thresholds at which to classify a finished run again."""
    wanted = read_thresholds(setting, current)
    if extinction.absorbing and wanted != extinction.threshold:
        raise InputError(
            "this cube was run with absorbing extinction, so its threshold shaped the dynamics. "
            "Run the sweep again with the new one"
        )
    return wanted


def _read_record(record: Section, end: float | str | None, states: int) -> Record:
    times = []
    if "times" in record:
        with record.at("times"):
            times = sorted(read_values(record, "times")[0].astype(float).tolist())
            last = end if isinstance(end, float) else math.inf  # else it is a requirement
            if not 0 <= times[0] <= times[-1] <= last * (1 + INSTANT):
                raise InputError(f"times must lie within the run, from 0 to {last:g}")
    pulses = record.integer("pulses", 0, 0, limits.RECORDED_VALUES)
    if (len(times) + pulses) * states > limits.RECORDED_VALUES:
        message = f"this is more than the limit of {limits.RECORDED_VALUES:,} values for a cell"
        record.mistakes.add(record.key, message)
    keep: tuple[str, ...] = ()
    if record.data.get("keep") is not None:
        with record.at("keep"):
            keep = tuple(sorted({"status", *read_variable_names(record.data["keep"])}))
    return Record(tuple(times), pulses, record.flag("lyapunov"), record.flag("invasion"), keep)


def read_variable_names(value: Any) -> list[str]:
    """Names or expressions, in a list or with commas between. `results.checking` checks each."""
    names = list(value) if isinstance(value, Set) else as_list(value)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f'expected names such as "final" or "fate", not {shown(name)}')
    return [part for name in names for part in split_at_commas(name)]
