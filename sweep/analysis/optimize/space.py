"""The policies that a search may choose, as points in a cube with sides from 0 to 1."""

import math
from collections.abc import Mapping

import numpy as np

from sweep.plan.goal import Choices, ends_of
from sweep.results.declaration import Arrays

AT_A_BOUND = 1e-5  # of a range: the search does not place a flat optimum more closely


class Space:
    def __init__(self, over: Mapping[str, Choices]) -> None:
        self.over, self.dimensions = dict(over), len(over)
        self.is_continuous = np.array([_count(x) == math.inf for x in over.values()])

    def policies(self, points: np.ndarray) -> Arrays:
        """The value of each parameter at these points, which are rows."""
        pairs = zip(self.over.items(), points.T, strict=True)
        return {name: _values(choices, shares) for (name, choices), shares in pairs}

    def every_point(self, most: int) -> np.ndarray | None:
        """A point for each policy, unless there are more than so many."""
        if math.prod(map(_count, self.over.values())) > most:
            return None
        sides = np.meshgrid(*map(_every_share, self.over.values()), indexing="ij")
        return np.stack(sides, axis=-1).reshape(-1, self.dimensions)

    @property
    def bounds(self) -> list[str]:
        """What each bit of `bounds_reached` stands for."""
        return [f"{''.join(name.split())}_{end}" for name in self.over for end in ("low", "high")]

    def bounds_reached(self, points: np.ndarray) -> np.ndarray:
        """A bit for each end of a range or list that a point lies at.

        A list of two has no ends, since it is most often a yes or a no.
        """
        bits, policies = np.zeros(len(points), np.int64), self.policies(points)
        for side, (name, choices) in enumerate(self.over.items()):
            has_ends = not isinstance(choices, list) or len(choices) > 2
            for end, bound in enumerate(ends_of(choices) if has_ends else ()):
                is_near = self.is_continuous[side] & (abs(points[:, side] - end) <= AT_A_BOUND)
                bits |= (is_near | (policies[name] == bound)).astype(np.int64) << (2 * side + end)
        return bits


def _count(choices: Choices) -> float:
    if isinstance(choices, list):
        return len(choices)
    low, high = ends_of(choices)
    return high - low + 1 if choices.get("whole") else math.inf


def _span(choices: dict[str, list[float]]) -> tuple[float, float]:
    """The ends of a range, widened so that a whole number at an end has its full share."""
    low, high = ends_of(choices)
    return (low - 0.5, high + 0.5) if choices.get("whole") else (low, high)


def _values(choices: Choices, shares: np.ndarray) -> np.ndarray:
    if isinstance(choices, list):
        return np.take(choices, (shares * len(choices)).astype(int), mode="clip")
    (first, last), (low, high) = _span(choices), ends_of(choices)
    if "log" in choices:
        values = np.exp(math.log(first) * (1 - shares) + math.log(last) * shares)
    else:
        values = first * (1 - shares) + last * shares
    values = np.where(shares <= 0, low, np.where(shares >= 1, high, values))
    return np.asarray(np.clip(values.round() + 0.0 if choices.get("whole") else values, low, high))


def _every_share(choices: Choices) -> np.ndarray:
    if isinstance(choices, list):
        return (np.arange(len(choices)) + 0.5) / len(choices)
    low, high = ends_of(choices)
    scale = np.log if "log" in choices else np.asarray
    first, last = scale(_span(choices))
    return np.asarray((scale(np.arange(low, high + 1)) - first) / (last - first))
