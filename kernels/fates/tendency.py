"""Where each species is heading over the window, whatever its threshold."""

from collections.abc import Sequence

import numpy as np

from kernels.codes import Evidence, Status, Tendency
from kernels.fates.layout import snapshot_noise
from kernels.flow.batch import Arrays

# A gain in ln abundance of more than this, about two thirds, is called rising and not edging up.
# The size is a convention: it only chooses a label, and no fate depends on it.
_MATERIAL = 0.5
_BY_EVIDENCE = np.zeros(len(Evidence), np.int8)  # where that says which
_BY_EVIDENCE[[Evidence.ABSENT, Evidence.RATE]] = Tendency.VANISHING
_BY_EVIDENCE[[Evidence.ORBIT, Evidence.RECURRENCE]] = Tendency.LEVEL
_BY_CHANGE = np.array(
    [Tendency.VANISHING, Tendency.SINKING, Tendency.LEVEL, Tendency.EDGING_UP, Tendency.RISING],
    np.int8,
)
_BY_EVIDENCE_AND_CHANGE = np.where(_BY_EVIDENCE[:, None], _BY_EVIDENCE[:, None], _BY_CHANGE)


def tendencies(results: Arrays, is_signed: Sequence[int], rtol: float) -> np.ndarray:
    """By the evidence, and else by the growth over the window."""
    noise = snapshot_noise(rtol)
    change = results["growth_rate"] * (results["end_time"] - results["window_start"])[:, None]
    rises = (change > noise).view(np.int8) + (change > _MATERIAL).view(np.int8)
    falls = (change < -noise).view(np.int8) + (change == -np.inf).view(np.int8)
    found = _BY_EVIDENCE_AND_CHANGE.take(
        results["evidence"] * len(_BY_CHANGE) + (2 + rises - falls)
    )
    found[results["status"] != Status.OK] = found[:, np.flatnonzero(is_signed)] = Tendency.UNKNOWN
    return found
