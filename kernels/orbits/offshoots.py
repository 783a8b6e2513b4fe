"""The first orbit of each branch that is born at a bifurcation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kernels.codes import Bifurcation
from kernels.orbits.lines import PERIOD, Lines
from kernels.orbits.locating import Point
from kernels.orbits.multipliers import as_exponents
from kernels.orbits.orbit import Guess, Orbit, Search
from kernels.orbits.stepping import tolerance_for

# The first orbit is sought at each of these distances in turn, until one is so near the point that
# a multiplier is still about 1. No other bifurcation then lies between them.
_DISTANCES = tuple(0.02 / 5**k for k in range(8))
ABOUT_ONE = 0.3
_APART = 0.1  # of the distance: if its two halves differ by less, it is its parent twice over
_INVADERS_POWER = 3  # an invader starts at the distance to this power, as a share of its usual size
# A cycle is cut at this phase of its oscillation, since any other than a peak will do.
_PHASE = np.exp(0.7j)

Offshoot = Callable[[float], Guess]  # from a distance


def offshoots(point: Point, lines: Lines, line: int) -> list[Offshoot]:
    orbit, n = point.orbit, len(point.orbit.exponents)
    if point.kind is Bifurcation.TRANSCRITICAL and point.entry >= n:
        is_member = lines.guilds[line] == point.entry - n
        return [partial(_invaded, orbit, is_member, lines.usual[line][is_member].max())]
    if point.kind not in (Bifurcation.FLIP, Bifurcation.HOPF, Bifurcation.TRANSCRITICAL):
        return []
    values, vectors = np.linalg.eig(orbit.matrix)
    critical = abs(as_exponents(values, not orbit.periods) - orbit.exponents[point.entry]).argmin()
    direction = np.append((vectors[:, critical] * _PHASE).real, [0.0, 0.0])
    x, periods = orbit.x.copy(), orbit.periods
    if point.kind is Bifurcation.FLIP:
        x[PERIOD], periods = x[PERIOD] + np.log(2) * (not lines.is_forced[line]), 2 * periods
    elif point.kind is Bifurcation.HOPF:
        x[PERIOD], periods = (
            np.log(2 * np.pi * lines.time_unit[line] / abs(values[critical].imag)),
            1,
        )
    if point.kind is not Bifurcation.HOPF:  # the plane must miss the branch that the point is on
        assert point.chord is not None
        across = point.chord * orbit.weights**2
        direction -= point.chord * (direction @ across) / (point.chord @ across)
    direction /= np.linalg.norm(direction * orbit.weights)
    sides = (1, -1) if point.kind is Bifurcation.TRANSCRITICAL else (1,)
    return [partial(_displaced, orbit, x, periods, side * direction) for side in sides]


def _displaced(
    parent: Orbit, x: np.ndarray, periods: int, direction: np.ndarray, distance: float
) -> Guess:
    guess = parent.guess(x + distance * direction, direction, tolerance_for(distance))
    return guess._replace(periods=periods, signature=None)


def _invaded(parent: Orbit, is_member: np.ndarray, usual: float, distance: float) -> Guess:
    x, level = parent.x.copy(), usual + _INVADERS_POWER * np.log(distance)
    x[:PERIOD][is_member] = level + parent.shares[is_member]
    normal = np.append(is_member * np.exp(parent.shares), [0.0, 0.0])
    return Guess(x, parent.periods, parent.phase, normal, is_rough=True)


def first_orbit(offshoot: Offshoot, is_doubled: bool) -> Search[tuple[Orbit | None, float]]:
    """The orbit from which to follow a new branch, away from the point, and its distance."""
    for distance in _DISTANCES:
        found = yield offshoot(distance)
        if isinstance(found, Orbit) and abs(found.exponents).min() < ABOUT_ONE:
            change = np.linalg.norm(found.half_change)
            if not is_doubled or change > _APART * distance:
                return found, distance
    return None, 0.0
