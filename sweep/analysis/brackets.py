"""Brackets around changes of fate, and bisecting them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sweep.results.declaration import Arrays

_MOST_HALVINGS = 60  # more than a float has bits

Side = Callable[["Brackets", np.ndarray], np.ndarray]  # -1 where dead, 1 where alive, else 0


class Method(IntEnum):
    NONE = 0
    GROWTH_WHEN_RARE = 1
    FATES = 2
    RISK = 3


@dataclass
class Brackets:
    """Pairs of values of one parameter, with the other parameters of their line of cells."""

    along: str
    others: Arrays
    dead: np.ndarray
    alive: np.ndarray

    def __len__(self) -> int:
        return len(self.dead)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Brackets":
        others = {name: column[chosen] for name, column in self.others.items()}
        return Brackets(self.along, others, self.dead[chosen].copy(), self.alive[chosen].copy())

    def __setitem__(self, chosen: np.ndarray, part: "Brackets") -> None:
        self.dead[chosen], self.alive[chosen] = part.dead, part.alive

    @property
    def low(self) -> np.ndarray:
        return np.asarray(np.minimum(self.dead, self.alive))

    @property
    def high(self) -> np.ndarray:
        return np.asarray(np.maximum(self.dead, self.alive))

    def cells(self, values: np.ndarray) -> Arrays:
        return self.others | {self.along: values}


def bisect(
    brackets: Brackets, side: Side, tolerance: float, is_whole: bool = False, edge: float = 0.25
) -> Brackets:
    """Bisect to the tolerance, or to within `edge` of its width from a zone that is undecided."""
    # The undecided values that are nearest to each end.
    by_dead, by_alive = np.full((2, len(brackets)), np.nan)
    # A relative tolerance means nothing at zero.
    at_zero = np.where(brackets.dead * brackets.alive <= 0, brackets.high - brackets.low, 0.0)
    for _ in range(2 * _MOST_HALVINGS):
        dead, alive, has_zone = brackets.dead, brackets.alive, ~np.isnan(by_dead)
        is_dead_end = abs(by_dead - dead) >= abs(by_alive - alive)
        start = np.where(has_zone & ~is_dead_end, by_alive, dead)
        stop = np.where(has_zone & is_dead_end, by_dead, alive)
        size = np.maximum(np.maximum(abs(dead), abs(alive)), at_zero)
        least = np.maximum(
            tolerance * size / (1 + has_zone),
            np.nan_to_num(edge * abs(by_alive - by_dead)),
        )
        x = np.floor((start + stop) / 2) if is_whole else (start + stop) / 2
        chosen = np.flatnonzero(abs(stop - start) > (1 if is_whole else least))
        if not len(chosen):
            break
        found = np.full(len(brackets), np.nan)
        found[chosen] = side(brackets[chosen], x[chosen])
        brackets.dead, brackets.alive = (
            np.where(found < 0, x, dead),
            np.where(found > 0, x, alive),
        )
        by_dead = np.where((found == 0) & (is_dead_end | ~has_zone), x, by_dead)
        by_alive = np.where((found == 0) & ~is_dead_end, x, by_alive)
        is_left_behind = (by_dead < brackets.low) | (by_dead > brackets.high)
        by_dead[is_left_behind] = by_alive[is_left_behind] = np.nan
    return brackets
