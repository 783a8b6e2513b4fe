"""Sorting one cell's starts into attractors, and choosing which to run for longer.

A set counts as an attractor once a start is found on it again after twice the time. The other
starts then need only have reached it.
"""

from dataclasses import dataclass, field, replace

from sweep.analysis.attractors.courses import Course
from sweep.analysis.attractors.likeness import are_alike, have_same_extremes
from sweep.results.regimes import Regime

_AT_REST = 1e-5  # relative: a regular attractor moves less than this while the run is doubled
# Multiples of `end` for which a set must hold a start before it is believed. Beside another set, a
# slow drift or a chaotic transient would add to the count, so more is asked there.
_FOR_IRREGULAR, _BESIDE_ANOTHER, _FOR_IRREGULAR_BESIDE_ANOTHER = 8, 16, 64
LEAST_PATIENCE = _FOR_IRREGULAR_BESIDE_ANOTHER


@dataclass
class Group:
    """The starts on one set. The first is the one that has been there longest."""

    course: Course
    starts: list[int]
    is_believed: bool = False


@dataclass
class Cell:
    """What is known of one cell's starts."""

    patience: float  # the greatest multiple of `end` for which any is run
    courses: dict[int, Course] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    _staying: set[int] = field(default_factory=set)  # where they were after half the time
    _left: list[Course] = field(default_factory=list)  # irregular sets that a start has left

    def add(self, start: int, course: Course) -> None:
        """Take in a start's latest run."""
        earlier = self.courses.get(start)
        self._staying.discard(start)
        if earlier and course.is_decided:
            if not course.has_strobes and not course.is_regular and not course.is_unbounded:
                repeats = have_same_extremes(earlier, course, _AT_REST)
                course = replace(course, regime=Regime.CYCLE if repeats else Regime.APERIODIC)
            if _stays(earlier, course):
                self._staying.add(start)
            elif earlier.regime == Regime.APERIODIC and course.is_regular:
                self._left.append(earlier)
        self.courses[start] = course

    def regroup(self) -> list[int]:
        """Group the starts as they stand, and return those that must be run for twice as long."""
        courses, self.groups = self.courses, []
        decided = [start for start, course in courses.items() if course.is_decided]
        for start in sorted(decided, key=lambda x: (x not in self._staying, -courses[x].multiple)):
            group = next((x for x in self.groups if are_alike(x.course, courses[start])), None)
            if group:
                group.starts.append(start)
            else:
                self.groups.append(Group(courses[start], [start]))
        wanted = [start for start, x in courses.items() if x.is_ok and not x.is_decided]
        has_rivals = sum(group.starts[0] in self._staying for group in self.groups) > 1
        for group in self.groups:
            first, course = group.starts[0], group.course
            if course.is_unbounded:  # a longer run would only overflow
                group.is_believed = True
            elif course.is_regular:
                needed = _BESIDE_ANOTHER if has_rivals else 0
                group.is_believed = first in self._staying and course.multiple >= needed
                wanted += [] if group.is_believed else self._next_to_try(group)
            else:
                needed = _FOR_IRREGULAR_BESIDE_ANOTHER if has_rivals else _FOR_IRREGULAR
                is_transient = any(are_alike(course, x) for x in self._left)
                group.is_believed = first in self._staying and course.multiple >= needed
                group.is_believed &= not is_transient
                # Any of them may be the one that shows a way out.
                wanted += [
                    x
                    for x in group.starts
                    if is_transient or (courses[x].multiple < needed and has_rivals)
                ]
                wanted += [] if group.is_believed else self._next_to_try(group)
        return [x for x in dict.fromkeys(wanted) if courses[x].multiple < self.patience]

    def _next_to_try(self, group: Group) -> list[int]:
        return [x for x in group.starts if self.courses[x].multiple < self.patience][:1]


def _stays(earlier: Course, later: Course) -> bool:
    if later.is_regular:
        return are_alike(earlier, later, _AT_REST)
    return later.regime == Regime.APERIODIC and are_alike(earlier, later)
