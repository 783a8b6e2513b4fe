"""The search alone, on many random problems whose scores are formulas."""

import numpy as np
import pytest

from sweep.analysis.optimize.evolution import Populations, Scores
from sweep.analysis.optimize.search import Search
from sweep.analysis.optimize.space import Space

COUNT = 100
RNG = np.random.default_rng(0)
CENTRES, WIDTHS = RNG.random((COUNT, 6, 2)), 10 ** RNG.uniform(-1.3, -0.7, (COUNT, 6))
HEIGHTS, ANGLES = RNG.uniform(0.7, 1, (COUNT, 6)), RNG.uniform(0, 6, COUNT)
NEEDS, BEST_PERIODS = RNG.uniform(2, 20, COUNT), RNG.uniform(1, 6, COUNT)


def slope(s, x):
    return 3 + x[:, 0] * np.cos(ANGLES[s]) + x[:, 1] * np.sin(ANGLES[s])


def peaks(s, x):
    squares = np.square(x[:, None] - CENTRES[s]).sum(axis=-1)
    return 0 * s, -(HEIGHTS[s] * np.exp(-squares / 2 / WIDTHS[s] ** 2)).max(axis=1)


def islands(s, x):
    """A constraint that says only yes or no, with three separate feasible regions."""
    is_outside = np.linalg.norm(x[:, None] - CENTRES[s, :3], axis=-1) > WIDTHS[s, :3]
    return is_outside.all(axis=1), slope(s, x)


def sawtooth(s, x):
    """The cost jumps wherever another release fits into the run."""
    size, period = 1000 ** x[:, 0], 0.5 * 40 ** x[:, 1]
    need = NEEDS[s] * period * (1 + 0.4 * np.log(period / BEST_PERIODS[s]) ** 2)
    return np.maximum(need / size - 1, 0), (size + 5) * np.floor(50 / period)


def searched(problem, dimensions, count=COUNT):
    def judge(search, points, bar):
        return Scores(*(np.asarray(x, float) for x in problem(search, points)))

    space = Space({f"x{i}": {"linear": [0, 1]} for i in range(dimensions)})
    search = Search(space, 0, 1, 1e-6)
    survey = np.repeat(search.survey[None], count, axis=0)
    return search.run(judge, Populations.judged(judge, np.arange(count), survey))


@pytest.mark.parametrize(("problem", "misses"), [(peaks, 4), (islands, 1), (sawtooth, 1)])
def test_it_seldom_does_worse_than_a_fine_grid(problem, misses):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 200)] * 2), axis=-1).reshape(-1, 2)
    scores = (problem(np.full(len(grid), s), grid) for s in range(COUNT))
    on_grid = np.array([loss[violation == 0].min() for violation, loss in scores])
    best = searched(problem, 2)
    assert (best.violation == 0).all() and best.has_converged.all()
    assert (best.loss > on_grid + 1e-6 * abs(on_grid)).sum() <= misses


def test_it_follows_a_curved_constraint_in_six_dimensions():
    def in_a_ball(s, x):
        return np.maximum(np.linalg.norm(x - 0.5, axis=1) - 0.4, 0), x.sum(axis=1) * (1 + s)

    least = (3 - 0.4 * np.sqrt(6)) * (1 + np.arange(3))
    np.testing.assert_allclose(searched(in_a_ball, 6, 3).loss, least, 1e-5)
