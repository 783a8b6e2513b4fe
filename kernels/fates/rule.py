"""The fate of each species and the outcome of each cell. `docs/fates.md` gives the rule."""

from collections.abc import Sequence

import numpy as np

from kernels.codes import OPEN, OUTCOME_BITS, Fate, Tendency

EVIDENCE = ("tendency", "minimum", "maximum", "recent_maximum")  # all that the rule needs

# How the window lies against the threshold: never below it, below at times, below all through
# the last block, or always below. Each is the number of the three extrema that are below it.
_ABOVE, _DIPS, _FELL, _BELOW = _POSITIONS = range(4)
_P, _I, _E, _U = Fate.PERSISTENT, Fate.INTERMITTENT, Fate.EXTINCT, Fate.UNDECIDED
_RULE = {
    Tendency.UNKNOWN: (Fate.UNKNOWN,) * len(_POSITIONS),
    Tendency.LEVEL: (_P, _I, _U, _E),
    Tendency.RISING: (_P, _U, _U, _U),
    Tendency.EDGING_UP: (_P, _I, _U, _U),
    Tendency.SINKING: (_U, _U, _E, _E),
    Tendency.VANISHING: (_E, _E, _E, _E),
}
_TABLE = np.array([_RULE[tendency] for tendency in Tendency], np.int8)


def fates(
    tendency: np.ndarray,
    minimum: np.ndarray,
    maximum: np.ndarray,
    recent_maximum: np.ndarray,
    thresholds: Sequence[float],
) -> np.ndarray:
    """The fate of each species at these thresholds. The species are the arrays' last axis."""
    limit = np.array(thresholds)
    position = (minimum < limit).astype(np.int8) + (recent_maximum < limit) + (maximum < limit)
    fate = _TABLE.ravel().take(tendency * _TABLE.shape[1] + position)
    # A rare species that is coming back may yet halt a decline, as prey do for a predator.
    returning = (tendency == Tendency.RISING) & (position != _ABOVE)
    if returning.any():
        doomed = (tendency == Tendency.VANISHING) & (position <= _DIPS)
        fate[doomed & returning.any(axis=-1, keepdims=True)] = Fate.UNDECIDED
    return fate


def is_alive(fate: np.ndarray) -> np.ndarray:
    """Where a fate is persistent or intermittent."""
    return np.asarray((fate == Fate.PERSISTENT) | (fate == Fate.INTERMITTENT))


def outcomes(fate: np.ndarray, signed: Sequence[bool]) -> np.ndarray:
    """Each cell's survivors, a bit for each species, or OPEN if some fate is not decided."""
    outcome, is_open = np.zeros(fate.shape[:-1], np.int64), np.zeros(fate.shape[:-1], bool)
    for index in np.flatnonzero(np.logical_not(signed)):
        column = fate[..., index]
        is_open |= (column == Fate.UNDECIDED) | (column == Fate.UNKNOWN)
        if index < OUTCOME_BITS:
            outcome |= is_alive(column).astype(np.int64) << index
    return np.where(is_open, OPEN, outcome)


def judge(
    arrays: dict[str, np.ndarray], thresholds: Sequence[float], signed: Sequence[bool]
) -> None:
    """Add `fate` and `outcome` to a cube's other arrays."""
    tendency, minimum, maximum, recent = (arrays[name] for name in EVIDENCE)
    arrays["fate"] = fates(tendency, minimum, maximum, recent, thresholds)
    # With only signed species, no fate shows that a cell failed.
    arrays["outcome"] = np.where(np.isnan(minimum[..., 0]), OPEN, outcomes(arrays["fate"], signed))


def outcome_name(outcome: int, species: Sequence[str]) -> str:
    """An outcome in words, such as "crop + pest"."""
    if outcome == OPEN:
        return "undecided"
    return " + ".join(name for bit, name in enumerate(species) if outcome >> bit & 1) or "none"
