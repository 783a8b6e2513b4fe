"""The global search: survey the space, climb its best few hills, and then look around the winner.

The constants were set on random problems with several optima, jumps and yes-or-no constraints, of
the kinds in `tests/analysis/optimize/test_search.py`.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from sweep.analysis.optimize.evolution import Judge, Populations, next_generation
from sweep.analysis.optimize.space import AT_A_BOUND, Space

_SURVEYED = 128  # points for each parameter
_LISTED = 8  # times as many policies are all tried, where there are no others
_DENSER = 4  # times, for a second survey where the first led to nothing feasible
_MOST_CORNERS = 16
_HILLS = 6
_CANDIDATES = 64  # the best points of a survey, among which the tops of hills are sought
_APART = 1.6  # spacings: a point with no better one this near is on a hill of its own
_SAME_HILL = 0.8  # spacings: a population this near to the best of all has joined it
_NEARBY = 0.15  # of each range, to each side of the winner, where a jump may hide a better one
_SURVEYED_NEARBY = 32  # points for each parameter
_LOOKS = 3  # around the winner, for as long as each finds a better one
_WARMING_UP, _SEEKING_FEASIBLE = 2, 10  # generations before a population can be given up
_GENERATIONS = 150  # at most, for each parameter
_NARROWEST = 1e-7  # of each range
_PROBES = np.geomspace(1e-6, 1e-2, 9)  # of each range, to each side of the winner
_CLEAR_GAIN = 2.0  # tolerances
_RESERVES = np.array([*range(16), 24, 32, 48, 64, 96, 128, 192])  # ranks in the survey


@dataclass
class Best:
    """For each search, the best point so far."""

    point: np.ndarray
    violation: np.ndarray
    loss: np.ndarray
    has_converged: np.ndarray
    reserves: np.ndarray  # (searches, ranks, dimensions): other feasible points in order, or NaN

    def update(self, found: Populations, has_converged: np.ndarray | bool) -> np.ndarray:
        """Take in the best member of each row, and return the rows that now lead their search."""
        violation, loss, search = found.violation[:, 0], found.loss[:, 0], found.search
        order = np.lexsort((loss, violation, search))
        rows = order[np.diff(search[order], prepend=-1) > 0]
        old = self.violation[search[rows]]
        is_level = (violation[rows] == old) & (loss[rows] <= self.loss[search[rows]])
        rows = rows[(violation[rows] < old) | is_level]
        improved = search[rows]
        self.point[improved], self.violation[improved] = found.points[rows, 0], violation[rows]
        self.loss[improved] = loss[rows]
        self.has_converged[improved] = np.broadcast_to(has_converged, len(search))[rows]
        return rows


class Search:
    """`tolerance` is relative to the loss, or to its range over the survey if that is smaller."""

    def __init__(self, space: Space, seed: int, effort: float, tolerance: float) -> None:
        self._space, self._seed, self._effort, self._tolerance = space, seed, effort, tolerance
        self._members = round((4 * space.dimensions + 4) * math.sqrt(effort))
        self._listed = space.every_point(round(_LISTED * _SURVEYED * space.dimensions * effort))
        self.survey = self._spread(_SURVEYED, 0) if self._listed is None else self._listed
        self.is_exhaustive = self._listed is not None
        self.candidates = round(_CANDIDATES * effort)

    def run(self, judge: Judge, surveyed: Populations) -> Best:
        """Go on from the judged `survey` of each search, which are numbered from 0."""
        count, dimensions = len(surveyed.search), self._space.dimensions
        best = Best(
            point=np.zeros((count, dimensions)),
            violation=np.full(count, np.inf),
            loss=np.full(count, np.inf),
            has_converged=np.zeros(count, bool),
            reserves=np.full((count, len(_RESERVES), dimensions), np.nan),
        )
        self._keep_reserves(best, surveyed)
        best.update(surveyed, self.is_exhaustive)
        if self.is_exhaustive:
            return best
        spans = _spans(surveyed)
        self._climb(judge, best, surveyed, 1.0, spans, 0)
        if len(lacking := np.flatnonzero(best.violation > 0)):
            denser = self._spread(_DENSER * _SURVEYED, 1)
            again = Populations.judged(judge, lacking, np.repeat(denser[None], len(lacking), 0))
            self._keep_reserves(best, again)
            self._climb(judge, best, again, 1.0, spans, 1)
        open_ones = np.flatnonzero(best.violation == 0)
        for stage in range(2, 2 + _LOOKS):
            if not len(open_ones):
                break
            before, offsets = best.loss[open_ones], 2 * self._spread(_SURVEYED_NEARBY, stage) - 1
            cloud = np.clip(best.point[open_ones, None] + _NEARBY * offsets, 0, 1)
            nearby = Populations.judged(judge, open_ones, cloud)
            self._climb(judge, best, nearby, 2 * _NEARBY, spans, stage)
            open_ones = open_ones[self._gains(before, best.loss[open_ones], spans[open_ones])]
        self._finish(judge, best, spans)
        self._settle_on_bounds(judge, best, spans)
        return best

    def _finish(self, judge: Judge, best: Best, spans: np.ndarray) -> None:
        """Start again beside a winner whose population has shrunk to a point too soon."""
        sides, open_ones = np.eye(self._space.dimensions), np.flatnonzero(best.violation == 0)
        steps = (np.vstack([sides, -sides])[:, None] * _PROBES[:, None]).reshape(-1, len(sides))
        for stage in range(2 + _LOOKS, 2 + 2 * _LOOKS):
            before = best.loss[open_ones]
            rows = Populations.judged(
                judge, open_ones, np.clip(best.point[open_ones, None] + steps, 0, 1)
            )
            is_better = (rows.violation[:, 0] == 0) & self._gains(
                before, rows.loss[:, 0], spans[open_ones]
            )
            if not len(open_ones := open_ones[is_better]):
                return
            self._evolve(judge, best, rows.rows(is_better), 0.0, spans, stage)

    def _gains(self, before: np.ndarray, after: np.ndarray, spans: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(before - after > _CLEAR_GAIN * self._negligible(before, spans))

    def _settle_on_bounds(self, judge: Judge, best: Best, spans: np.ndarray) -> None:
        """Move a point that is all but on a bound onto it, unless the loss jumps there."""
        ends = best.point.round()
        moved = np.where(abs(best.point - ends) <= AT_A_BOUND, ends, best.point)
        some = np.flatnonzero((moved != best.point).any(axis=1) & (best.violation == 0))
        loss, before = judge(some, moved[some], np.full(len(some), np.inf)).loss, best.loss[some]
        some = some[loss <= before + self._negligible(before, spans[some])]
        best.point[some] = moved[some]

    def _spread(self, for_each_parameter: int, stage: int) -> np.ndarray:
        """Points that fill the cube evenly. The first survey also has its corners."""
        dimensions = self._space.dimensions
        power = math.ceil(math.log2(for_each_parameter * dimensions * self._effort))
        rng = np.random.default_rng([self._seed, stage])
        points = np.asarray(qmc.Sobol(dimensions, rng=rng).random_base2(power))
        corners = itertools.product((0.0, 1.0), repeat=dimensions)
        has_corners = stage == 0 and 2**dimensions <= _MOST_CORNERS
        return np.vstack([points, *corners]) if has_corners else points

    def _keep_reserves(self, best: Best, surveyed: Populations) -> None:
        ranks = np.minimum(_RESERVES, surveyed.points.shape[1] - 1)
        is_feasible = surveyed.violation[:, ranks, None] == 0
        best.reserves[surveyed.search] = np.where(is_feasible, surveyed.points[:, ranks], np.nan)

    def _negligible(self, loss: np.ndarray, spans: np.ndarray) -> np.ndarray:
        return np.asarray(self._tolerance * np.minimum(abs(loss), spans))

    def _climb(
        self, judge: Judge, best: Best, surveyed: Populations, width: float, spans: np.ndarray,
        stage: int,
    ) -> None:  # fmt: skip
        size, dimensions = surveyed.points.shape[1:]
        spacing = width / size ** (1 / dimensions)
        self._evolve(judge, best, self._hills(surveyed, spacing), spacing, spans, stage)

    def _evolve(
        self, judge: Judge, best: Best, rows: Populations, spacing: float, spans: np.ndarray,
        stage: int,
    ) -> None:  # fmt: skip
        """Evolve each population until it converges, or cannot catch up with its search's best."""
        size, dimensions = rows.points.shape[1:]
        most, bulk = _GENERATIONS * dimensions, size // 2
        for generation in range(most):
            rows = next_generation(
                judge, rows, np.random.default_rng([self._seed, stage, generation])
            )
            search, top, is_feasible = rows.search, rows.loss[:, 0], rows.violation == 0
            with np.errstate(invalid="ignore"):  # a loss may be infinite
                is_level = ~(rows.loss[:, bulk] - top > self._negligible(top, spans[search]))
                spread = np.where(is_feasible, rows.loss, -np.inf).max(axis=1) - top
                is_beaten = is_feasible[:, size // 2] & (top - spread > best.loss[search])
            is_done = is_level & is_feasible[:, bulk]
            is_done |= np.ptp(rows.points[:, :bulk], axis=1).max(axis=1) < _NARROWEST
            has_rival = best.violation[search] == 0
            is_leading = np.zeros(len(search), bool)
            is_leading[best.update(rows, is_done)] = True
            if generation >= _WARMING_UP:
                distance = np.linalg.norm(rows.points[:, 0] - best.point[search], axis=1)
                is_done |= ~is_leading & (
                    (is_beaten & has_rival) | (distance < _SAME_HILL * spacing)
                )
            if generation > _SEEKING_FEASIBLE:  # on a plateau, nothing points to the feasible ones
                is_lost = has_rival | (rows.violation[:, 0] == rows.violation[:, bulk])
                is_done |= ~is_feasible[:, 0] & is_lost
            if not len((rows := rows.rows(~is_done)).search):
                return

    def _hills(self, surveyed: Populations, spacing: float) -> Populations:
        """A population about each point that is far from any better one (Preuss, 2010)."""
        count = min(self.candidates, surveyed.points.shape[1] // 2)
        tops = surveyed.points[:, :count]
        is_top = (surveyed.violation[:, :count] == 0) | (surveyed.violation[:, :1] > 0)
        for rank in range(1, count):
            gaps = np.square(tops[:, :rank] - tops[:, rank, None]).sum(axis=-1)
            is_top[:, rank] &= gaps.min(axis=1) > (_APART * spacing) ** 2
        rows, ranks = np.nonzero(is_top & (is_top.cumsum(axis=1) <= _HILLS * self._effort))
        gaps = np.square(surveyed.points[rows] - tops[rows, ranks, None]).sum(axis=-1)
        nearest = np.argsort(gaps, axis=1, kind="stable")[:, : 3 * self._members // 2]
        return surveyed.members(rows, np.sort(nearest, axis=1)[:, : self._members])


def _spans(surveyed: Populations) -> np.ndarray:
    """The range of each search's losses, or infinity if it has none."""
    is_finite = np.isfinite(surveyed.loss)
    highest = np.where(is_finite, surveyed.loss, -np.inf).max(axis=1)
    spans = highest - np.where(is_finite, surveyed.loss, np.inf).min(axis=1)
    return np.where(spans > 0, spans, np.inf)
