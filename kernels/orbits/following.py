"""Following a branch in one direction, until it ends."""

import math
from dataclasses import dataclass, field

import numpy as np

from kernels.codes import Bifurcation, Loss
from kernels.orbits.branches import Branch, Branches
from kernels.orbits.lines import PERIOD, PLACE, Lines
from kernels.orbits.locating import Point, crossings, locate
from kernels.orbits.offshoots import ABOUT_ONE
from kernels.orbits.orbit import FINE, Failure, Orbit, Search, Task, along_the_axis, difference
from kernels.orbits.seeds import Seed, without
from kernels.orbits.stepping import SHORTEST_AT_A_BORDER, Step, take_step

# A cycle of one period that magnifies errors more than this has lost four of the solver's digits,
# and is not followed. If it turns stable again, the cube's cells there will lead to it.
_TOO_UNSTABLE = math.log(1e4)
_MOST_STEPS = 1000  # fifty times those of a straight branch
_FEWEST_IN_A_LOOP = 4  # steps
_UPRIGHT = 1e-7  # a tangent with so little of the line in it has stopped moving along that
_ADVANCING = 0.01  # one with more is not on its way to where a population vanishes
_SLIGHT = 1e-3  # a share of a tangent, or of a half change, that counts as none
_REACH = 10  # steps: a half change that is larger cannot vanish in one
_ALMOST_ONE = 0.01  # a shrinking cycle with a multiplier this near 1 is at its parent
# The other side of a border is sought this far along the branch, and this far to each side.
_BEYOND_A_BORDER, _BESIDE_A_BORDER = 1e-4, 1e-6
_AT_AN_EDGE = 1e-5  # of the line


@dataclass
class Followed:
    """What was found from one orbit onwards."""

    orbits: list[Orbit]
    is_closed: bool = False  # whether it came back to the first
    points: list[Point] = field(default_factory=list)
    vanishings: list[Point] = field(default_factory=list)  # where populations reach zero
    seeds: list[Seed] = field(default_factory=list)  # of the branches that it has met
    losses: list[tuple[float, Loss]] = field(default_factory=list)


def is_too_unstable(orbit: Orbit) -> bool:
    """Longer cycles are given up sooner, since in chaos they lie too close to tell apart."""
    return bool(orbit.growth[0] * orbit.periods > _TOO_UNSTABLE)


class Follower:
    def __init__(self, lines: Lines, line: int, known: Branches, first: Orbit) -> None:
        self._lines, self._line, self._known = lines, line, known
        self._is_free = first.periods > 0 and not lines.is_forced[line]
        self._found = Followed([first])
        self._crossings: list[tuple[int, Task[Point | Loss]]] = []  # with the step that each is in

    def follow(self, length: float) -> Search[Followed]:
        """Step to the end of the branch, while its bifurcations are located on the side."""
        yield from self._walk(length)
        found, after = self._found, dict[int, list[Orbit]]()
        for step, task in self._crossings:
            point = yield from task.result()
            if isinstance(point, Point):
                found.points.append(point)
                after.setdefault(step, []).append(point.orbit)
            elif abs(found.orbits[step].tangent[PLACE]) > _SLIGHT or point is not Loss.NEUTRAL:
                # An exponent also fades to nothing as a population vanishes, and that is no loss.
                found.losses.append((found.orbits[step].place, point))
        for step in sorted(after, reverse=True):
            start = found.orbits[step]
            after[step].sort(key=lambda x: abs(difference(x.x, start.x) * start.weights).sum())
            found.orbits[step + 1 : step + 1] = after[step]
        return found

    def _walk(self, length: float) -> Search[None]:
        orbits = self._found.orbits
        last, was_known, was_upright, is_shrinking = Step(orbits[0], length), False, False, False
        for count in range(_MOST_STEPS):
            if last.orbit.place == float(last.orbit.tangent[PLACE] > 0):
                return
            if last.orbit.advance:
                orbits[-1] = yield from _cut_elsewhere(last.orbit)
                last = last._replace(orbit=orbits[-1], curvature=0.0)
            before, step = last.orbit, (yield from take_step(last))
            if isinstance(step, Failure):
                if self._is_free and _SLIGHT * before.tangent[PERIOD] > abs(before.tangent[PLACE]):
                    step = Failure(Loss.CYCLE_TOO_LONG, False, step.x)  # its period has no bound
                # A parameter's last value may be a model of its own, such as no release at all.
                if _AT_AN_EDGE < before.place < 1 - _AT_AN_EDGE:
                    self._end_at(before, step)
                return
            orbit, left = step.orbit, _half_change_left(before, step)
            if is_shrinking and left < 1 and _is_at_its_parent(before, orbit, left):
                return self._seed_the_parent(before, orbit, left)
            if left < _SLIGHT:  # the step has only slipped on to the parent
                last = last._replace(proposed=step.taken / 4)
                if step.taken > SHORTEST_AT_A_BORDER:
                    continue
                break
            is_known, is_upright = self._known.hold(orbit), abs(orbit.tangent[PLACE]) < _UPRIGHT
            if is_known and was_known:
                return
            yield from self._look_between(before, orbit)
            orbits.append(orbit)
            self._found.is_closed = count > _FEWEST_IN_A_LOOP and _closes(before, orbit, orbits[0])
            if self._found.is_closed:
                return
            if reason := self._reason_to_stop(before, orbit, is_upright and was_upright):
                return (yield from self._stop(before, orbit, reason))
            last, was_known, was_upright, is_shrinking = step, is_known, is_upright, left < 1
        self._found.losses.append((last.orbit.place, Loss.NO_PROGRESS))

    def _look_between(self, before: Orbit, after: Orbit) -> Search[None]:
        changed = crossings(before, after)
        for index in changed:
            task = Task(locate(before, after, index))
            self._crossings.append((len(self._found.orbits) - 1, task))
            yield from task.start()
        if not changed and before.tangent[PLACE] * after.tangent[PLACE] < 0:
            # A turn that is no fold is the tip of a pitchfork, through which another branch runs.
            middle = before.x + difference(after.x, before.x) / 2
            self._found.seeds.append(Seed(middle, after.periods, after.phase))

    def _seed_the_parent(self, before: Orbit, after: Orbit, left: float) -> None:
        """Where a cycle has shrunk to two turns of a shorter one, or to an equilibrium.

        No multiplier crosses the circle there, so the point is found by following the parent.
        """
        x = before.x + difference(after.x, before.x) / (1 - left)
        x[PERIOD] -= math.log(2) * self._is_free
        x[PLACE] = np.clip(x[PLACE], 0, 1)
        self._found.seeds.append(Seed(x, max(before.periods // 2, 1), before.phase))
        if self._is_free:
            self._found.seeds.append(Seed(np.append(x[:PERIOD], [0, x[PLACE]]), 0, 0.0))

    def _reason_to_stop(self, before: Orbit, orbit: Orbit, is_upright: bool) -> Loss:
        if self._is_free and math.exp(orbit.x[PERIOD]) > self._lines.ends[self._line].max():
            return Loss.CYCLE_TOO_LONG
        if is_upright:
            return Loss.CYCLE_TOO_LONG if orbit.tangent[PERIOD] > _SLIGHT else Loss.NO_PROGRESS
        is_neutral = abs(orbit.exponents[0]) < orbit.clear > abs(before.exponents[0])
        if is_neutral and abs(orbit.tangent[PLACE]) > _ADVANCING:
            return Loss.NEUTRAL
        is_worsening = is_too_unstable(orbit) and orbit.growth[0] > before.growth[0]
        return Loss.TOO_UNSTABLE if is_worsening else Loss.NONE

    def _stop(self, before: Orbit, orbit: Orbit, reason: Loss) -> Search[None]:
        moves = orbit.tangent * orbit.weights
        is_falling = (moves < -_SLIGHT)[:PERIOD] & ~self._lines.is_signed
        others = moves[~np.append(is_falling, [False, False])]
        if reason is Loss.NO_PROGRESS and abs(others).max() < _SLIGHT:
            # Some populations vanish, so the branch meets one without them.
            self._found.seeds.append(Seed(without(orbit.x, is_falling), orbit.periods, orbit.phase))
            if (difference(orbit.peaks, before.peaks)[is_falling] < -_SLIGHT).any():
                # What is left of the way shrinks as the slowest of them does.
                left = orbit.tangent[PLACE] / abs(orbit.tangent[:PERIOD][is_falling]).min()
                kind, place = Bifurcation.TRANSCRITICAL, orbit.place + float(left)
                if _AT_AN_EDGE < place < 1 - _AT_AN_EDGE:
                    self._found.vanishings.append(Point(kind, place, orbit, not orbit.unstable))
            return
        # A multiplier grows without bound where a cycle only just reaches a pulse's condition.
        beyond = orbit.guess(orbit.x + _BESIDE_A_BORDER * orbit.tangent, orbit.tangent, FINE)
        found = (yield beyond) if self._lines.system.has_triggers else None
        is_border = isinstance(found, Failure) and found.is_across_a_border
        self._end_at(orbit, Failure(reason, is_border, orbit.x))

    def _end_at(self, orbit: Orbit, failure: Failure) -> None:
        found = self._found
        if not failure.is_across_a_border or failure.reason is Loss.SLIDING:
            found.losses.append((orbit.place, failure.reason))
        if failure.is_across_a_border:
            found.points.append(Point(Bifurcation.BORDER, orbit.place, orbit, not orbit.unstable))
            for side in (-1, 1):  # the branch may go on, or turn back
                x = orbit.x + _BEYOND_A_BORDER * orbit.tangent
                x[PLACE] = np.clip(orbit.place + side * _BESIDE_A_BORDER, 0, 1)
                found.seeds.append(Seed(x, orbit.periods, orbit.phase))


def _half_change_left(before: Orbit, step: Step) -> float:
    """The share of a cycle's half change that a step leaves. It passes zero at the parent."""
    old = before.half_change
    size = float(old @ old)
    is_in_reach = size < (_REACH * step.taken) ** 2
    left = float(old @ step.orbit.half_change) / size if size else 1.0
    return left if is_in_reach else max(left, 0.5)  # it also jumps where a firing passes the middle


def _is_at_its_parent(before: Orbit, after: Orbit, left: float) -> bool:
    if left < _SLIGHT:
        return bool(abs(before.exponents).min() < ABOUT_ONE)
    # Near the parent, the exponent falls with the square of the half change.
    old, new = (abs(orbit.exponents).min() for orbit in (before, after))
    return bool(new < _ALMOST_ONE and abs(new / old - left**2) < (1 - left**2) / 4)


def _cut_elsewhere(orbit: Orbit) -> Search[Orbit]:
    """The same orbit, cut where no firing is near, and with its tangent pointing the same way."""
    normal = along_the_axis(len(orbit.x), np.sign(orbit.tangent[PLACE]))
    found = yield orbit.guess(orbit.x, normal)._replace(advance=orbit.advance)
    if isinstance(found, Failure):
        return orbit
    found.x[PLACE] = orbit.place
    return found


def _closes(before: Orbit, after: Orbit, first: Orbit) -> bool:
    """Whether a step has passed the orbit from which its branch was first followed."""
    is_passed = (before.place - first.place) * (after.place - first.place) <= 0
    is_alike = is_passed and bool(after.tangent[PLACE] * first.tangent[PLACE] > 0)
    return is_alike and Branch([before, after]).holds(first.place, first.features.tolist())
