"""What the kernel is given: equations without names for anything but parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kernels.symbolic.expressions import Expr, leaves


@dataclass(frozen=True)
class State:
    initial: Expr
    rate: Expr
    signed: bool = False


@dataclass(frozen=True)
class Periodic:
    """A schedule of `count` pulses, `every` apart, from the time `first`."""

    every: Expr
    first: Expr
    count: Expr


@dataclass(frozen=True)
class Listed:
    """A schedule of pulses at given times."""

    times: tuple[Expr, ...]


@dataclass(frozen=True)
class Triggered:
    """A schedule that fires whenever its condition turns true."""

    condition: Expr


@dataclass(frozen=True)
class Pulse:
    schedule: Periodic | Listed | Triggered
    assignments: Mapping[int, Expr]  # by the state's index


@dataclass(frozen=True)
class Forcing:
    """Tables as straight segments between shared knots. The first knot is at time 0."""

    knots: np.ndarray = field(default_factory=lambda: np.zeros(1))  # (knots,)
    segments: np.ndarray = field(default_factory=lambda: np.zeros((1, 0, 2)))  # (knots, tables, 2)


@dataclass(frozen=True)
class System:
    """A model's equations.

    Expressions use the leaves `number`, `parameter`, `state`, `table` and `time`.
    """

    inputs: tuple[str, ...]  # the parameters that are given as numbers
    derived: Mapping[str, Expr]  # the others, each after those that it uses
    requirements: tuple[Expr, ...]  # a cell that does not meet them all is invalid
    states: tuple[State, ...]
    pulses: tuple[Pulse, ...]
    species: tuple[Expr, ...]
    integrals: tuple[Expr, ...]
    thresholds: tuple[float, ...]  # by species
    absorbing: bool = False
    forcing: Forcing = field(default_factory=Forcing)


def is_signed(system: System, expr: Expr) -> bool:
    """Whether an expression is built on a signed state."""
    return any(system.states[i].signed for i in leaves([expr], "state"))
