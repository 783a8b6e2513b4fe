"""Which verdicts are only likely, in cubes of any release."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Certainty, Evidence, Fate
from sweep.analysis.risk import has_fate
from sweep.results.catalogue import recordable
from sweep.store.view import CubeView

_STATISTICAL = (Evidence.RECURRENCE, Evidence.INVASION)
_BEYOND_DOUBT = (Evidence.ABSENT, Evidence.RUN, Evidence.END)  # whatever the other species do


def certainty_of(view: CubeView) -> xr.DataArray | None:
    """`certainty` along the species, or None if the cube cannot tell. It is lazy if the cube is.

    Where it was not stored, it follows from the evidence. The rule of format 1 showed nothing.
    """
    if view.is_format_1 and view.has("fate"):
        found = (view.along("species", "fate") != Fate.UNKNOWN) * int(Certainty.LIKELY)
    elif view.has("certainty"):
        found = view.along("species", "certainty")
        if view.has("evidence"):
            is_older = view.along("species", "evidence") == Evidence.OLDER_RULE
            found = found.where(~is_older, int(Certainty.LIKELY))
    elif view.has("evidence") and set(view.species) == set(view.all_species):
        found = _from_evidence(view.along("species", "evidence"))
    else:
        return None
    declared = recordable(view.recipe)["certainty"]
    found = found.astype(np.int8).drop_attrs(deep=False)
    return found.assign_attrs(declared.attrs).rename(declared.name)


def _from_evidence(evidence: xr.DataArray) -> xr.DataArray:
    """One species that rests on statistics leaves the others in its cell only likely too."""
    is_irregular = evidence.isin(_STATISTICAL).any("species")
    is_likely = (~evidence.isin(_BEYOND_DOUBT) & is_irregular) | (evidence == Evidence.OLDER_RULE)
    return (evidence != Evidence.NONE) * (int(Certainty.SHOWN) + is_likely)


def with_certainty(view: CubeView) -> CubeView:
    """The view with `certainty` among its variables, unless that name is taken."""
    name = view.name_of("certainty")
    if name in {*view.own, *view.dataset.coords} or (found := certainty_of(view)) is None:
        return view
    found = found if "species" in view.dataset.dims else found.squeeze("species")
    return replace(view, dataset=view.dataset.assign({name: found.variable}))


def likely_verdicts(view: CubeView) -> xr.DataArray | None:
    """Along the species, where a verdict is decided but only likely. None if that is not known."""
    if (certainty := certainty_of(view)) is None:
        return None
    if view.has("fate"):
        is_decided = has_fate(view.along("species", "fate"))
    elif kept := next(filter(view.has, ("outcome", "richness")), None):
        is_decided = view.variable(kept) != OPEN
    else:
        return None
    is_likely: xr.DataArray = (certainty == Certainty.LIKELY) & is_decided
    return is_likely
