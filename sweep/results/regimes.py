"""What the dynamics settle to, from the last recorded states. `docs/regimes.md` gives the rule."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from kernels.codes import Status, Tendency
from sweep.plan.settings import DEFAULT_THRESHOLD

LONGEST_CYCLE = 64  # six doublings: longer cycles fill too thin a range to show in a map
FEWEST_FOR_APERIODIC = 16  # recorded states
SAME = 1e-4  # states this close, relative to their size, count as a repeat
CLEARLY_CLOSER = 1e-3  # a longer cycle must repeat this much better than any shorter one
STRETCHED = 2.0  # ln growth of a perturbation, in each half of the window, that shows chaos
_SOLVER_NOISE = 100  # times rtol: what a run's error comes to
_LOOSEST = 1e-2  # the most that states may differ and count as a repeat, whatever rtol is
_SMALLEST_SWING = 0.03  # of a species' size: the tolerance shrinks with its swing down to this
_FEWEST_PAIRS = 4  # of states a lag apart that must all agree
_MERGING = 0.05  # a gap under this share for each cycle run so far would close in a longer run
_EVEN_STEPS = 0.3  # of their mean: gaps whose logarithms fall this evenly shrink geometrically
_CLEAR_FALL = 1.5  # in ln gap, from the first quarter to the last: no wobble gives as much
_NO_GAP = 1e-300  # so that an exact repeat has a logarithm


class Regime(IntEnum):
    """Cubes store these codes, so they never change."""

    UNKNOWN = 0
    EQUILIBRIUM = 1
    CYCLE = 2
    APERIODIC = 3
    CHAOTIC = 4
    QUASI_PERIODIC = 5
    NOT_SETTLED = 6


def regimes(
    results: Mapping[str, np.ndarray], threshold: float, rtol: float, is_pulsed: bool
) -> dict[str, np.ndarray]:
    """Work out `regime` and `cycle_length`. What stays below `threshold` does not count."""
    tolerance = min(max(SAME, _SOLVER_NOISE * rtol), _LOOSEST)

    def unit(size: np.ndarray) -> np.ndarray:
        """What differences are relative to. A high threshold must not hide a survivor's swings."""
        negligible = np.where(size < threshold, threshold, min(threshold, DEFAULT_THRESHOLD))
        return np.asarray(size + negligible / tolerance)

    size = unit(np.maximum(abs(results["maximum"]), abs(results["minimum"])))
    swing = ((results["maximum"] - results["minimum"]) / size).max(axis=1)
    is_still = swing <= tolerance
    strobe = results["strobe"]
    scaled = strobe / unit(np.fmax.reduce(abs(strobe), axis=1, keepdims=True))
    # The peaks of a small damped oscillation differ little, though they do not repeat.
    tolerances = tolerance * (
        np.ones_like(swing) if is_pulsed else np.clip(swing, _SMALLEST_SWING, 1)
    )
    length, best_lag = _cycle_lengths(scaled, tolerances, results["strobes_taken"])

    regime = np.where(length > 0, Regime.CYCLE, Regime.NOT_SETTLED).astype(np.int8)
    others = np.flatnonzero(length == 0)
    regime[others[_is_stationary(scaled[others], best_lag[others], tolerance)]] = Regime.APERIODIC
    regime[is_still] = Regime.EQUILIBRIUM
    if "log_growth" in results:
        with np.errstate(invalid="ignore"):  # a perturbation may have vanished altogether
            _split_aperiodic(regime, results["log_growth"])
    rises = np.isin(results["tendency"], (Tendency.RISING, Tendency.EDGING_UP))
    is_returning = (rises & (results["maximum"] < threshold / tolerance)).any(axis=1)
    is_leaving = (
        (results["tendency"] == Tendency.VANISHING) & (results["minimum"] >= threshold)
    ).any(axis=1)
    regime[(is_returning | is_leaving) & (regime <= Regime.CYCLE)] = Regime.NOT_SETTLED
    regime[results["status"] != Status.OK] = Regime.UNKNOWN
    repeats = (regime == Regime.CYCLE) | ((regime == Regime.EQUILIBRIUM) & is_pulsed)
    repeats &= ~_has_died_out(results, threshold)
    return {"regime": regime, "cycle_length": np.where(repeats, np.maximum(length, 1), np.nan)}


def _has_died_out(results: Mapping[str, np.ndarray], threshold: float) -> np.ndarray:
    """The cells that have lost every population. Zero repeats, but it is no cycle."""
    is_signed = results["tendency"] == Tendency.UNKNOWN
    is_lost = (results["tendency"] == Tendency.VANISHING) | (results["maximum"] < threshold)
    return np.asarray((is_lost | is_signed).all(axis=1) & ~is_signed.all(axis=1))


def _cycle_lengths(
    scaled: np.ndarray, tolerances: np.ndarray, elapsed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's shortest cycle, or 0, and the lag at which it comes closest to repeating."""
    cells, count = scaled.shape[:2]
    taken = (~np.isnan(scaled[:, :, 0])).sum(axis=1)
    length, best_lag, closest = np.zeros(cells, int), np.ones(cells, int), np.full(cells, np.inf)
    for lag in range(1, min(count // 2, LONGEST_CYCLE) + 1):
        active = np.flatnonzero((length == 0) & (taken >= 2 * lag))
        pairs = min(max(lag, _FEWEST_PAIRS), count - lag)
        gaps = abs(scaled[active, -pairs:] - scaled[active, -pairs - lag : -lag]).max(axis=2)
        is_late = np.arange(pairs, 0, -1) <= taken[active, None] // 2  # early ones are transients
        gap = np.where(is_late, gaps, 0).max(axis=1)
        # Or its points would merge into a shorter cycle, in a run not much longer than this one.
        margin = np.minimum(CLEARLY_CLOSER, _MERGING * lag / elapsed[active])
        length[active[(gap <= tolerances[active]) & (gap <= margin * closest[active])]] = lag
        if lag <= max(count // 4, 1):
            best_lag[active[gap < closest[active]]] = lag
        closest[active] = np.minimum(closest[active], gap)
    return length, best_lag


def _is_stationary(scaled: np.ndarray, lags: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether the states wander about without drifting or closing in on a cycle."""
    stationary = np.zeros(len(scaled), bool)
    taken = (~np.isnan(scaled[:, :, 0])).sum(axis=1)
    for count, lag in set(zip(taken.tolist(), lags.tolist(), strict=True)):
        if count < max(FEWEST_FOR_APERIODIC, 2 * lag):
            continue
        chosen = (taken == count) & (lags == lag)
        states = scaled[chosen, -count:]
        moves = states[:, lag:] - states[:, :-lag]
        late = np.diff(states[:, count // 2 :], axis=1)
        is_monotone = (late > 0).all(axis=1) | (late < 0).all(axis=1)
        drifts = (is_monotone & (abs(late.sum(axis=1)) > tolerance)).any(axis=1)
        quarters = np.array_split(abs(moves).max(axis=2), 4, axis=1)
        gaps = np.log([quarter.mean(axis=1) + _NO_GAP for quarter in quarters])
        steps = np.diff(gaps, axis=0)
        is_geometric = np.ptp(steps, axis=0) < _EVEN_STEPS * abs(steps.mean(axis=0))
        closes_in = (
            is_geometric | (gaps[-1] < gaps[0] - _CLEAR_FALL) | (gaps[-1] < np.log(tolerance))
        )
        stationary[chosen] = ~drifts & ~closes_in
    return stationary


def _split_aperiodic(regime: np.ndarray, halves: np.ndarray) -> None:
    """Tell chaos from quasi-periodicity, by a perturbation's growth in each half of the window."""
    is_aperiodic, total = regime == Regime.APERIODIC, halves[:, 0] + halves[:, 1]
    regime[is_aperiodic & (abs(total) < STRETCHED)] = Regime.QUASI_PERIODIC
    regime[is_aperiodic & (total < -2 * STRETCHED)] = Regime.NOT_SETTLED
    regime[is_aperiodic & (halves.min(axis=1) > STRETCHED)] = Regime.CHAOTIC
