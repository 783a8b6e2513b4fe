"""The fate of each species and the outcome of each cell, from the bounds on its peaks."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from kernels.codes import OPEN, OUTCOME_BITS, Fate
from kernels.fates import older

JUDGED = ("fate", "outcome", "richness")
GROUNDS_FOR_FATES = ("peak_low", "peak_high", "minimum")
_FATES = np.array(  # by the count that `fates` makes
    [
        Fate.PERSISTENT,
        Fate.INTERMITTENT,
        *[Fate.UNDECIDED] * 2,
        *[Fate.EXTINCT] * 2,
        *[Fate.UNKNOWN] * 2,
    ],
    np.int8,
)


def needed(names: Container[str]) -> tuple[str, ...]:
    """The results that `judge` needs, of a cube that has these."""
    return GROUNDS_FOR_FATES if "peak_low" in names else older.NEEDED


def fates(
    low: np.ndarray, high: np.ndarray, minimum: np.ndarray, thresholds: Sequence[float]
) -> np.ndarray:
    """The fate of each species at these thresholds. The species are the arrays' last axis."""
    limit = np.array(thresholds)
    below = (minimum < limit).view(np.int8) + 2 * (low < limit).view(np.int8)
    below += 2 * (high < limit).view(np.int8) + 6 * np.isnan(low).view(np.int8)
    return _FATES.take(below)


def is_undecided(results: Mapping[str, np.ndarray], thresholds: Sequence[float]) -> np.ndarray:
    """The cells in which the bounds on some species' peaks lie on both sides of its threshold."""
    limits = np.array(thresholds)
    is_open = (results["peak_low"] < limits) & (results["peak_high"] >= limits)
    return np.asarray(is_open.any(axis=1))


def is_alive(fate: np.ndarray) -> np.ndarray:
    """Where a fate is persistent or intermittent."""
    return np.asarray((fate == Fate.PERSISTENT.value) | (fate == Fate.INTERMITTENT.value))


def outcomes(fate: np.ndarray, signed: Sequence[bool]) -> np.ndarray:
    """Each cell's survivors, a bit for each species, or OPEN if some fate is not decided."""
    has_fate = np.logical_not(signed)
    is_open = ((fate == Fate.UNDECIDED.value) | (fate == Fate.UNKNOWN.value)) @ has_fate
    bits = has_fate[:OUTCOME_BITS] << np.arange(min(len(signed), OUTCOME_BITS), dtype=np.int64)
    return np.where(is_open, OPEN, is_alive(fate[..., :OUTCOME_BITS]) @ bits)


def judge(
    arrays: dict[str, np.ndarray], thresholds: Sequence[float], signed: Sequence[bool]
) -> None:
    """Add `fate`, `outcome` and `richness` to a cube's other arrays."""
    if needed(arrays) is GROUNDS_FOR_FATES:
        low, high = arrays["peak_low"], arrays["peak_high"]
    else:
        low, high = older.peak_bounds(arrays, thresholds)
    minimum = arrays["minimum"]
    arrays["fate"] = fates(low, high, minimum, thresholds)
    # With only signed species, no fate shows that a cell failed.
    arrays["outcome"] = np.where(np.isnan(minimum[..., 0]), OPEN, outcomes(arrays["fate"], signed))
    arrays["richness"] = richness(arrays["fate"], arrays["outcome"])


def richness(fate: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Each cell's number of survivors, or OPEN if some fate is not decided."""
    return np.where(outcome == OPEN, OPEN, is_alive(fate) @ np.ones(fate.shape[-1], np.int16))


def outcome_name(outcome: int, species: Sequence[str]) -> str:
    """An outcome in words, such as "crop + pest"."""
    if outcome == OPEN:
        return "undecided"
    return " + ".join(name for bit, name in enumerate(species) if outcome >> bit & 1) or "none"
