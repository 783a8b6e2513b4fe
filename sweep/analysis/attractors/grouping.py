"""Sorting one cell's starts into attractors, and choosing which to run for longer.

A set counts as an attractor once a start is found on it again after twice the time. The other
starts then need only have reached it.
"""

from dataclasses import dataclass, field, replace

from sweep.analysis.attractors.courses import Course
from sweep.analysis.attractors.likeness import are_alike, gap_in_extremes
from sweep.results.regimes import Regime

_AT_REST = 1e-5  # relative: a regular attractor moves less than this while the run is doubled
# Or ten times as far, if that is a hundredth of its last move: the next one will then be far less.
_NEARLY_AT_REST, _CLOSING_IN = 1e-4, 0.01
# A start that moves twice as far in twice the time, to within this share, is drifting, however
# slowly. That cannot be told of moves as small as rounding.
_STEADY, _ROUNDING = 0.1, 1e-12
# Multiples of `end` for which a set must hold a start. Beside another set, a slow drift would add
# to the count. An irregular set may be a slow spiral or a chaotic transient, so it gets the most.
_BESIDE_ANOTHER, LEAST_PATIENCE = 16, 64


@dataclass
class Group:
    """The starts on one set. The first is the one that has been there longest."""

    course: Course
    starts: list[int]
    is_believed: bool = False


@dataclass
class Cell:
    """What is known of one cell's starts."""

    patience: float  # the multiple of `end` after which none is run on
    courses: dict[int, Course] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    _staying: set[int] = field(default_factory=set)  # those that are where their last run was
    _moves: dict[int, float] = field(default_factory=dict)  # how far each is from there
    _left: list[Course] = field(default_factory=list)  # irregular sets that a start has left

    def add(self, start: int, course: Course) -> None:
        """Take in a start's latest run."""
        earlier = self.courses.get(start)
        self._staying.discard(start)
        if earlier and earlier.is_decided and not earlier.is_regular:
            # In chaos the evidence comes and goes by luck. It holds while the start stays there.
            judged = replace(course, outcome=earlier.outcome, fate=earlier.fate)
            if course.is_ok and not course.is_decided and are_alike(earlier, judged):
                course = judged
        if earlier and course.is_decided and not course.is_unbounded:
            move, last = gap_in_extremes(earlier, course), self._moves.get(start, 0.0)
            self._moves[start] = move
            if not course.has_strobes and not course.is_regular:
                regime = Regime.CYCLE if move <= _AT_REST else Regime.APERIODIC
                course = replace(course, regime=regime)
            if _stays(earlier, course, move, last):
                self._staying.add(start)
            elif earlier.regime == Regime.APERIODIC and course.is_regular:
                self._left.append(earlier)
        self.courses[start] = course

    def regroup(self) -> list[int]:
        """Group the starts as they stand, and return those that must be run for twice as long."""
        courses, self.groups = self.courses, []
        decided = [start for start, course in courses.items() if course.is_decided]
        for start in sorted(decided, key=lambda x: (x not in self._staying, -courses[x].multiple)):
            if group := self._group_of(courses[start]):
                group.starts.append(start)
            else:
                self.groups.append(Group(courses[start], [start]))
        wanted = [start for start, x in courses.items() if x.is_ok and not x.is_decided]
        has_rivals = sum(group.starts[0] in self._staying for group in self.groups) > 1
        for group in self.groups:
            wanted += self._judge(group, has_rivals)
        return [start for start in wanted if courses[start].multiple < self.patience]

    def _group_of(self, course: Course) -> Group | None:
        for group in self.groups:
            if are_alike(group.course, course):
                return group
        # Two samples of an intermittent set may cover other parts of it, which a third one joins.
        for group in self.groups if course.regime == Regime.APERIODIC else ():
            others = (self.courses[start] for start in group.starts[1:])
            if any(x.regime == Regime.APERIODIC and are_alike(x, course) for x in others):
                return group
        return None

    def _judge(self, group: Group, has_rivals: bool) -> list[int]:
        """Say whether a group is an attractor, and return those of its starts that must run on."""
        course, stays = group.course, group.starts[0] in self._staying
        if course.is_unbounded:  # a longer run would only overflow
            group.is_believed = True
        elif course.is_regular:
            group.is_believed = stays and course.multiple >= _BESIDE_ANOTHER * has_rivals
        elif any(are_alike(course, left) for left in self._left):
            return group.starts
        else:
            group.is_believed = stays and course.multiple >= LEAST_PATIENCE
            if has_rivals:  # any of them may be the one that shows a way out
                early = [x for x in group.starts if self.courses[x].multiple < LEAST_PATIENCE]
                if early:
                    return early
        if group.is_believed:
            return []
        # One start speaks for the rest, unless it has had all its time.
        return group.starts[: 1 if course.multiple < self.patience else None]


def _stays(earlier: Course, later: Course, move: float, last_move: float) -> bool:
    if not later.is_regular:
        return later.regime == Regime.APERIODIC and are_alike(earlier, later)
    if move > _ROUNDING and abs(move - 2 * last_move) < _STEADY * move:
        return False
    is_closing_in = move < _CLOSING_IN * last_move
    return are_alike(earlier, later, _NEARLY_AT_REST if is_closing_in else _AT_REST)
