"""The branches that have been followed on a line, and whether an orbit lies on one of them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kernels.orbits.lines import PERIOD, PLACE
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
        pairs = pairwise(self.orbits * (1 if len(self.orbits) > 1 else 2))
        ends = [sorted(pair, key=lambda orbit: orbit.place) for pair in pairs]
        return [(a.place - _SAME_PLACE, b.place + _SAME_PLACE, a, b) for a, b in ends]

    def holds(
        self, place: float, features: np.ndarray, slack: float = SAME, unstable: int | None = None
    ) -> bool:
        """Whether an orbit of its kind lies on it, to within some slack in the features."""
        for low, high, a, b in self._stretches:
            if low <= place <= high and unstable in (None, a.unstable, b.unstable):
                share = (place - low) / (high - low)
                gap, length = 0.0, high - low
                rows = (x.tolist() for x in (a.features, b.features, features))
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
        return any(x.holds(orbit.place, orbit.features, SAME, orbit.unstable) for x in alike)

    def explain(self, seed: Seed) -> bool:
        """Whether a cell has settled near one of their orbits, or near some turns of one."""
        if seed.peaks is None:
            return False
        features, is_absent = np.append(seed.peaks, 0.0), (seed.peaks == -np.inf).tobytes()
        for repeats in range(1, max(seed.periods, 1) + 1):
            if seed.periods % repeats == 0:
                features[-1] = seed.x[PERIOD] - math.log(repeats) * (not self._is_forced)
                alike = self._alike(seed.periods // repeats, is_absent)
                if any(x.holds(float(seed.x[PLACE]), features, _ROUGHLY) for x in alike):
                    return True
        return False

    def _alike(self, periods: int, is_absent: bytes) -> list[Branch]:
        """Those that an orbit could be on. A free cycle's turns depend on how they are counted."""
        return self._by_kind[periods if self._is_forced else min(periods, 1), is_absent]
