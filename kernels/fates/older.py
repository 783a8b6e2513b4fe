"""The older rule, for cubes of format 1: a fate follows from a species' tendency in the window."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.codes import Tendency

NEEDED = ("tendency", "minimum", "maximum", "recent_maximum")
TROUGH_NEEDS = ("first_below", "minimum")


def peak_bounds(
    arrays: Mapping[str, np.ndarray], thresholds: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on each species' peaks that give the fates of that rule."""
    tendency, minimum, maximum, recent = (arrays[name] for name in NEEDED)
    bounds = {
        Tendency.LEVEL: (recent, maximum),
        Tendency.RISING: (minimum, np.inf),
        Tendency.EDGING_UP: (recent, np.inf),
        Tendency.SINKING: (0.0, recent),
        Tendency.VANISHING: (0.0, 0.0),
    }
    cases = [tendency == code for code in bounds]
    low, high = (np.select(cases, side, np.nan) for side in zip(*bounds.values(), strict=True))
    # A rare species that is coming back may yet halt a decline, as prey do for a predator.
    returning = (tendency == Tendency.RISING) & (minimum < thresholds)
    doomed = (tendency == Tendency.VANISHING) & (recent >= thresholds)
    return low, np.where(doomed & returning.any(axis=-1, keepdims=True), np.inf, high)


def trough(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """For a species that seems to have begun at zero, its minimum in the window."""
    began_absent = (arrays["lowest"] == 0) & (arrays["first_below"] == 0)
    return np.where(began_absent, arrays["minimum"], np.nan)
