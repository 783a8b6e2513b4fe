"""Steps along a branch, each as long as the bend of the branch and its multipliers allow."""

import math
from typing import NamedTuple

import numpy as np

from kernels.codes import Loss
from kernels.orbits.lines import PLACE
from kernels.orbits.orbit import FINE, Failure, Orbit, Search, along_the_axis, difference

FIRST_STEP, _LONGEST_STEP = 0.1, 0.4  # weighted: the longest is a twentieth of the line
# A branch is given up at a step of the first length. A border is narrowed down to the second.
_SHORTEST, SHORTEST_AT_A_BORDER = 1e-6, 2e-8
_MOST_GROWTH = 3.0  # from one step to the next
_AIM = 0.7  # of each limit below, so that few steps are refused
_MOST_CORRECTION = 0.2  # of a step: an orbit further from the guess may be on another branch
_MOST_TURN = 0.6  # of the tangent, in radians
# The most that `Orbit.spectrum` may change in a step. A multiplier that goes from 1 to -1 changes
# it by 1.8, so that cannot happen unseen.
_MOST_SHIFT = 1.0
# A step ends at most this far beyond where an exponent is heading for zero, as a multiple of the
# way there. So steps close in on an exponent that only just crosses, and do not jump over it.
_OVERSHOOT = 1.5
_LEAST_APPROACH = 1e-3  # the shortest step that such an approach calls for
_STEEP = 0.3  # a tangent with less than this along the line has no crossing at a slight angle
_ACCURACY = 1e-3  # of a step: the tolerance for its orbit


class Step(NamedTuple):
    """An orbit, and what the step to it foretells of the next."""

    orbit: Orbit
    proposed: float
    taken: float = 0.0
    slopes: np.ndarray | None = None  # of `Orbit.growth`
    curvature: np.ndarray | float = 0.0


def tolerance_for(length: float) -> float:
    return max(_ACCURACY * length, FINE)


def take_step(last: Step) -> Search[Step | Failure]:
    """Go on, by a shorter step if need be. One that would leave the line ends at its edge."""
    orbit, length, most_growth = last.orbit, last.proposed, _MOST_GROWTH
    edge = float(orbit.tangent[PLACE] > 0)
    to_the_edge = abs((edge - orbit.place) / orbit.tangent[PLACE])
    while True:
        length = min(length, to_the_edge)
        x = orbit.x + length * (orbit.tangent + last.curvature * (length / 2))
        guess = orbit.guess(x, orbit.tangent, tolerance_for(length))
        if is_at_the_edge := length == to_the_edge or not 0 < x[PLACE] < 1:
            x[PLACE] = edge if length == to_the_edge else round(x[PLACE])
            guess = guess._replace(normal=along_the_axis(len(x), 2 * x[PLACE] - 1))
        found = yield guess
        if isinstance(found, Orbit):
            if is_at_the_edge:
                found.x[PLACE] = x[PLACE]
            turn = found.tangent - orbit.tangent
            strain = _strain(orbit, x, found, turn, length)
            if strain <= 1 and 0 <= found.place <= 1 and not _has_swerved(last, found, length):
                slopes = (found.growth - orbit.growth) / length
                longer = length * _AIM / max(strain, _AIM / most_growth)
                proposed = min(longer, _approach(found, slopes), _LONGEST_STEP)
                return Step(found, proposed, length, slopes, turn / length)
            found = Failure(Loss.NO_CONVERGENCE, False, found.x, found.order)
        # Pulses may change their order harmlessly. It is a border only if the branch ends there.
        if found.order != orbit.order:
            found = found._replace(is_across_a_border=True)
        if length < (SHORTEST_AT_A_BORDER if found.is_across_a_border else _SHORTEST):
            return found
        length, most_growth = length / 2, 0.5 if found.is_across_a_border else 1.0


def _strain(
    orbit: Orbit, guess: np.ndarray, found: Orbit, turn: np.ndarray, length: float
) -> float:
    """How near a step came to its limits."""
    if found.is_absent != orbit.is_absent:
        return math.inf
    correction = math.hypot(*(difference(found.x, guess) * orbit.weights).tolist())
    return max(
        math.sqrt(correction / (_MOST_CORRECTION * length + SHORTEST_AT_A_BORDER)),
        math.hypot(*(turn * orbit.weights).tolist()) / _MOST_TURN,
        float(max(map(abs, (found.spectrum - orbit.spectrum).tolist()))) / _MOST_SHIFT,
    )


def _approach(orbit: Orbit, slopes: np.ndarray) -> float:
    """The longest next step, given the exponents that are heading for zero."""
    # It must also end clear of zero, or a slow species' crossing would pass for noise.
    ways = [
        (_OVERSHOOT * abs(exponent) + 2 * orbit.clear) / abs(slope)
        for exponent, slope in zip(orbit.growth.tolist(), slopes.tolist(), strict=True)
        if exponent * slope < 0
    ]
    return float(max(min(ways, default=math.inf), _LEAST_APPROACH))


def _has_swerved(last: Step, found: Orbit, length: float) -> bool:
    """Whether a step may have changed to a branch that crosses this one at a slight angle.

    A multiplier that was due to pass 1 is then still on the same side.
    """
    orbit = last.orbit
    if last.slopes is None or length <= _LEAST_APPROACH or found.is_growing != orbit.is_growing:
        return False
    return abs(orbit.tangent[PLACE] * orbit.weights[PLACE]) > _STEEP and any(
        x.imag == 0 and x.real * (x.real + length * slope) < 0
        for x, slope in zip(orbit.exponents.tolist(), last.slopes.tolist(), strict=False)
    )
