"""Totals that no rate or pulse changes, such as S + I + R, and states that only keep a count."""

from collections.abc import Mapping

import numpy as np

from kernels.structure.guilds import influences, reach
from kernels.symbolic.algebra import differentiate
from kernels.symbolic.evaluate import evaluate_each
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaf, leaves, walk
from kernels.system import System

Total = dict[int, float]  # the weight of each state in a sum
_CELLS_FOR_TOTALS = 3  # the first, the last and one between, since a total may hold in only some
_NEGLIGIBLE = 1e-7  # of a weight, well above the rounding of the decomposition that gives it
_SPARE_TRIALS = 64  # beyond one for each state, so that most branches of the switches are met
_DECADES = 4  # on each side of 1, over which the trials' sizes are spread
_ROUNDING = 1e-10  # of the largest singular value: a smaller one is zero


def conserved_totals(
    system: System, inputs: Mapping[str, float | np.ndarray], groups: int = 1
) -> list[np.ndarray]:
    """For each group of cells, the weights (totals, states) of the sums that are constant in all.

    Each input is one number, or an array (groups, cells). The rows of weights are orthonormal. They
    are found from the changes at random states and times, so a change that is made only in a narrow
    range of those can be missed.
    """
    n, rng = len(system.states), np.random.default_rng(0)
    changes = [[state.rate for state in system.states]]
    for pulse in system.pulses:
        after = pulse.assignments
        changes += [[after[i] - leaf("state", i) if i in after else ZERO for i in range(n)]]
    roots = system.in_inputs([change for row in changes for change in row])
    if any(expr.op in ("place", "delayed") for expr in walk(roots)):
        return [np.zeros((0, n))] * groups
    count = n + _SPARE_TRIALS
    cells = rng.integers(max(map(np.size, inputs.values()), default=0) // groups or 1, size=count)
    known = {
        leaf("parameter", k): np.take(x, cells, 1) if np.ndim(x) else x for k, x in inputs.items()
    }
    sizes = 10 ** rng.uniform(-_DECADES, _DECADES, count)
    known |= {leaf("state", i): sizes * rng.uniform(0.1, 1, count) for i in range(n)}
    known |= {leaf("table", i): rng.uniform(0.1, 1, count) for i in leaves(roots, "table")}
    known[TIME] = 10 ** rng.uniform(-_DECADES, _DECADES, count)
    values = [np.broadcast_to(x, (groups, count)) for x in evaluate_each(roots, known)]
    trials = np.reshape(values, (-1, n, groups, count)).transpose(2, 0, 3, 1)
    return [_unchanged_sums(rows.reshape(-1, n)) for rows in trials]


def _unchanged_sums(rows: np.ndarray) -> np.ndarray:
    """The sums to which each of these changes of the states adds nothing."""
    n = rows.shape[1]
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    if not len(rows):
        return np.zeros((0, n))
    # Each trial and each state is scaled alike, so that a slow state does not pass for a still one.
    rows = rows / abs(rows).max(axis=1, keepdims=True)
    scales = np.where(rows.any(axis=0), abs(rows).max(axis=0), 1.0)
    _, singular, vectors = np.linalg.svd(rows / scales, full_matrices=len(rows) < n)
    weights = vectors[int((singular > _ROUNDING * singular[0]).sum()) :]
    weights = np.where(abs(weights) > _ROUNDING, weights, 0.0) / scales
    return np.asarray(np.linalg.qr(weights.T)[0].T)


def separate_totals(
    system: System, inputs: Mapping[str, np.ndarray]
) -> tuple[list[Total], set[int]]:
    """The conserved sums that can be kept by scaling, and the states in any conserved sum.

    One cannot be kept so if it overlaps another, has a negative weight, or differs between cells.
    """
    last = max(map(len, inputs.values()), default=1) - 1
    projectors = []
    for cell in np.unique(np.linspace(0, last, _CELLS_FOR_TOTALS).astype(int)):
        [rows] = conserved_totals(system, {name: float(x[cell]) for name, x in inputs.items()})
        projectors.append(rows.T @ rows)
    links = abs(np.array(projectors)).max(axis=0) > _NEGLIGIBLE**2
    bound, totals = np.flatnonzero(links.diagonal()), []
    neighbours = [np.flatnonzero(row).tolist() for row in links]
    for group in sorted({tuple(sorted(reach(neighbours, [i]))) for i in bound.tolist()}):
        members = np.array(group)
        blocks = [x[np.ix_(members, members)] for x in projectors]
        first, *others = [block for block in blocks if block.trace() > _NEGLIGIBLE] or blocks
        is_one_sum = round(first.trace()) == 1 and (first > 0).all()
        if is_one_sum and all(np.allclose(first, x, rtol=_NEGLIGIBLE, atol=0) for x in others):
            weights = [float(f"{x:.10g}") for x in first[0] / first[0].min()]
            totals.append(dict(zip(members.tolist(), weights, strict=True)))
    return totals, set(bound.tolist())


def counters(system: System) -> list[int]:
    """The states that only add up what happens, and that act on nothing."""

    def slope(value: Expr, i: int) -> Expr:
        return differentiate([value], {leaf("state", i): ONE})[0]

    acting = [
        i
        for i, state in enumerate(system.states)
        if slope(state.rate, i) is not ZERO
        or any(slope(p.assignments[i], i) is not ONE for p in system.pulses if i in p.assignments)
    ]
    links = influences(system)
    acting += [i for pulse in system.pulses for i in leaves([pulse.condition], "state")]
    acting += [i for i in range(len(links)) if i in reach(links, links[i])]
    acting += [i for i, state in enumerate(system.states) if i in leaves([state.rate], "state")]
    return sorted(set(range(len(links))) - reach(links, acting))
