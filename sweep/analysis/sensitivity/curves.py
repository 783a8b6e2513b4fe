"""First-order shares alone, from the cube's own cells, for parameters that may be correlated."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.blocks import compute
from sweep.analysis.importance import explain
from sweep.analysis.sensitivity.gaps import bounded, unless_moved
from sweep.analysis.sensitivity.indices import Indices
from sweep.analysis.sensitivity.stored import Stored
from sweep.analysis.sensitivity.terms import Terms

_NAME = "the result"  # which no axis can be called
_NO_CODE = -2  # the value of a user's code that `explain` leaves out


def fitted_indices(stored: Stored, terms: Terms) -> Indices:
    """The shares of `sweep.importance`, with their intervals widened by what the gaps could do."""
    array, names = stored.array.drop_attrs(deep=False), stored.question.names
    status = xr.full_like(array, Status.OK, np.uint8)
    if terms.kinds is None:
        array = array.fillna(terms.least + terms.half_range * 2 * terms.means[0])
    else:
        array = array.fillna(_NO_CODE).astype(np.int64).assign_attrs(flag_meanings="")
    dataset = xr.Dataset({"status": status, _NAME: array})
    found = explain(replace(stored.question.view, dataset=dataset, own=frozenset([_NAME])), _NAME)
    indices = Indices.unknown(len(names))
    if not found.varies:
        return indices
    variance = float(sum(compute(*((x**2).mean() for x in terms.of(stored.array.data)))))
    unseen = stored.gaps.lacking / stored.gaps.cells * terms.reach**2
    parts = variance * np.array([found.shares[name] for name in names]).T
    # A curve is a mean of the result, so it is within reach. Cauchy-Schwarz is the other limit.
    bounds = bounded(parts, 2 * np.minimum(unseen, np.sqrt(parts * unseen)), variance, unseen)
    indices.first[:] = unless_moved(bounds[:, 0]), bounds[1, 1], bounds[2, 2]
    return indices
