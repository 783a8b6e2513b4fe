"""From a batch of guesses to their orbits, with all that is known of each."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import compress

import numpy as np

from kernels.codes import Loss
from kernels.flow.batch import Arrays, take
from kernels.orbits import multipliers
from kernels.orbits.equations import Equations
from kernels.orbits.lines import PERIOD, Points
from kernels.orbits.newton import Corrected, as_bytes, correct
from kernels.orbits.orbit import (
    COARSE,
    FINE,
    NEUTRAL,
    NEUTRAL_AT_REST,
    Failure,
    Guess,
    Iterate,
    Orbit,
    difference,
)
from kernels.system import Periodic

Outcome = Orbit | Failure | Guess  # a guess comes back if it needs more work

_DOUBTFUL = 1e-3  # an exponent this near zero needs the fine tolerance to give it a sign
_SENSITIVITY = 100  # times Newton's last step: how much that may have changed an exponent
# The map over a turn jumps where a firing passes its cut. So the cut is moved once a firing is
# nearer than this share of the longest time between firings.
_CLEARANCE = 0.1
_STILL = 1e-6  # a free cycle whose levels swing by less is an equilibrium in disguise


def solve(equations: Equations, line: np.ndarray, guesses: Sequence[Guess]) -> list[Outcome]:
    """Work on guesses that are all equilibria, all forced cycles or all free ones.

    No outcome depends on the other guesses.
    """
    x, periods, phase, *_ = zip(*guesses, strict=True)
    points = Points(line, np.array(x), np.array(periods), np.array(phase))
    _move_cuts(equations, points, np.array([guess.advance for guess in guesses]))
    found = correct(equations, points, guesses)
    unknown, orbits = np.zeros(points.levels.shape[1]), dict[int, Orbit]()
    doubtful: list[int] = []
    if len(solved := np.flatnonzero(found.reason == Loss.NONE)):
        shares = [unknown if (given := guesses[int(i)].shares) is None else given for i in solved]
        orbits, doubtful = _describe(equations, found, solved, np.array(shares))

    def again(i: int, tolerance: float) -> Guess:
        iterate = Iterate(found.points.x[i], found.steps[i], found.last_step[i], found.order[i])
        start = {"x": points.x[i], "phase": float(points.phase[i]), "advance": 0.0}
        return guesses[i]._replace(**start, tolerance=tolerance, iterate=iterate)

    outcomes: list[Outcome] = [
        orbits.get(i) or (again(i, guesses[i].tolerance) if is_open else _failure(found, i))
        for i, is_open in enumerate(found.is_open.tolist())
    ]
    for i in doubtful:
        if guesses[i].tolerance >= COARSE and points.periods[i]:
            found.steps[i], found.last_step[i] = 1, np.inf
            outcomes[i] = again(i, FINE)
    return outcomes


def _failure(found: Corrected, i: int) -> Failure:
    reason = Loss(found.reason[i] or Loss.NO_CONVERGENCE)
    return Failure(reason, bool(found.is_across_a_border[i]), found.points.x[i], found.order[i])


def _move_cuts(equations: Equations, points: Points, advance: np.ndarray) -> None:
    if len(moved := np.flatnonzero(advance)):
        levels = equations.advance(points[moved], advance[moved])["levels"]
        points.x[moved, :PERIOD] = np.where(
            equations.lines.is_counter, points.levels[moved], levels
        )
        is_forced = equations.lines.is_forced[points.line]
        points.phase[moved] = ((points.phase + advance * points.periods * is_forced) % 1)[moved]


def _describe(
    equations: Equations, found: Corrected, solved: np.ndarray, shares: np.ndarray
) -> tuple[dict[int, Orbit], list[int]]:
    """The orbits of the guesses that converged, by number, and those that are nearly neutral."""
    lines, points = equations.lines, found.points[solved]
    is_at_rest, weights = not points.periods.any(), lines.weights(points)
    course = _at_rest(equations, points) if is_at_rest else _course(equations, points)
    troughs, peaks = (np.where(lines.is_counter, 0.0, course[x]) for x in ("troughs", "peaks"))
    course["strobes"][:, :, lines.is_counter] = np.nan
    matrices = multipliers.reduced(equations, points, found.jacobian[solved], found.is_free[solved])
    exponents, is_absent = multipliers.exponents(matrices, is_at_rest), peaks == -np.inf
    invasion, shares = multipliers.invasion(equations, points, is_absent, shares)
    growth, tangents = np.concatenate([exponents.real, invasion], axis=1), found.tangent[solved]
    is_sound = ~np.isnan(growth).any(axis=1) & ~np.isnan(peaks).any(axis=1)
    if not (is_at_rest or lines.is_forced[points.line].any()):
        is_sound &= difference(peaks, troughs).max(axis=1) > _STILL
    columns = {
        "x": points.x,
        "periods": points.periods.tolist(),
        "phase": points.phase.tolist(),
        "weights": weights,
        "tangent": tangents / np.linalg.norm(tangents * weights, axis=1, keepdims=True),
        "matrix": matrices,
        "exponents": exponents,
        "growth": growth,
        "is_growing": as_bytes(growth > (NEUTRAL_AT_REST if is_at_rest else NEUTRAL)),
        "spectrum": multipliers.spectrum(exponents, is_at_rest),
        "shares": shares,
        "signature": as_bytes(found.signature[solved]),
        "order": found.order[solved].tolist(),
        "advance": _needed_advance(found.firings[solved]).tolist(),
        "half_change": difference(course["halfway"], points.levels) * weights[:, :PERIOD],
        "troughs": troughs,
        "features": np.concatenate([peaks, points.x[:, PERIOD, None]], axis=1),
        "is_absent": as_bytes(is_absent),
        "strobes": [x[-n:].copy() for x, n in zip(course["strobes"], course["taken"], strict=True)],
        "cycle_length": course["cycle_length"].tolist(),
    }
    orbits = map(Orbit, *(columns[field.name] for field in fields(Orbit)))
    doubt = _DOUBTFUL + _SENSITIVITY * found.last_step[solved]
    is_doubtful = is_sound & (abs(growth).min(axis=1) < doubt)
    numbered = compress(zip(solved.tolist(), orbits, strict=True), is_sound.tolist())
    return dict(numbered), solved[is_doubtful].tolist()


def _at_rest(equations: Equations, points: Points) -> Arrays:
    return dict.fromkeys(("troughs", "peaks", "halfway"), points.levels) | {
        "strobes": equations.lines.values(points.line, points.levels)[:, None],
        "taken": np.ones(len(points), int),
        "cycle_length": np.full(len(points), np.nan),
    }


def _course(equations: Equations, points: Points) -> Arrays:
    """What a turn of each cycle is like."""
    lines, count = equations.lines, len(points)
    is_forced = lines.is_forced[points.line].any()
    halved = np.flatnonzero(points.periods % 2 == 0 if is_forced else points.periods)
    shares = np.repeat([1.0, 0.5], [count, len(halved)])
    both = equations.advance(points[np.concatenate([np.arange(count), halved])], shares)
    run, halfway = take(both, slice(count)), points.levels.copy()
    halfway[halved], taken = both["levels"][count:], run["strobes_taken"]
    run["strobes"][taken == 0, -1] = lines.values(points.line, points.levels)[taken == 0]
    is_pulsed = any(isinstance(pulse.schedule, Periodic) for pulse in lines.system.pulses)
    length = np.where((taken > 0) & (is_pulsed or not is_forced), taken, points.periods)
    return run | {"halfway": halfway, "taken": np.maximum(taken, 1), "cycle_length": length * 1.0}


def quiet_moment(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the longest gap between firings, and its length. NaN pads the times."""
    gaps = difference(times[:, 1:], times[:, :-1])
    rows, longest = np.arange(len(times)), gaps.argmax(axis=1)
    return times[rows, longest] + gaps[rows, longest] / 2, gaps[rows, longest]


def _needed_advance(firings: np.ndarray) -> np.ndarray:
    if not firings.shape[1]:
        return np.zeros(len(firings))
    first, last = firings[:, 0], np.fmax.reduce(firings, axis=1)
    middle, gap = quiet_moment(np.sort(np.column_stack([firings, first + 1]), axis=1))
    return np.where(np.minimum(first, 1 - last) < _CLEARANCE * gap, middle % 1, 0.0)
