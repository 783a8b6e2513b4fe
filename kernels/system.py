"""What the kernel is given: equations without names for anything but parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, substitute
from kernels.tables import Table


@dataclass(frozen=True)
class State:
    initial: Expr
    rate: Expr
    signed: bool = False
    history: Expr | None = None  # its values before time 0, if not `initial`
    noise: Expr = ZERO  # the factor of its own Itô increment
    place: str = ""  # what tells those increments from any others
    # The place and the factor of each source of noise that it may share with other states.
    shared_noise: tuple[tuple[str, Expr], ...] = ()

    @property
    def noises(self) -> dict[str, Expr]:
        """The factor of every increment that moves it, by place."""
        return dict(self.shared_noise) | ({} if self.noise is ZERO else {self.place: self.noise})


@dataclass(frozen=True)
class Periodic:
    """A schedule of `count` pulses, `every` apart, from the time `first`."""

    every: Expr
    first: Expr
    count: Expr


@dataclass(frozen=True)
class Random:
    """A schedule like `Periodic`, whose `every` is drawn again for each interval."""

    every: Expr
    first: Expr | None  # or else one such interval
    count: Expr


@dataclass(frozen=True)
class Listed:
    """A schedule of pulses at given times."""

    times: tuple[Expr, ...]


@dataclass(frozen=True)
class Triggered:
    """A schedule that fires whenever its condition turns true."""

    condition: Expr


Schedule = Periodic | Random | Listed | Triggered


@dataclass(frozen=True)
class Pulse:
    schedule: Schedule
    assignments: Mapping[int, Expr]  # by the state's index
    # Whether a scheduled firing counts. Where it does not, the assignments change nothing.
    only_if: Expr = ONE
    additions: Mapping[int, Expr] = field(default_factory=dict)  # by the integral's index

    @property
    def condition(self) -> Expr:
        """What sets it off, which is zero if only the time does."""
        return self.schedule.condition if isinstance(self.schedule, Triggered) else ZERO


@dataclass(frozen=True)
class System:
    """A model's equations.

    Expressions use the leaves `number`, `parameter`, `state`, `table`, `time` and `place`.
    """

    inputs: tuple[str, ...]  # the parameters that are given as numbers
    derived: Mapping[str, Expr]  # the others, each after those that it uses
    requirements: tuple[Expr, ...]  # a cell that does not meet them all is invalid
    states: tuple[State, ...]
    pulses: tuple[Pulse, ...]
    species: tuple[Expr, ...]
    integrals: tuple[Expr, ...]
    thresholds: tuple[float, ...]  # by species
    end: Expr
    longest: Expr  # a cell that is undecided at `end` runs on, up to this time
    absorbing: bool = False
    by_end: bool = False  # whether fates only say who is there at `end`
    # If so, the last state is the size of a rare guild. It has no limit and acts on nothing.
    has_rare_guild: bool = False
    shares: frozenset[int] = frozenset()  # the states that hold that guild's shares
    tables: tuple[Table, ...] = ()
    replicate: Expr = ZERO  # a whole number, on which every draw depends

    @property
    def has_triggers(self) -> bool:
        """Whether any pulse is set off by a condition alone."""
        return any(isinstance(pulse.schedule, Triggered) for pulse in self.pulses)

    @property
    def has_longest(self) -> bool:
        return self.longest is not self.end

    def in_inputs(self, roots: Sequence[Expr]) -> list[Expr]:
        """Write out the derived parameters in these expressions."""
        return substitute(roots, self._meanings)

    @cached_property
    def _meanings(self) -> dict[Expr, Expr]:
        meanings: dict[Expr, Expr] = {}
        for name, expr in self.derived.items():
            meanings[leaf("parameter", name)] = substitute([expr], meanings)[0]
        return meanings


def equations(system: System) -> list[Expr]:
    """Every expression that moves a state, or that makes a species of them."""
    found = [state.rate for state in system.states] + list(system.species)
    found += [noise for state in system.states for noise in state.noises.values()]
    for pulse in system.pulses:
        found += [*pulse.assignments.values(), pulse.condition]
    return found


def gains(system: System) -> list[Expr]:
    """Every expression that adds to an integral, between pulses or at one."""
    return [*system.integrals, *(x for pulse in system.pulses for x in pulse.additions.values())]


def without_integrals(system: System) -> System:
    pulses = tuple(replace(pulse, additions={}) for pulse in system.pulses)
    return replace(system, pulses=pulses, integrals=())


def is_signed(system: System, expr: Expr) -> bool:
    """Whether an expression is built on a signed state."""
    return any(system.states[i].signed for i in leaves([expr], "state"))
