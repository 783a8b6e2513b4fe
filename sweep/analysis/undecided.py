"""Counting the undecided fates by their reasons."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from kernels.codes import Doubt, Evidence, Fate
from sweep.results.declaration import Arrays
from sweep.results.reasons import UNRECORDED, Reasons
from sweep.store.view import CubeView


def doubts(fate: np.ndarray, block: Arrays) -> Counter[tuple[int, int]]:
    """A block's undecided fates, by the species' index and the doubt."""
    places = np.nonzero(fate == Fate.UNDECIDED)
    doubt = block["doubt"][places] if "doubt" in block else np.full(len(places[0]), UNRECORDED)
    if "evidence" in block:  # an undecided fate that has evidence lies near its threshold
        evidence = block["evidence"][places]
        has_evidence = (evidence != Evidence.NONE) & (evidence != Evidence.OLDER_RULE)
        doubt = np.where(has_evidence, Doubt.NONE, np.where(doubt == Doubt.NONE, UNRECORDED, doubt))
    pairs, counts = np.unique(np.column_stack([places[-1], doubt]), axis=0, return_counts=True)
    return Counter(dict(zip(map(tuple, pairs.tolist()), counts.tolist(), strict=True)))


def reasons_and_mends(
    view: CubeView, counts: Mapping[str, Counter[int]], is_any_open: bool
) -> tuple[dict[str, dict[str, int]], dict[str, str]]:
    """The undecided cells by species and reason, and the mend for each reason.

    Where some cell is open but no fate here says why, the one mend is the usual one.
    """
    if not is_any_open and not any(counts.values()):
        return {}, {}
    reasons, found, mends = Reasons(view.recipe), {}, {}
    for species, by_doubt in counts.items():
        by_words = Counter[str]()
        for doubt, count in by_doubt.items():
            by_words[words := reasons.words(doubt, species)] += count
            mends[words] = reasons.mend(doubt, counts)
        if by_words:
            found[species] = dict(by_words.most_common())
    return found, mends or {reasons.words(UNRECORDED, ""): reasons.mend(UNRECORDED, counts)}
