"""Sobol's indices from runs at two sets of points, A and B, and at mixtures of them.

The design is that of Saltelli (2002), Making best use of model evaluations to compute sensitivity
indices, Computer Physics Communications 145, 280-297. Let a[i] be the change in the result when a
point of A takes parameter i from its partner in B, and b[i] the change in that partner when it
takes parameter i from A. Then these means are parts of the variance:

    first order   -a[i] b[i] / 2           Azzini, Mara and Rosati (2021), Environmental
                                           Modelling & Software 144, 105167
    total         (a[i]^2 + b[i]^2) / 4    Jansen (1999), Computer Physics Communications 117, 35-43
    pair          a[i] b[j]                Saltelli's closed index of the two, less their own

`scipy.stats.sobol_indices` has no pairs, no place for a run that failed, and gives 0 for a result
that is NaN anywhere. The tests compare with it.
"""

from itertools import combinations

import numpy as np

from sweep.analysis.risk import Z_95
from sweep.analysis.sensitivity.gaps import unless_moved
from sweep.analysis.sensitivity.indices import Indices
from sweep.analysis.sensitivity.terms import Terms

# With fewer points than this to carry the variance, its own error is far from normal.
_FEWEST_THAT_VARY = 30


def mixtures(count: int) -> np.ndarray:
    """For each set of points, which parameters it takes from B: A, B, each AB, and each BA."""
    one = np.eye(count, dtype=bool)
    return np.vstack([np.zeros(count, bool), np.ones(count, bool), one, ~one])


def estimated_indices(values: np.ndarray, terms: Terms) -> Indices:
    """The indices from a result at (sets of `mixtures`, points), which is NaN in its gaps."""
    count, points = len(values) // 2 - 1, values.shape[1]
    centred = np.stack(list(terms.of(values)), axis=-1)
    centred[~np.isnan(values)] -= centred[:2].mean(axis=(0, 1))
    spread = (centred[:2] ** 2).sum(axis=-1).mean(axis=0)
    indices, variance = Indices.unknown(count), float(spread.mean())
    if not variance or spread.sum() ** 2 < _FEWEST_THAT_VARY * (spread**2).sum():
        indices.doubts.append(
            "A few extreme runs carry nearly all the variance, so the indices may lie outside "
            "their intervals. Add samples, or ask about the logarithm of a result with a long tail."
        )
    if np.ptp(centred[:2], axis=(0, 1)).max() == 0:  # only the mixtures vary
        return indices
    # A change is known to within its radius, which is 0 unless one of its two runs is a gap.
    gap = np.isnan(values) * terms.reach
    bases = np.repeat([0, 1], count)
    changes, radii = centred[2:] - centred[bases], np.minimum(gap[2:] + gap[bases], terms.diameter)
    sizes, unseen = np.linalg.norm(changes, axis=-1), float((gap[:2] ** 2).mean())

    def product(i: int, j: int) -> np.ndarray:
        """Of two changes at each point, and how far the gaps could move it."""
        slack = sizes[i] * radii[j] + radii[i] * sizes[j] + radii[i] * radii[j]
        return np.array(
            [(changes[i] * changes[j]).sum(axis=-1), np.minimum(slack, 2 * terms.diameter**2)]
        )

    def index(parts: np.ndarray, slack: np.ndarray) -> np.ndarray:
        part, moved = parts.mean(), slack.mean()
        bounds = np.array([part, (part - moved) * variance / (variance + unseen), part + moved])
        bounds = np.clip(bounds / variance, 0, 1)
        # The delta method for a ratio, as if the points were independent: Sobol's do better. One
        # more extreme point is allowed for, since an effect that no run has met has no spread.
        error = Z_95 * (parts - part / variance * spread).std(ddof=1) / points**0.5
        error = (error + terms.reach**2 / points) / variance
        return np.clip([unless_moved(bounds), bounds[1] - error, bounds[2] + error], 0, 1)

    for i in range(count):
        parts, slack = product(i, count + i) / 2
        indices.first[:, i] = index(-parts, slack)
        indices.total[:, i] = index(*(product(i, i) + product(count + i, count + i)) / 4)
    for i, j in combinations(range(count), 2):
        both = (product(i, count + j) + product(j, count + i)) / 2
        indices.pairs[:, i, j] = indices.pairs[:, j, i] = index(*both)
    return indices
