"""Maps that sum up the starts of each point of a cube."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN
from sweep.analysis.blocks import compute
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.outcomes import is_cut, shows_too_many
from sweep.analysis.over_starts import common_outcome, depends_on_start, over_starts, survival
from sweep.errors import InputError, require_known
from sweep.show.framing import Frame
from sweep.store.view import CubeView

SURVIVAL = "survival"
_AGREEMENT = "agreement of the starts"
_AGREEMENTS = {"flag_values": [0, 1, 2], "flag_meanings": "undecided the_same depends_on_the_start"}


def outcome_frame(
    view: CubeView, select: dict[str, Any], choose: Callable[..., Frame]
) -> tuple[str, Frame]:
    """The outcome that all the starts share. Among too many outcomes, only whether they do."""
    if not is_cut(view) and view.gives("outcome"):
        pooled = over_starts(view, {"outcome": common_outcome(view)})
        if not shows_too_many((frame := choose(pooled, "outcome", select=select)).view):
            return "outcome", frame
    return _AGREEMENT, choose(
        over_starts(view, {_AGREEMENT: agreement(view)}), _AGREEMENT, select=select
    )


def agreement(view: CubeView) -> xr.DataArray:
    """Whether the starts of each point have the same survivors, as a code."""
    is_decided = (view.variable("richness") != OPEN).all(view.start_dim)
    codes = xr.where(depends_on_start(view), 2, is_decided).astype(np.int8).drop_attrs(deep=False)
    return codes.assign_attrs(_AGREEMENTS, long_name="surviving species")


def survival_frame(
    view: CubeView, select: dict[str, Any], choose: Callable[..., Frame]
) -> tuple[str, Frame]:
    """The share of starts from which one species lasts."""
    shares, select = survival(view), dict(select)
    shares, notes = of_one_species(shares, select.pop("species", None))
    if view.is_signed(name := shares["species"].item()):
        raise InputError(f"'{name}' is built on a signed state, so it has no fate")
    pooled = over_starts(
        view.isel({"species": view.species.index(name)} if "species" in view.dataset.dims else {}),
        {SURVIVAL: shares},
    )
    frame = choose(pooled, SURVIVAL, select=select)
    return SURVIVAL, replace(frame, notes=[*notes, *frame.notes])


def of_one_species(shares: xr.DataArray, species: str | None) -> tuple[xr.DataArray, list[str]]:
    """The shares of a species, or else of the one whose fate most often depends on the start."""
    names = np.atleast_1d(shares["species"].values).tolist()
    if "species" not in shares.dims:
        require_known("species", species or names[0], names)
        return shares, []
    if species is not None or len(names) == 1:
        return shares.sel(species=require_known("species", species or names[0], names)), []
    [mixed] = compute((shares * (1 - shares)).sum(set(shares.dims) - {"species"}))
    name = names[int(np.argmax(mixed.values))]
    return shares.sel(species=name), [f"This is {name}, whose fate depends most on the start."]


def likely_points(view: CubeView, frame: Frame, variable: str) -> xr.DataArray | None:
    """Where any start has a verdict that is only likely, if that is known."""
    if (is_likely := likely_verdicts(view.isel(frame.positions))) is None:
        return None
    if variable == SURVIVAL:
        is_likely = is_likely.isel(species=[view.species.index(frame.view.species[0])])
    return is_likely.any(["species", view.start_dim])
