"""A model's expressions over many decades of one population's size, while the others are held."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kernels.structure.inflows import arbitrary
from kernels.symbolic.evaluate import evaluate_leaves
from kernels.symbolic.expressions import TIME, Expr, leaf
from kernels.system import System

PER_DECADE = 4
SIZES = 10.0 ** (np.arange(-40 * PER_DECADE, 40 * PER_DECADE + 1) / PER_DECADE) * 1.01
_SCARCE = 1e-3  # times their own starts: the others are also held there, where they hardly act
_ROUNDING = 1e-9  # of a population: a pulse that changes it by less does nothing


class Scan:
    """Evaluates an expression by cell, by how the others are held, and by the population's size."""

    def __init__(
        self, system: System, inputs: Mapping[str, np.ndarray], own: np.ndarray, cells: np.ndarray
    ) -> None:
        self.cells = len(cells)
        self._shape = len(cells), 2, len(SIZES)
        held = own[:, cells]
        # One that starts at zero is still to come, in numbers like those of the least of the rest.
        least = np.min(abs(held), axis=0, where=held != 0, initial=np.inf)
        is_signed = np.array([state.signed for state in system.states])[:, None]
        held = np.where((held != 0) | is_signed, held, np.where(np.isfinite(least), least, 1.0))
        self.own = held  # by state and cell
        both = np.stack([held, np.where(is_signed, held, _SCARCE * held)], axis=-1)[..., None]
        known: dict[Expr, Any] = {leaf("state", i): x for i, x in enumerate(both)}
        known |= {leaf("parameter", name): x[cells, None, None] for name, x in inputs.items()}
        known |= {leaf("table", i): np.mean(x.values) for i, x in enumerate(system.tables)}
        for name, expr in system.derived.items():
            known[leaf("parameter", name)] = evaluate_leaves(expr, known)
        self._known = known | {TIME: arbitrary(0)}

    def __call__(self, index: int, expr: Expr) -> np.ndarray:
        return np.broadcast_to(self.value(expr, {index: SIZES}), self._shape)

    def value(self, expr: Expr, states: Mapping[int, np.ndarray]) -> np.ndarray:
        """With these states in place of the held ones. The last dimension is theirs to use."""
        given = {leaf("state", i): x for i, x in states.items()}
        return evaluate_leaves(expr, self._known | given)


def jump(after: np.ndarray) -> np.ndarray:
    """What a pulse adds at each size, given what it leaves."""
    return np.where(abs(after - SIZES) > _ROUNDING * SIZES, after - SIZES, 0)


def sign_changes(values: np.ndarray) -> np.ndarray:
    """Whether the sign has just changed, at each size."""
    signs = np.sign(values)
    return np.asarray(signs * np.concatenate([signs[..., :1], signs[..., :-1]], axis=-1) < 0)
