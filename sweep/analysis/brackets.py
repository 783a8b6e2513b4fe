"""Brackets around changes of fate, and bisecting them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from kernels.codes import Fate
from kernels.fates.rule import is_alive
from sweep.results.declaration import Arrays

_MOST_HALVINGS = 60  # more than a float has bits
_BESIDE = 0.45  # of the tolerance: a probe this far to each side of a good guess ends the search

Side = Callable[["Brackets", np.ndarray], np.ndarray]  # -1 where dead, 1 where alive, else 0


class Method(IntEnum):
    NONE = 0
    GROWTH_WHEN_RARE = 1
    FATES = 2
    RISK = 3
    CONDITION = 4
    ESTABLISHED = 5


@dataclass
class Brackets:
    """Pairs of values of one parameter, with the other parameters of their line of cells."""

    along: str
    others: Arrays
    dead: np.ndarray
    alive: np.ndarray
    numbers: np.ndarray = field(init=False)  # of each, among those that it was first chosen from

    def __post_init__(self) -> None:
        self.numbers = np.arange(len(self))

    def __len__(self) -> int:
        return len(self.dead)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Brackets":
        others = {name: column[chosen] for name, column in self.others.items()}
        part = Brackets(self.along, others, self.dead[chosen].copy(), self.alive[chosen].copy())
        part.numbers = self.numbers[chosen]
        return part

    def __setitem__(self, chosen: np.ndarray, part: "Brackets") -> None:
        self.dead[chosen], self.alive[chosen] = part.dead, part.alive

    @property
    def low(self) -> np.ndarray:
        return np.asarray(np.minimum(self.dead, self.alive))

    @property
    def high(self) -> np.ndarray:
        return np.asarray(np.maximum(self.dead, self.alive))

    @property
    def ends(self) -> np.ndarray:
        """A row of the dead ends, and one of the living ends."""
        return np.stack([self.dead, self.alive])

    def with_ends(self, ends: np.ndarray) -> "Brackets":
        moved = self[:]
        moved.dead[:], moved.alive[:] = ends
        return moved

    def cells(self, values: np.ndarray) -> Arrays:
        return self.others | {self.along: values}


def changes_of_fate(fate: np.ndarray, is_pending: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Find decided cells with opposite fates and only undecided or failed ones between them.

    Returns three rows: the line, and the places on it of the extinct cell and of the other.
    """
    line, place = np.nonzero(is_alive(fate) | (fate == Fate.EXTINCT))
    alive, gaps = is_alive(fate[line, place]), np.cumsum(is_pending, axis=1)[line, place]
    i = np.flatnonzero((np.diff(line) == 0) & np.diff(alive) & (np.diff(gaps) == 0))
    return np.stack([lines[line[i]], place[i + alive[i]], place[i + alive[i + 1]]])


def bisect(
    brackets: Brackets,
    side: Side,
    tolerance: float,
    is_whole: bool = False,
    edge: float = 0.25,
    guesses: np.ndarray | None = None,
) -> Brackets:
    """Bisect to the tolerance, or to within `edge` of its width from a zone that is undecided.

    Both sides of such a zone are probed in the same round. A guess at the change, where it is not
    NaN, only chooses where to probe.
    """
    guesses = np.full(len(brackets), np.nan) if guesses is None else guesses
    # The undecided values that are nearest to each end.
    by_dead, by_alive = np.full((2, len(brackets)), np.nan)
    # A relative tolerance means nothing at zero.
    at_zero = np.where(brackets.dead * brackets.alive <= 0, brackets.high - brackets.low, 0.0)
    step = _BESIDE * tolerance * np.maximum(abs(guesses), tolerance * at_zero)
    for _ in range(2 * _MOST_HALVINGS):
        dead, alive, has_zone = brackets.dead, brackets.alive, ~np.isnan(by_dead)
        # The gap on the living side of the zone, and that on the dead side or else the bracket.
        start = np.stack([by_alive, dead])
        stop = np.stack([alive, np.where(has_zone, by_dead, alive)])
        # A guess may soon take the bracket away from zero.
        at_zero = np.where(np.isnan(guesses) | (dead * alive <= 0), at_zero, 0.0)
        size = np.maximum(np.maximum(abs(dead), abs(alive)), at_zero)
        least = np.maximum(
            tolerance * size / (1 + has_zone),
            np.nan_to_num(edge * abs(by_alive - by_dead)),
        )
        gaps = abs(stop - start)
        is_open = gaps > (1 if is_whole else least)
        # Beside a guess, one gap is often tiny, and the other may use up what it leaves.
        is_open &= np.isnan(guesses) | ~(gaps.sum(axis=0) <= 2 * least)
        if not is_open.any():
            break
        x = _between(start, stop, guesses, step, has_zone)
        x, found = np.floor(x) if is_whole else x, np.full(x.shape, np.nan)
        found[is_open] = side(brackets[np.nonzero(is_open)[1]], x[is_open])
        for place, verdict in zip(x, found, strict=True):
            # The first probe of the two may have moved an end past the second.
            verdict[(place < brackets.low) | (place > brackets.high)] = np.nan
            brackets.dead = np.where(verdict < 0, place, brackets.dead)
            brackets.alive = np.where(verdict > 0, place, brackets.alive)
            is_left_behind = (by_dead < brackets.low) | (by_dead > brackets.high)
            by_dead[is_left_behind] = by_alive[is_left_behind] = np.nan
            for nearest, end in (by_dead, brackets.dead), (by_alive, brackets.alive):
                is_nearer = (verdict == 0) & ~(abs(nearest - end) <= abs(place - end))
                nearest[is_nearer] = place[is_nearer]
    return brackets


def _between(
    start: np.ndarray, stop: np.ndarray, guess: np.ndarray, step: np.ndarray, has_zone: np.ndarray
) -> np.ndarray:
    """Where to probe a gap, whose `start` is on the dead side. Without a guess, in the middle.

    The first probes are a step to each side of the guess. If they do not settle it, the distance
    from the guess is bisected on a log scale, so that a wrong guess costs only a few probes more.
    """
    forwards = np.sign(stop - start)
    behind, ahead = (guess - start) * forwards, (stop - guess) * forwards
    far, near = np.maximum(behind, ahead), np.maximum(-np.minimum(behind, ahead), step)
    offset = np.where(ahead > behind, 1, -1) * np.sqrt(near) * np.sqrt(far)
    is_untried = (behind > 0) & (ahead > 0) & ~has_zone
    offset = np.where(is_untried, np.where(ahead > 2 * step, step, -step), offset)
    is_of_use = (is_untried | (far > 2 * near)) & (-behind < offset) & (offset < ahead)
    return np.where(is_of_use, guess + forwards * offset, (start + stop) / 2)


def is_wide(low: np.ndarray, high: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether bounds are infinite, or further apart than the relative tolerance."""
    is_narrow = high - low <= tolerance * np.maximum(abs(low), abs(high))
    return np.asarray(~(is_narrow & np.isfinite(low)))
