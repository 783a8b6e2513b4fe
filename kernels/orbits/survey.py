"""All the branches and bifurcations of one line."""

import math
from dataclasses import replace

import numpy as np

from kernels.codes import Bifurcation, Loss
from kernels.orbits.branches import SAME, Branches
from kernels.orbits.following import Followed, Follower, is_too_unstable
from kernels.orbits.lines import PERIOD, PLACE, Lines
from kernels.orbits.locating import Point
from kernels.orbits.offshoots import first_orbit, offshoots
from kernels.orbits.orbit import Failure, Guess, Orbit, Search, Task, along_the_axis, difference
from kernels.orbits.seeds import Seed, without
from kernels.orbits.stepping import FIRST_STEP

_LONGEST_DOUBLED = 8  # periods: the flips of longer cycles crowd into a thousandth of a line
_MOST_WALKS = 400  # along a branch, in one direction: ten times those of a line through chaos
_DRIVEN_OUT = 10.0  # e-foldings: Newton's method takes a state so far down only if it has no orbit
_SAME_POINT, _SAME_VANISHING = 2e-7, 1e-5  # of the line


class Survey:
    def __init__(self, lines: Lines, line: int, seeds: list[Seed]) -> None:
        self._lines, self._line, self._is_forced = lines, line, bool(lines.is_forced[line])
        self._seeds = [seed for seed in reversed(seeds) if seed.peaks is not None]  # a stack
        self._unsettled, self._walks = [seed for seed in seeds if seed.peaks is None], 0
        self._unswitched: list[Point] = []
        self._vanishings: list[Point] = []
        self._unexplained: list[tuple[Seed, Loss]] = []
        self.branches = Branches(self._is_forced)
        self.points: list[Point] = []
        self.losses: list[tuple[float, Loss]] = []  # with the place, or NaN for the whole line

    def run(self) -> Search[None]:
        """Follow the branch of each seed that is on none yet, and each that is born on the way."""
        # Orbits within chaos are sought on the side, since no known branch can spare that work.
        unsettled = [Task(self._orbit_near(x)) for x in self._unsettled]
        for task in unsettled:
            yield from task.start()
        while self._unswitched or self._seeds or unsettled:
            if self._walks >= _MOST_WALKS:
                self.losses.append((np.nan, Loss.TOO_MANY_BRANCHES))
                break
            if self._unswitched:
                yield from self._switch(self._unswitched.pop())
            elif not self._seeds:
                yield from self._grow((yield from unsettled.pop(0).result()))
            elif not self.branches.explain(seed := self._seeds.pop()):
                found = yield from self._orbit_near(seed)
                if isinstance(found, Failure) and seed.is_exact:
                    self._unexplained.append((seed, found.reason))
                yield from self._grow(found)
        self._sum_up()

    def _sum_up(self) -> None:
        left = {why: seed for seed, why in self._unexplained if not self.branches.explain(seed)}
        self.losses += [(float(seed.x[PLACE]), why) for why, seed in left.items()]
        # Species that vanish together, by a rate that reads their ratio, cannot invade one by one.
        for point in self._vanishings:
            others = (x for x in self.points if x.kind is point.kind)
            if all(abs(other.place - point.place) > _SAME_VANISHING for other in others):
                self.points.append(point)
        if obstacle := Loss(self._lines.obstacle[self._line]):
            self.losses.append((np.nan, obstacle))
        elif not (self.branches.all or self.losses):
            self.losses.append((np.nan, Loss.NO_ORBIT))
        self.points.sort(key=lambda point: point.place)

    def _orbit_near(self, seed: Seed) -> Search[Orbit | Failure]:
        """The orbit at a seed's place, without any populations that have none there."""
        guess = Guess(seed.x, seed.periods, seed.phase, along_the_axis(len(seed.x)), is_rough=True)
        found = yield guess
        if isinstance(found, Failure):
            has_fallen = difference(found.x, seed.x)[:PERIOD] < -_DRIVEN_OUT
            if (has_fallen := has_fallen & ~self._lines.is_signed).any():
                found = yield guess._replace(x=without(seed.x, has_fallen))
        if isinstance(found, Failure):
            return found
        if abs(found.exponents).min() < found.clear:
            return Failure(Loss.NEUTRAL, False, found.x)
        return (yield from self._shortest(found))

    def _shortest(self, orbit: Orbit) -> Search[Orbit | Failure]:
        """The same orbit, with one turn of it if it was several."""
        turns = orbit.periods if self._is_forced else len(orbit.strobes)
        for repeats in (n for n in range(turns, 1, -1) if turns % n == 0):
            x, periods = orbit.x.copy(), max(orbit.periods // repeats, 1)
            x[PERIOD] -= math.log(repeats) * (not self._is_forced)
            once = yield Guess(x, periods, orbit.phase, along_the_axis(len(x)))
            if isinstance(once, Orbit) and abs(difference(once.peaks, orbit.peaks)).max() < SAME:
                return once
        if orbit.periods % 2 == 0 < orbit.periods and abs(orbit.half_change).max() < SAME:
            return Failure(Loss.NO_CONVERGENCE, False, orbit.x)
        return orbit

    def _grow(self, first: Orbit | Failure) -> Search[None]:
        """Follow an orbit's branch both ways, if it is new."""
        if isinstance(first, Failure) or is_too_unstable(first) or self.branches.hold(first):
            return
        other_way = Task(self._follow(replace(first, tangent=-first.tangent), FIRST_STEP))
        yield from other_way.start()
        ahead, behind = (
            (yield from self._follow(first, FIRST_STEP)),
            (yield from other_way.result()),
        )
        parts = [ahead] if ahead.is_closed else [ahead, behind]
        orbits = ahead.orbits if ahead.is_closed else [*behind.orbits[:0:-1], *ahead.orbits]
        if sum(not self.branches.hold(orbit) for orbit in orbits) > 1:
            self.branches.add(orbits)
        for part in parts:
            self._take_in(part)

    def _switch(self, point: Point) -> Search[None]:
        """Follow the branches that are born at a point."""
        is_flip = point.kind is Bifurcation.FLIP
        if is_flip and 2 * point.orbit.periods > _LONGEST_DOUBLED:
            self.losses.append((point.place, Loss.CYCLE_TOO_LONG))
            return
        for offshoot in offshoots(point, self._lines, self._line):
            first, distance = yield from first_orbit(offshoot, is_flip)
            if first is None:
                self.losses.append((point.place, Loss.NO_CONVERGENCE))
            elif 0 <= first.place <= 1 and not self.branches.hold(first):
                followed = yield from self._follow(first, distance)
                self.branches.add(followed.orbits)
                self._take_in(followed)

    def _follow(self, first: Orbit, length: float) -> Search[Followed]:
        self._walks += 1
        return Follower(self._lines, self._line, self.branches, first).follow(length)

    def _take_in(self, followed: Followed) -> None:
        """Note what was found. Of a point that is found from several branches, one is kept."""
        self._seeds += followed.seeds
        self._unswitched += followed.points
        self._vanishings += followed.vanishings
        self.losses += followed.losses
        for point in followed.points:
            for i, other in enumerate(self.points):
                if other.kind is point.kind and abs(other.place - point.place) < _SAME_POINT:
                    self.points[i] = point if point.is_stable > other.is_stable else other
                    break
            else:
                self.points.append(point)
