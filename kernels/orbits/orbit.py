"""An orbit, a guess at one, and a failure to find one."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from kernels.codes import Loss
from kernels.orbits.lines import PLACE

# A perturbation grows only if its exponent is above this, a hundred times the solver's error. That
# of an equilibrium needs no solver.
NEUTRAL, NEUTRAL_AT_REST = 1e-8, 1e-12
_CLEAR = 100  # times that: further from zero than the noise in a neutral orbit's exponents can be
# Newton's last step must be shorter than a tolerance, since the multipliers are from before it.
# The first will do for stepping along a branch, and the second places a bifurcation.
COARSE, FINE = 1e-6, 1e-9


class Iterate(NamedTuple):
    """How far Newton's method has come."""

    x: np.ndarray
    steps: int
    last_step: float  # its length
    order: float  # of the firings from the guess itself


class Guess(NamedTuple):
    """A request for the orbit that lies on a plane through `x`. `lines.py` has the coordinates."""

    x: np.ndarray
    periods: int
    phase: float
    normal: np.ndarray  # of that plane. The orbit's tangent will point to the same side
    shares: np.ndarray | None = None  # a guess at those of `Orbit`
    signature: bytes | None = None  # that it must have
    tolerance: float = COARSE
    advance: float = 0.0  # the share of the cycle by which to move its cut first
    is_rough: bool = False  # whether it may be far from the orbit
    iterate: Iterate | None = None  # if work on it has begun


class Failure(NamedTuple):
    reason: Loss
    is_across_a_border: bool  # whether pulses or switches acted otherwise than was asked
    x: np.ndarray  # where Newton's method stopped
    order: float = 0.0  # of the firings from the guess itself


@dataclass(slots=True)
class Orbit:
    x: np.ndarray
    periods: int
    phase: float
    weights: np.ndarray
    tangent: np.ndarray  # of its branch, with a weighted length of 1
    matrix: np.ndarray  # whose eigenvalues are its multipliers, or for an equilibrium its exponents
    # The logarithms of its multipliers, the largest first. Those of an equilibrium are over a unit
    # of time, and their angles are squeezed, so that they do not wrap round.
    exponents: np.ndarray
    # The real parts of those, and then each absent guild's exponent, at its first state.
    growth: np.ndarray
    is_growing: bytes  # for each of those
    spectrum: np.ndarray  # numbers that change continuously with the multipliers
    shares: np.ndarray  # the logarithms of the proportions in which absent guilds would invade
    signature: bytes  # how often each pulse and switch acts
    order: float  # changes with the order in which they do
    advance: float  # by which to move its cut, if that is too near a firing
    # The weighted change in its levels over half a turn, if a simpler orbit may be its parent.
    half_change: np.ndarray
    troughs: np.ndarray
    features: np.ndarray  # its peaks and then its period, which do not depend on the cut
    is_absent: bytes  # for each state
    strobes: np.ndarray  # (strobes, states), as a cube would record them
    cycle_length: float

    @property
    def place(self) -> float:
        return float(self.x[PLACE])

    @property
    def peaks(self) -> np.ndarray:
        return self.features[:-1]

    @property
    def neutral(self) -> float:
        return NEUTRAL if self.periods else NEUTRAL_AT_REST

    @property
    def clear(self) -> float:
        """An exponent that is smaller than this could be that of a neutral orbit."""
        return _CLEAR * self.neutral

    @property
    def unstable(self) -> int:
        """In how many directions a perturbation grows."""
        return self.is_growing.count(1)

    def guess(self, x: np.ndarray, direction: np.ndarray, tolerance: float = COARSE) -> Guess:
        """A guess at an orbit of the same branch, on the plane across a direction."""
        normal = direction * self.weights**2
        return Guess(x, self.periods, self.phase, normal, self.shares, self.signature, tolerance)


T = TypeVar("T")
# Work on one line. It yields each guess and is sent the outcome, so that lines share the vectors.
Search = Generator["Guess | Task[Any]", Any, T]


class Task(Generic[T]):
    """A search that runs beside the one that starts it. It must change nothing that they share."""

    def __init__(self, search: Search[T]) -> None:
        self.search, self.is_started = search, False
        self.results: list[T] = []  # one, once it has ended
        self.waiting: Task[Any] | None = None  # for that

    def start(self) -> Search[None]:
        yield self

    def result(self) -> Search[T]:
        if not self.results:
            yield self
        return self.results[0]


def difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a - b, or 0 where a state is absent from either."""
    gap = a - b
    gap[~np.isfinite(gap)] = 0.0
    return np.asarray(gap)


def along_the_axis(size: int, sign: float = 1.0) -> np.ndarray:
    """The normal of a plane on which the parameter is fixed."""
    normal = np.zeros(size)
    normal[PLACE] = sign
    return normal
