"""Drawing from the posterior, with emcee's ensemble of walkers.

A walker's position is a point, and then the logarithm of each column's scale, if it has one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import emcee
import numpy as np
from scipy.stats import rankdata

from sweep.analysis.fit.optima import Optima
from sweep.analysis.fit.prediction import Predictor

_FEWEST_WALKERS, _WALKERS = 64, 6  # in all, and for each dimension
_UNIFORM_CURVATURE = 12.0  # that of a normal distribution with the variance of a span
_NEGLIGIBLE = 7.0  # in log mass: an optimum this far below the best holds no draw
_WARM_UPS, _WARM_UP_STEPS = 2, 15  # and steps for each dimension
_FIRST_STEPS, _MOST_STEPS = 60, 1500  # for each dimension
_DISCARDED = 0.2  # of the chain
_LONG_ENOUGH = 30  # times the autocorrelation, which can then be estimated from so many walkers
MOST_R_HAT = 1.1  # of half chains that are this short; a stuck walker gives far more

LogDensity = Callable[[np.ndarray], np.ndarray]


class Chains(NamedTuple):
    positions: np.ndarray  # (steps, walkers, dimensions), after the warm-up
    densities: np.ndarray
    autocorrelation: np.ndarray  # in steps, by dimension
    r_hat: np.ndarray

    @property
    def effective(self) -> np.ndarray:
        """The number of independent draws that they are worth."""
        return np.asarray(self.densities.size / self.autocorrelation)

    @property
    def has_converged(self) -> bool:
        is_long = len(self.positions) >= _LONG_ENOUGH * self.autocorrelation.max()
        return bool(is_long and self.r_hat.max() < MOST_R_HAT)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Positions from evenly spread steps, in no order."""
        flat = self.positions.reshape(-1, self.positions.shape[2])
        edges = np.linspace(0, len(flat), count + 1)
        return np.asarray(flat[rng.permutation(rng.uniform(edges[:-1], edges[1:]).astype(int))])


class Posterior:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._columns = predictor, predictor.problem.columns
        ranges = {
            i: x.error.scale_range for i, x in enumerate(self._columns) if x.error.scale_range
        }
        self._scaled = list(ranges)
        bounds = [*[(0.0, 1.0)] * predictor.dimensions, *(np.log(x or ()) for x in ranges.values())]
        self._low, self._high = np.array(bounds).T

    def scales(self, positions: np.ndarray) -> np.ndarray:
        """(positions, columns), with infinity for a column that has none."""
        found = np.full((len(positions), len(self._columns)), np.inf)
        found[:, self._scaled] = np.exp(positions[:, self._predictor.dimensions :])
        return found

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        found = np.full(len(positions), -np.inf)
        inside = np.flatnonzero(((positions > self._low) & (positions < self._high)).all(axis=1))
        if not len(inside):
            return found
        points, scales = (
            positions[inside, : self._predictor.dimensions],
            self.scales(positions[inside]),
        )
        total = self._predictor.log_priors(points).sum(axis=1)
        with np.errstate(all="ignore"):
            for column, expected, scale in zip(
                self._columns, self._predictor.expected(points), scales.T, strict=True
            ):
                total += column.error.log_likelihood(expected, scale)
        found[inside] = np.where(np.isfinite(total), total, -np.inf)
        return found

    def walkers_around(self, modes: Optima, rng: np.random.Generator) -> np.ndarray:
        """First positions, from a normal distribution about each mode, by its share of the mass."""
        dimensions, masses = self._predictor.dimensions, log_masses(modes)
        count = max(_FEWEST_WALKERS, _WALKERS * len(self._low))
        weights = np.exp((masses - masses.max()) / 2) * (masses > masses.max() - _NEGLIGIBLE)
        chosen = rng.choice(len(weights), count, p=weights / weights.sum())
        expected = self._predictor.expected(modes.points[chosen])
        scales = [np.log(self._columns[i].error.best_scale(expected[i])) for i in self._scaled]
        centres = np.column_stack([modes.points[chosen], *scales])
        bends, axes = np.linalg.eigh(modes.curvatures[chosen])
        normal = rng.normal(size=centres.shape)
        along = normal[:, :dimensions] / np.sqrt(bends.clip(0) + _UNIFORM_CURVATURE)
        errors = [1 / math.sqrt(2 * len(self._columns[i].rows)) for i in self._scaled]
        offsets = np.hstack([(axes @ along[..., None])[..., 0], normal[:, dimensions:] * errors])
        # A curved ridge or a jump leaves some far below their mode, so those are drawn in.
        floor = modes.heights[chosen] - _depth(len(self._low))
        for _ in range(12):
            positions = self._reflected(centres + offsets)
            if not (is_low := ~(self.log_density(positions) > floor)).any():
                break
            offsets[is_low] /= 2
        return positions

    def _reflected(self, positions: np.ndarray) -> np.ndarray:
        width = self._high - self._low
        return np.asarray(self._high - abs((positions - self._low) % (2 * width) - width))


def log_masses(modes: Optima) -> np.ndarray:
    """Laplace's estimate of the probability about each mode, up to a constant."""
    bends = np.linalg.eigvalsh(modes.curvatures).clip(0) + _UNIFORM_CURVATURE
    return np.asarray(modes.heights - np.log(bends).sum(axis=1) / 2)


def _depth(dimensions: int) -> float:
    """How far below its mode a draw's log density may lie, by five standard deviations."""
    return dimensions / 2 + 5 * math.sqrt(dimensions / 2) + 5


def sample(
    log_density: LogDensity, walkers: np.ndarray, seed: int, effort: float, draws: int
) -> Chains:
    """Run until the chains have converged, or for as long as the effort allows."""
    (count, dimensions), rng = walkers.shape, np.random.default_rng([seed, 2])
    # A whole difference between two walkers carries a third from one mode to another.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    moves.append((emcee.moves.StretchMove(), 0.1))
    sampler = emcee.EnsembleSampler(count, dimensions, log_density, moves=moves, vectorize=True)
    random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state, options = (
        emcee.State(walkers, random_state=random_state),
        {"skip_initial_state_check": True},
    )
    with np.errstate(invalid="ignore"):  # a walker may begin where the density is zero
        for _ in range(_WARM_UPS):
            state = sampler.run_mcmc(state, _WARM_UP_STEPS * dimensions, store=False, **options)
            is_stuck = state.log_prob < state.log_prob.max() - 2 * _depth(dimensions)
            others = rng.choice(np.flatnonzero(~is_stuck), is_stuck.sum())
            state.coords[is_stuck], state.log_prob[is_stuck] = (
                state.coords[others],
                state.log_prob[others],
            )
        steps = max(_FIRST_STEPS * dimensions, 2 * draws // count)
        most = max(round(_MOST_STEPS * dimensions * effort), steps)
        while True:
            state = sampler.run_mcmc(state, steps, **options)
            first = int(_DISCARDED * sampler.iteration)
            chains = _chains(sampler.get_chain(discard=first), sampler.get_log_prob(discard=first))
            if chains.has_converged or sampler.iteration >= most:
                return chains
            steps = min(sampler.iteration // 2, most - sampler.iteration)


def _chains(positions: np.ndarray, densities: np.ndarray) -> Chains:
    """The checks are made on ranks, so that long tails do not upset them (Vehtari et al., 2021)."""
    steps, walkers, dimensions = positions.shape
    ranks = rankdata(positions.reshape(-1, dimensions), axis=0).reshape(positions.shape)
    halves = ranks[: steps // 2 * 2].reshape(2, steps // 2, walkers, dimensions)
    within = halves.var(axis=1, ddof=1).mean(axis=(0, 1))
    between = halves.mean(axis=1).reshape(-1, dimensions).var(axis=0, ddof=1)
    with np.errstate(all="ignore"):  # a walker may never have moved
        r_hat = np.sqrt(1 + between / within)
        times = emcee.autocorr.integrated_time(ranks, tol=0)
    return Chains(
        positions,
        densities,
        np.nan_to_num(times, nan=steps).clip(1),
        np.nan_to_num(r_hat, nan=np.inf),
    )
