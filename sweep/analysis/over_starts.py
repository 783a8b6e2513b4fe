"""What a cube's starts say together, without integrating."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from kernels.fates.rule import is_alive
from sweep.analysis.blocks import compute
from sweep.analysis.outcomes import outcome_codes
from sweep.analysis.risk import worst_status
from sweep.errors import InputError
from sweep.store.view import CubeView

DEPENDS = -2  # in place of an outcome, where it depends on the start
SURVIVAL_TITLE = "share of starts from which it lasts"


def require_starts(view: CubeView) -> str:
    if view.start_dim is None:
        raise InputError("this needs a dimension of starts. Add [starts], and select none of them")
    return view.start_dim


def lasts_and_dies(view: CubeView) -> tuple[xr.DataArray, xr.DataArray]:
    """Where each species is known to last, and where it is known to die out."""
    fate = view.along("species", "fate").drop_attrs(deep=False)
    alive = xr.apply_ufunc(is_alive, fate, dask="parallelized", output_dtypes=[bool])
    return alive, fate == Fate.EXTINCT


def survival(view: CubeView) -> xr.DataArray:
    """The share of starts from which each species lasts. It is NaN if any fate is open."""
    start, (lasts, dies) = require_starts(view), lasts_and_dies(view)
    return lasts.mean(start).where((lasts | dies).all(start)).assign_attrs(long_name=SURVIVAL_TITLE)


def depends_on_start(view: CubeView) -> xr.DataArray:
    """Where two starts have decided and opposed verdicts."""
    start = require_starts(view)
    if view.has("fate"):
        lasts, dies = lasts_and_dies(view)
        is_opposed = (lasts.any(start) & dies.any(start)).any("species")
        if len(view.species) == len(view.all_species) or not view.has("outcome"):
            return is_opposed
    codes = view.variable("outcome" if view.gives("outcome") else "richness").drop_attrs(deep=False)
    greatest = codes.max(start)
    return ((codes != greatest) & (codes != OPEN)).any(start)


def share_depending(view: CubeView) -> float | None:
    """The share of a cube's points whose outcome depends on the start, if that can be told."""
    has_verdicts = view.has("fate") or view.gives("outcome") or view.has("richness")
    if not view.start_dim or not has_verdicts or view.recipe.model.has_chance:
        return None
    return float(compute(depends_on_start(view).mean())[0])


def common_outcome(view: CubeView) -> xr.DataArray:
    """The outcome of every start, DEPENDS where two differ, and else OPEN where any is open."""
    start, codes = require_starts(view), outcome_codes(view)
    common = xr.where(depends_on_start(view), DEPENDS, codes.min(start)).astype(codes.dtype)
    return common.drop_attrs(deep=False).assign_attrs(codes.attrs)


def over_starts(view: CubeView, variables: dict[str, xr.DataArray]) -> CubeView:
    """A view with one cell for each point, and these variables. A failed start fails its point."""
    start = require_starts(view)
    status = worst_status(view.variable("status"), [start])
    if "outcome" in variables:  # no further start could change that
        status = status.where(variables["outcome"] != DEPENDS, np.int8(Status.OK))
    dataset = view.dataset.drop_dims(start).assign(variables).assign(status=status)
    # Without `keep`, the view takes the outcome as it is given, and does not derive it from fates.
    settings = replace(view.recipe.settings, record=replace(view.recipe.settings.record, keep=()))
    recipe, own = replace(view.recipe, settings=settings), frozenset(variables) - {"outcome"}
    return replace(view, dataset=dataset, recipe=recipe, own=own)
