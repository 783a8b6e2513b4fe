"""Sobol's indices on a full grid, where they are an analysis of variance.

Sobol' (2001), Global sensitivity indices for nonlinear mathematical models and their Monte Carlo
estimates, Mathematics and Computers in Simulation 55, 271-280.
"""

from itertools import combinations
from typing import Any

import numpy as np

from sweep.analysis.blocks import compute
from sweep.analysis.sensitivity.gaps import bounded, unless_moved
from sweep.analysis.sensitivity.indices import Indices
from sweep.analysis.sensitivity.terms import Terms


def exact_indices(values: Any, terms: Terms, lacking: float) -> Indices:
    """The indices of an array with an axis for each parameter, of which a share is `lacking`.

    A lazy array is read a block at a time, in several passes.
    """
    axes = range(values.ndim)
    singles, pairs = [(i,) for i in axes], list(combinations(axes, 2))
    all_but = [tuple(j for j in axes if j != i) for i in axes]
    is_gap = np.isnan(values) if lacking else None

    def given(array: Any, kept: tuple[int, ...]) -> Any:
        return array.mean(axis=tuple(i for i in axes if i not in kept), keepdims=True)

    def measured(effect: Any, kept: tuple[int, ...]) -> tuple[Any, Any]:
        """An effect's mean square, and its mean size in the gaps."""
        in_gaps = 0.0 if is_gap is None else (abs(effect) * given(is_gap, kept)).mean()
        return (effect**2).mean(), in_gaps

    variance, sums = 0.0, np.zeros((2 * len(singles) + len(pairs), 2))
    for term, reach in zip(terms.of(values), terms.reaches, strict=True):
        mains = [given(term, kept) for kept in singles]
        found = [measured(main, kept) for main, kept in zip(mains, singles, strict=True)]
        found += [measured(given(term, (i, j)) - mains[i] - mains[j], (i, j)) for i, j in pairs]
        squares, found = compute((term**2).mean(), found)
        for kept in all_but:  # one at a time, since each holds a large part of the cube
            without, in_gaps = compute(*measured(given(term, kept), kept))
            found.append((squares - without, in_gaps))
        variance += float(squares)
        sums += np.array(found, float) * [1, 2 * reach]
    bounds = bounded(sums[:, 0], sums[:, 1], variance, lacking * terms.reach**2)
    bounds[0] = unless_moved(bounds)
    indices = Indices.unknown(values.ndim)
    indices.first[:], of_pairs, indices.total[:] = np.split(bounds, [len(axes), -len(axes)], axis=1)
    for (i, j), each in zip(pairs, of_pairs.T, strict=True):
        indices.pairs[:, i, j] = indices.pairs[:, j, i] = each
    return indices
