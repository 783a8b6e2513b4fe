"""Choosing what to map of a cube that has kept only some variables."""

from typing import Any

from sweep.analysis.outcomes import is_cut
from sweep.analysis.risk import over_replicates
from sweep.analysis.selection import format_value
from sweep.analysis.stand_in import stand_ins, usual_labels
from sweep.results.catalogue import RESULTS
from sweep.store.view import CubeView


def in_place_of_fates(view: CubeView, species: str | None, pools: bool) -> str | None:
    """The variable to map if none was asked for, or None if the usual one can be had."""
    if view.has("fate") or (view.has("outcome") and not (species or pools or is_cut(view))):
        return None
    names = stand_ins(over_replicates(view) if pools else view)
    if species:
        dims = {"species", "state"} if species in view.labels("state") else {"species"}
        names = [name for name in names if dims.intersection(RESULTS[name].dims)]
    return next(iter(names), None)


def completed(
    view: CubeView, variable: str, select: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """A selection that leaves one value of a variable in each cell, and notes on what it adds."""
    if variable not in RESULTS or not view.has(variable):
        return select, []
    if "state" in RESULTS[variable].dims and select.get("species") in view.labels("state"):
        select = {"state": select["species"]} | select
        del select["species"]
    added = usual_labels(view, variable, select)
    notes = [
        f"This is for the {dim} {format_value(label)}. Select another {dim} to see that."
        for dim, label in added.items()
    ]
    return select | added, notes
