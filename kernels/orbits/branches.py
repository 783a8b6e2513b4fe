"""The branches that have been followed on a line, and whether an orbit lies on one of them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from kernels.orbits.lines import PERIOD
from kernels.orbits.orbit import Orbit
from kernels.orbits.seeds import SETTLED, Seed

# An orbit is on a stretch of branch if it is this share of the stretch's length from its chord.
# Beside a fold, the branch itself is a quarter away.
_BESIDE_THE_CHORD = 0.3
_SAME_PLACE = 1e-9
SAME = 1e-4  # orbits whose features agree this well are one
_ROUGHLY = 5 * SETTLED  # the same, for a cell that has only settled near an orbit


@dataclass
class Branch:
    """Orbits in their order along it. They share their periods and their absent states."""

    orbits: list[Orbit]

    @cached_property
    def _stretches(self) -> list[tuple[float, float, Orbit, Orbit]]:
        """The lowest and highest place of each step, with its ends."""
        placed = [(orbit.place, orbit) for orbit in self.orbits]
        pairs = pairwise(placed * (1 if len(placed) > 1 else 2))
        ends = [(a, b) if a[0] <= b[0] else (b, a) for a, b in pairs]
        return [(low - _SAME_PLACE, high + _SAME_PLACE, a, b) for (low, a), (high, b) in ends]

    @cached_property
    def _span(self) -> tuple[float, float]:
        return min(x[0] for x in self._stretches), max(x[1] for x in self._stretches)

    def holds(
        self, place: float, features: list[float], slack: float = SAME, unstable: int | None = None
    ) -> bool:
        """Whether an orbit of its kind lies on it, to within some slack in the features."""
        if not self._span[0] <= place <= self._span[1]:
            return False
        for low, high, a, b in self._stretches:
            if low <= place <= high and (unstable is None or unstable in (a.unstable, b.unstable)):
                share = (place - low) / (high - low)
                gap, length = 0.0, high - low
                rows = a.features.tolist(), b.features.tolist(), features
                for first, last, given in zip(*rows, strict=True):
                    if given > -math.inf:
                        gap = max(gap, abs(first + share * (last - first) - given))
                        length = max(length, abs(last - first))
                if gap <= _BESIDE_THE_CHORD * length + slack:
                    return True
        return False


class Branches:
    """Those of one line."""

    def __init__(self, is_forced: bool) -> None:
        self._is_forced = is_forced
        self._by_kind: defaultdict[tuple[int, bytes], list[Branch]] = defaultdict(list)
        self.all: list[Branch] = []

    def add(self, orbits: list[Orbit]) -> None:
        self.all.append(Branch(orbits))
        self._alike(orbits[0].periods, orbits[0].is_absent).append(self.all[-1])

    def hold(self, orbit: Orbit) -> bool:
        alike = self._alike(orbit.periods, orbit.is_absent)
        return any(
            x.holds(orbit.place, orbit.features.tolist(), SAME, orbit.unstable) for x in alike
        )

    def explain(self, seed: Seed) -> bool:
        """Whether a cell has settled near one of their orbits, or near some turns of one."""
        if seed.peaks is None:
            return False
        peaks, (period, place) = seed.peaks.tolist(), seed.x[PERIOD:].tolist()
        is_absent = bytes([peak == -math.inf for peak in peaks])
        for repeats in range(1, max(seed.periods, 1) + 1):
            if seed.periods % repeats == 0:
                features = [*peaks, period - math.log(repeats) * (not self._is_forced)]
                for branch in self._alike(seed.periods // repeats, is_absent):
                    if branch.holds(place, features, _ROUGHLY):
                        return True
        return False

    def _alike(self, periods: int, is_absent: bytes) -> list[Branch]:
        """Those that an orbit could be on. A free cycle's turns depend on how they are counted."""
        return self._by_kind[periods if self._is_forced else min(periods, 1), is_absent]
