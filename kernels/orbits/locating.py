"""Finding where between two orbits a multiplier crosses the unit circle, and what happens there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kernels.codes import Bifurcation, Loss
from kernels.orbits.lines import PERIOD, PLACE
from kernels.orbits.orbit import FINE, Failure, Orbit, Search, difference

_NARROW = 1e-7  # of a step, which is at most a twentieth of the line
_NARROW_ENOUGH = 1e-4  # where Newton's method fails, interpolation then errs by the square of this
_JUMP = 0.1  # of its change in the step: an exponent that stays further from zero has jumped it
_BEYOND = (0.05, 0.3, 1.5)  # of a step
_ASIDE = 2e-3  # of a step: how near a crossing of branches is approached


class Point(NamedTuple):
    kind: Bifurcation
    place: float
    orbit: Orbit  # the nearest that was found
    is_stable: bool  # whether the orbit is stable on either side
    entry: int = -1  # of `Orbit.growth`, that passes zero
    chord: np.ndarray | None = None  # the direction of the branch


@dataclass(frozen=True, eq=False)
class _Trial:
    share: float  # of the way from one orbit to the other
    excess: float
    orbit: Orbit


_Between = Callable[[_Trial, _Trial, float], Search[_Trial | None]]


def crossings(before: Orbit, after: Orbit) -> list[int]:
    """The entries of `growth` that change sign, with only the first of a complex pair."""
    if before.is_growing == after.is_growing:
        return []
    pairs = enumerate(zip(before.is_growing, after.is_growing, strict=True))
    changed = [i for i, (was, is_now) in pairs if was != is_now]
    outer = before if before.unstable > after.unstable else after
    angles = [*outer.exponents.imag, *[0.0] * len(outer.exponents)]
    return [
        i for i in changed if not (i - 1 in changed and -np.pi < angles[i] == -angles[i - 1] < 0)
    ]


def locate(before: Orbit, after: Orbit, index: int) -> Search[Point | Loss]:
    """The bifurcation at which one entry of `growth` changes sign."""
    chord, ends = difference(after.x, before.x), (before.growth[index], after.growth[index])
    if max(map(abs, ends)) <= before.clear:
        return Loss.NEUTRAL
    # An exponent may be zero all along one side, as where a model conserves something.
    level = before.neutral if min(ends) > -before.neutral else 0.0
    has_turned = before.tangent[PLACE] * after.tangent[PLACE] < 0

    def between(a: _Trial, b: _Trial, step: float) -> Search[_Trial | None]:
        x = a.orbit.x + step * difference(b.orbit.x, a.orbit.x)
        found = yield before.guess(x, chord, FINE)
        if isinstance(found, Failure):
            return None
        return _Trial(a.share + step * (b.share - a.share), found.growth[index] - level, found)

    a, b = _Trial(0.0, ends[0] - level, before), _Trial(1.0, ends[1] - level, after)
    is_a_crossing = index < len(before.exponents) and not has_turned
    is_a_crossing = (
        is_a_crossing and before.exponents[index].imag == after.exponents[index].imag == 0
    )
    narrow = _straddle if is_a_crossing else _narrow
    first, last = a, b
    a, b = yield from narrow(between, a, b)
    if (is_first := first in (a, b)) or last in (a, b):
        # An end of the step was solved only coarsely, so the root may lie just beyond it.
        near = b if a is (first if is_first else last) else a
        for share in _BEYOND:
            beyond = yield from between(first, last, -share if is_first else 1 + share)
            if beyond and beyond.excess * near.excess < 0:
                a, b = yield from narrow(between, *sorted((beyond, near), key=lambda x: x.share))
                break
    is_wide = abs(a.share - b.share) > (3 * _ASIDE if is_a_crossing else _NARROW_ENOUGH)
    if is_wide or max(abs(a.excess), abs(b.excess)) > _JUMP * abs(ends[1] - ends[0]):
        return Loss.NO_CONVERGENCE
    place = a.orbit.place + _secant(a, b) * (b.orbit.place - a.orbit.place)
    place -= level * chord[PLACE] / (ends[1] - ends[0])
    inner, outer = (x.orbit for x in sorted((a, b), key=lambda trial: trial.excess))
    kind = _kind(outer, index, has_turned)
    if is_a_crossing:
        outer = replace(outer, x=a.orbit.x + _secant(a, b) * difference(b.orbit.x, a.orbit.x))
    return Point(kind, place, outer, not (inner.growth > inner.clear).any(), index, chord)


def _secant(a: _Trial, b: _Trial) -> float:
    return a.excess / (a.excess - b.excess)


def _narrow(between: _Between, other: _Trial, newest: _Trial) -> Search[tuple[_Trial, _Trial]]:
    """Chandrupatla's method for a root, written out since each trial must wait for its batch."""
    step, width = _secant(newest, other), abs(newest.share - other.share)
    while width > 2 * _NARROW:
        step = min(max(step, _NARROW / width), 1 - _NARROW / width)
        if (trial := (yield from between(newest, other, step))) is None:
            break
        is_alike = (trial.excess > 0) == (newest.excess > 0)
        older, other, newest = (newest, other, trial) if is_alike else (other, newest, trial)
        step, width = _next_step(newest, other, older), abs(newest.share - other.share)
    return other, newest


def _straddle(between: _Between, a: _Trial, b: _Trial) -> Search[tuple[_Trial, _Trial]]:
    """Close in on a crossing of two branches from both sides, without touching it.

    Newton's method is singular at the crossing itself, and loses half its digits near it.
    """
    while (width := b.share - a.share) > 3 * _ASIDE:
        aside, root = max(_ASIDE, width / 16) / width, _secant(a, b)
        trial = yield from between(a, b, root - aside if root > 0.5 else root + aside)
        if trial is None:
            break
        a, b = (trial, b) if (trial.excess > 0) == (a.excess > 0) else (a, trial)
    return a, b


def _next_step(a: _Trial, b: _Trial, c: _Trial) -> float:
    """How far to go from a to b: by inverse quadratic interpolation where that is safe."""
    fa, fb, fc = a.excess, b.excess, c.excess
    xi, phi = (a.share - b.share) / (c.share - b.share), (fa - fb) / (fc - fb)
    if not (phi**2 < xi and (1 - phi) ** 2 < 1 - xi):
        return 0.5
    stretch = (c.share - a.share) / (b.share - a.share)
    return fa / (fb - fa) * fc / (fb - fc) + stretch * fa / (fc - fa) * fb / (fc - fb)


def _kind(orbit: Orbit, index: int, has_turned: bool) -> Bifurcation:
    if index >= len(orbit.x[:PERIOD]):
        return Bifurcation.TRANSCRITICAL
    angle = abs(orbit.exponents[index].imag)
    if angle == 0:
        return Bifurcation.FOLD if has_turned else Bifurcation.TRANSCRITICAL
    if not orbit.periods:
        return Bifurcation.HOPF
    return Bifurcation.FLIP if angle == np.pi else Bifurcation.TORUS
