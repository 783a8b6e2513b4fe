"""How fast perturbations of an orbit grow: among the states that are there, and by invasion."""

import numpy as np

from kernels.orbits.equations import Equations
from kernels.orbits.lines import PERIOD, Points
from kernels.orbits.newton import total_slopes

DEAD = -50.0  # the exponent of what cannot grow, and the least that any is taken to be
_FAST = 3.0  # an equilibrium with a larger exponent is far from any bifurcation
_RARE = -230.0  # a guild at 1e-100 acts on nothing, and is far from underflow
_LEAST_SHARE = 1e-13  # that a stage is given, so that its column of the matrix is not empty
# Where growth depends on the shares, as with two sexes, they are refined until it is this sure.
_AGREED, _MOST_ROUNDS = 1e-9, 12


def reduced(
    equations: Equations, points: Points, jacobian: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """The matrices whose eigenvalues tell stability: of the map over a turn, or of the rates.

    Directions that are neutral by nature, along a free cycle or to another total, are made dead.
    """
    lines, unit = equations.lines, np.eye(is_free.shape[1])
    is_at_rest = not points.periods.any()
    dead, alive = (DEAD * unit, jacobian) if is_at_rest else (0 * unit, jacobian + unit)
    matrix = np.where(is_free[:, None] & is_free[:, :, None], alive - dead, 0.0)
    if lines.totals.size:
        rows = total_slopes(lines, points, is_free)[0]
        matrix = matrix @ (unit - np.linalg.pinv(rows) @ rows)
    if not (is_at_rest or lines.is_forced[points.line].any()):
        along = equations.speeds(points, points.levels)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        matrix = np.nan_to_num(unit - along[:, :, None] * along[:, None]) @ matrix
    return np.asarray(matrix + dead)


def as_exponents(eigenvalues: np.ndarray, is_at_rest: bool) -> np.ndarray:
    """The eigenvalues in the form of `Orbit.exponents`."""
    if is_at_rest:
        growth, angle = eigenvalues.real, np.arctan(eigenvalues.imag)
    else:
        growth, angle = np.log(abs(eigenvalues)), np.angle(eigenvalues)
    return np.asarray(np.maximum(growth, DEAD) + 1j * angle)


def exponents(matrices: np.ndarray, is_at_rest: bool) -> np.ndarray:
    return np.sort(as_exponents(np.linalg.eigvals(matrices), is_at_rest), axis=1)[:, ::-1]


def spectrum(exponents: np.ndarray, is_at_rest: bool) -> np.ndarray:
    """The multipliers' sizes, large ones as logarithms, and a sum that tells their signs."""
    sizes = np.arcsinh(np.exp(np.minimum(exponents.real, _FAST if is_at_rest else -DEAD)))
    return np.column_stack([sizes, (sizes * np.cos(exponents.imag)).sum(axis=1)])


def invasion(
    equations: Equations, points: Points, is_absent: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each absent guild's exponent, at its first state, and the shares in which it would grow."""
    growth, shares = np.full(is_absent.shape, DEAD), shares.copy()
    if not is_absent.any():
        return growth, shares
    guilds, n = equations.lines.guilds[points.line], is_absent.shape[1]
    point, first = np.nonzero(is_absent & (guilds == np.arange(n)))
    members = guilds[point] == first[:, None]
    active = np.flatnonzero((is_absent[point] | ~members).all(axis=1))
    for _ in range(_MOST_ROUNDS):
        if not len(active):
            break
        at, is_rare = (point[active], first[active]), members[active]
        rare = points[at[0]]
        rare.x[:, :PERIOD] = np.where(is_rare, _RARE + shares[at[0]], rare.levels)
        exponent, better = _perron(equations, rare, is_rare)
        is_open = (is_rare.sum(axis=1) > 1) & (abs(exponent - growth[at]) > _AGREED)
        growth[at], (row, state) = exponent, np.nonzero(is_rare)
        shares[at[0][row], state] = better[row, state]
        active = active[is_open]
    return growth, shares


def _perron(
    equations: Equations, points: Points, is_rare: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The leading exponent of the rare states' matrix, and the logarithm of its eigenvector."""
    linear, unit = equations.linearise(points, is_rare), np.eye(is_rare.shape[1])
    change = np.where(is_rare, linear.change, -np.inf)
    if points.periods.any():
        shift = np.maximum(change.max(axis=1), DEAD)
        matrix = np.exp(change - shift[:, None])[:, :, None] * (linear.jacobian + unit)
        elsewhere = 0 * unit
    else:
        matrix = linear.jacobian + unit * np.where(is_rare, change, 0.0)[:, None]
        elsewhere = DEAD * unit
    matrix = np.where(is_rare[:, None] & is_rare[:, :, None], matrix, elsewhere)
    is_known = np.isfinite(matrix.sum(axis=(1, 2)))
    values, vectors = np.linalg.eig(np.where(is_known[:, None, None], matrix, 0.0))
    rows, leading = np.arange(len(points)), values.real.argmax(axis=1)
    root = values.real[rows, leading]
    exponent = np.log(np.maximum(root, 0.0)) + shift if points.periods.any() else root
    shares = np.where(is_rare, points.levels + np.log(abs(vectors[rows, :, leading])), -np.inf)
    shares = np.fmax(shares - shares.max(axis=1, keepdims=True), np.log(_LEAST_SHARE))
    return np.where(is_known, np.maximum(exponent, DEAD), np.nan), shares
