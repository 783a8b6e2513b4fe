"""Newton's method for a batch of orbits, each on a plane across its branch.

This is the corrector of pseudo-arclength continuation (Kuznetsov, Elements of Applied Bifurcation
Theory). The unknowns are a point's coordinates, and one for each conserved total. Those
unfold the equations that a total makes redundant, and come out as zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kernels.codes import Loss, Status
from kernels.flow.batch import take
from kernels.orbits.equations import Equations, Linearised
from kernels.orbits.lines import PERIOD, PLACE, Lines, Points
from kernels.orbits.orbit import Guess

_MOST_STEPS, _MOST_ROUGH_STEPS = 8, 30
_STEPS_AT_A_TIME = 3  # most guesses need no more, so they need not wait for those that do
_LONGEST_STEP = 2.0  # weighted: the linearised equations say nothing of what lies further
_AT_REST = 1e-12  # the tolerance for any equilibrium, since those cost so little
_MET = 1e-13  # a change in a turn below this is rounding, which singular equations would magnify
_NOISY = 1e-6  # steps that have stopped shrinking below this are the solver's noise
_MOST_RETIMED = np.log(1.5)  # the factor by which a period may differ from its guess
# The parameter may move pulses, so its derivative is a difference. An error in that slows the
# method, but does not move the orbit.
_NUDGE = 1e-6
_RIDGE = 1e-12  # keeps the equations regular where all the states of a total are absent


@dataclass
class Corrected:
    """Arrays by point. The last five mean something only for those that have arrived."""

    points: Points
    steps: np.ndarray
    last_step: np.ndarray
    order: np.ndarray  # or that of the guess, until it has arrived
    is_open: np.ndarray  # whether it needs more steps
    reason: np.ndarray
    is_across_a_border: np.ndarray
    tangent: np.ndarray
    is_free: np.ndarray  # the states that are there at the cut
    jacobian: np.ndarray = field(init=False)
    signature: np.ndarray = field(init=False)
    firings: np.ndarray = field(init=False)


def correct(equations: Equations, guesses: Points, asked: Sequence[Guess]) -> Corrected:
    """Take a few steps from guesses that are all equilibria, all forced cycles or all free ones."""
    lines, (count, size) = equations.lines, guesses.x.shape
    found, n, is_at_rest = _begin(guesses, asked), size - 2, not guesses.periods.any()
    normals, is_rough = np.array([x.normal for x in asked]), np.array([x.is_rough for x in asked])
    tolerances = np.array([_AT_REST if is_at_rest else x.tolerance for x in asked])
    # The cut of a free cycle stays on a plane across the flow. Other orbits have no period to find.
    sections = np.zeros((count, size))
    sections[:, PERIOD] = 1.0
    if has_period := not (is_at_rest or lines.is_forced[guesses.line].any()):
        speeds = equations.speeds(guesses, guesses.levels) * guesses.free_period[:, None]
        sections[:, :n], sections[:, PERIOD] = speeds * lines.weights(guesses)[:, :n] ** 2, 0.0
    for turn in range(_STEPS_AT_A_TIME):
        if not len(active := np.flatnonzero(found.is_open)):
            break
        now, last = found.points[active], found.last_step[active]
        linear, by_place, is_free, has_changed = _linearise(equations, now)
        is_sound = _note_run(equations, found, active, linear, asked, turn == 0)
        matrix, residual = _bordered(lines, now, linear, is_free)
        matrix[:, :n, n + 1], matrix[:, n, :size] = by_place, sections[active]
        matrix[:, n + 1, :size] = normals[active]
        if has_period:
            matrix[:, :n, n] = equations.speeds(now, linear.image) * now.free_period[:, None]
        step, found.tangent[active], is_regular = _solve(matrix, residual, size)
        is_met = abs(residual).max(axis=1) <= (0.0 if is_at_rest else _MET)
        found.reason[active[is_sound & is_met & ~is_regular]] = Loss.NEUTRAL
        is_sound &= is_regular
        step[~is_sound | is_met] = 0.0
        length = abs(step * lines.weights(now)).max(axis=1)
        moved = now.x + step * np.minimum(_LONGEST_STEP / length, 1.0)[:, None]
        moved[:, :n] = np.where(has_changed & is_sound[:, None], linear.image, moved[:, :n])
        # Any whole number of turns of a free cycle meets the equations too.
        is_sound &= abs(moved[:, PERIOD] - guesses.x[active, PERIOD]) < _MOST_RETIMED
        is_settled = is_sound & ~has_changed.any(axis=1)
        is_noise = (length <= _NOISY) & (2 * length > last)
        has_arrived = is_settled & (is_noise | (length <= tolerances[active]))
        done, steps = active[has_arrived], found.steps[active] + 1
        found.reason[done], found.order[done] = Loss.NONE, linear.order[has_arrived]
        found.points.x[active], found.is_free[active], found.steps[active] = moved, is_free, steps
        found.last_step[active] = np.where(is_settled, length, np.inf)
        is_closing_in = (length < last) & (steps < _MOST_STEPS)
        has_hope = is_closing_in | (is_rough[active] & (steps < _MOST_ROUGH_STEPS))
        found.is_open[active] = is_sound & ~has_arrived & has_hope
    return found


def _begin(guesses: Points, asked: Sequence[Guess]) -> Corrected:
    iterates = [x.iterate or (guesses.x[i], 0, np.inf, 0.0) for i, x in enumerate(asked)]
    x, steps, last_step, order = map(np.array, zip(*iterates, strict=True))
    return Corrected(
        replace(guesses, x=x),
        steps,
        last_step,
        order,
        is_open=np.ones(len(x), bool),
        reason=np.full(len(x), int(Loss.NO_CONVERGENCE)),
        is_across_a_border=np.zeros(len(x), bool),
        tangent=np.zeros(x.shape),
        is_free=np.zeros(guesses.levels.shape, bool),
    )


def _note_run(
    equations: Equations,
    found: Corrected,
    active: np.ndarray,
    linear: Linearised,
    asked: Sequence[Guess],
    is_first: bool,
) -> np.ndarray:
    """Keep what the latest runs show, and say which of them Newton's method can go on from."""
    for name in ("jacobian", "signature", "firings"):
        if is_first:
            setattr(found, name, np.empty_like(getattr(linear, name)))
        getattr(found, name)[active] = getattr(linear, name)
    found.order[active] = np.where(found.steps[active], found.order[active], linear.order)
    is_ok = linear.status == Status.OK
    if linear.signature.size:
        rows = zip(active.tolist(), as_bytes(linear.signature), strict=True)
        is_across = np.array([asked[i].signature not in (None, row) for i, row in rows])
        is_sliding = (linear.status == Status.ENDLESS_SWITCHING) | (
            (linear.status == Status.ENDLESS_PULSES) & equations.flows.has_switches
        )
        found.is_across_a_border[active] = is_across & (is_sliding | is_ok)
        found.reason[active[is_sliding]] = Loss.SLIDING
        is_ok &= ~is_across
    return np.asarray(is_ok)


def as_bytes(rows: np.ndarray) -> list[bytes]:
    """Each row in a form that is quick to compare."""
    whole, size = rows.tobytes(), rows.itemsize * rows.shape[1]
    return [whole[i * size : (i + 1) * size] for i in range(len(rows))]


def _linearise(
    equations: Equations, points: Points
) -> tuple[Linearised, np.ndarray, np.ndarray, np.ndarray]:
    """The equations, their slope along the axis, the free states, and those that came or went."""
    count, counts = len(points), ~equations.lines.is_counter
    is_there = np.isfinite(points.levels) & counts
    # The nudged run has the first run's perturbation, so that it takes the same steps.
    is_first = is_there & (is_there.cumsum(axis=1) == 1)
    both, nudge = points[np.arange(2 * count) % count], np.full(count, _NUDGE)
    both.x[count:, PLACE] += _NUDGE
    found = vars(equations.linearise(both, np.concatenate([is_there, is_first])))
    linear, beside = (Linearised(**take(found, x)) for x in (slice(count), slice(count, None)))
    # A nudge may have crossed a border, or left the values that the parameter can take.
    differs = (beside.signature != linear.signature).any(axis=1) | (beside.status != Status.OK)
    differs |= (is_there & np.isnan(beside.change)).any(axis=1) | (beside.order != linear.order)
    if len(again := np.flatnonzero(differs & (linear.status == Status.OK))):
        back, nudge[again] = points[again], -_NUDGE
        back.x[:, PLACE] -= _NUDGE
        beside.change[again] = equations.linearise(back, is_first[again]).change
    has_changed = counts & (is_there == (linear.image == -np.inf))
    is_free = is_there & ~has_changed
    by_place = (beside.change - linear.change) / nudge[:, None]
    return linear, np.where(is_free & np.isfinite(by_place), by_place, 0.0), is_free, has_changed


def total_slopes(
    lines: Lines, points: Points, is_free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How each conserved total changes with the levels, scaled to a size of 1, and that scale."""
    rows = lines.totals[points.line] * (lines.slopes(points.line, points.levels) * is_free)[:, None]
    sizes = np.linalg.norm(rows, axis=2)
    sizes = np.where(sizes > 0, sizes, np.inf)
    return rows / sizes[:, :, None], sizes


def _bordered(
    lines: Lines, points: Points, linear: Linearised, is_free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the residual, but for the rows and columns of the period and the place."""
    (count, n), totals = is_free.shape, lines.totals.shape[1]
    matrix, residual = np.zeros((count, *[n + 2 + totals] * 2)), np.zeros((count, n + 2 + totals))
    matrix[:, :n, :n] = np.where(is_free[:, None] & is_free[..., None], linear.jacobian, -np.eye(n))
    residual[:, :n] = np.where(is_free, linear.change, 0.0)
    if totals:
        (rows, sizes), weights = total_slopes(lines, points, is_free), lines.totals[points.line]
        initial, beside = (
            lines.initial(lines.inputs(points.line, points.x[:, PLACE] + nudge), count)
            for nudge in (0, _NUDGE)
        )
        gaps = lines.values(points.line, points.levels) - initial
        residual[:, n + 2 :] = (gaps[:, None] * weights).sum(axis=2) / sizes
        moves = ((initial - beside)[:, None] * weights).sum(axis=2)
        matrix[:, n + 2 :, n + 1] = moves / (sizes * _NUDGE)
        matrix[:, n + 2 :, :n], matrix[:, :n, n + 2 :] = rows, rows.transpose(0, 2, 1)
        matrix[:, n + 2 :, n + 2 :] = -_RIDGE * np.eye(totals)
    return matrix, residual


def _solve(
    matrix: np.ndarray, residual: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's step, the tangent of the branch, and whether there are such."""
    sides = np.zeros((*residual.shape, 2))
    sides[:, :, 0], sides[:, size - 1, 1] = -residual, 1.0
    is_sound = np.isfinite(matrix.sum(axis=(1, 2)))
    try:
        found = np.linalg.solve(matrix, sides)[:, :size]
    except np.linalg.LinAlgError:  # one of them is exactly singular
        is_sound &= np.linalg.slogdet(matrix).sign != 0
        matrix[~is_sound] = np.eye(matrix.shape[1])
        found = np.linalg.solve(matrix, sides)[:, :size]
    return found[:, :, 0], found[:, :, 1], is_sound & np.isfinite(found).all(axis=(1, 2))
