"""Choosing what a map of a cube shows: a result, a risk, an expression or a sum over starts."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Status
from kernels.fates.rule import JUDGED
from sweep.analysis.blocks import compute
from sweep.analysis.compute import IS_CONDITION, computed
from sweep.analysis.conditions import is_a_condition
from sweep.analysis.outcomes import is_cut, shows_too_many
from sweep.analysis.pooled import is_worked_out
from sweep.analysis.risk import (
    DERIVED,
    doubt_about_risks,
    means,
    most_varied_species,
    over_replicates,
    require_source,
    titled_as_a_mean,
    worst_status,
)
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE
from sweep.plan.own_results import names_in
from sweep.results.catalogue import RESULTS, RISKS
from sweep.results.checking import notes_on_spans
from sweep.results.keeping import require_kept
from sweep.show.canvas import Canvas
from sweep.show.choices import OF_A_SPECIES, UNLESS_TOO_MANY, Caption, Choices, Default
from sweep.show.framing import Frame, choose_frame
from sweep.show.lean import completed, in_place_of_fates
from sweep.show.maps import draw_map
from sweep.show.starts import SURVIVAL, likely_points, outcome_frame, survival_frame
from sweep.show.verdicts import likely_cells
from sweep.store.view import CubeView

_TRUTHS = "undecided no yes"
_ONE_ABUNDANCE = re.compile(r"(final|average|minimum|maximum|lowest)\([^()]*\)")


def draw_mapped(
    canvas: Canvas, view: CubeView, variable: str, choices: Choices,
    boundary: str | xr.Dataset | None, pools: bool, pools_starts: bool,
) -> tuple[Frame, Caption]:  # fmt: skip
    """`pools` and `pools_starts` say whether it may sum up the replicates, and the starts."""
    species = boundary if isinstance(boundary, str) and not is_a_condition(view, boundary) else None
    choose = partial(choose_frame, axes=(choices.x, choices.y), row=choices.row, col=choices.col)
    is_computed = choices.variable is not None and is_worked_out(view, variable)
    view = _with_expression(view, variable, pools) if is_computed else view
    names = names_in([variable], view.recipe.settings.results)
    warned = [f"{note}." for note in notes_on_spans(view.recipe, names)]
    variable, select, chosen = _among_the_kept(view, variable, choices.select, pools)
    is_survival = variable == SURVIVAL or (pools_starts and variable is OF_A_SPECIES)
    is_over_starts = variable not in view.own and (
        is_survival or (pools_starts and variable == "outcome")
    )
    if is_over_starts:
        select = {"species": species} | select if is_survival and species else select
        variable, frame = (survival_frame if is_survival else outcome_frame)(view, select, choose)
    elif variable in view.own and not isinstance(variable, Default):
        named = choices.named if boundary is None or is_computed else view.dims
        frame = choose(_for_the_user(view, variable, named, pools), variable, select=select)
    elif (pools and not _is_a_code(view, variable)) or variable in (*DERIVED, "risk"):
        select = {"species": species} | select if species else select
        variable, frame = _risk_frame(view, variable, select, choose)
    else:
        variable, frame = _map_frame(view, variable, partial(choose, view, select=select))
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure")
    is_verdict = variable in JUDGED and variable not in view.own and not is_over_starts
    is_likely, remarks = likely_cells(frame, variable) if is_verdict else (None, [])
    if is_over_starts:
        is_likely = likely_points(view, frame, variable)
    is_linear = is_computed and is_read_linearly(variable) and choices.log is None
    draw_map(canvas, frame, variable, False if is_linear else choices.log, is_likely)
    return frame, Caption(frame.slices, [*warned, *chosen, *frame.notes, *remarks])


def is_read_linearly(expression: str) -> bool:
    """A yield or a cost is, though a lost stock makes it span many decades."""
    return not _ONE_ABUNDANCE.fullmatch(expression)


def as_truths(condition: xr.DataArray) -> xr.DataArray:
    """A condition's values as the codes of yes, no and undecided."""
    codes = condition.fillna(OPEN).astype(np.int8)
    codes.attrs = {"long_name": codes.name, "flag_values": [OPEN, 0, 1], "flag_meanings": _TRUTHS}
    return codes


def _with_expression(view: CubeView, variable: str, pools: bool) -> CubeView:
    """A view that holds an expression's values, with a condition's as codes."""
    array = computed(view, variable)
    if pools and REPLICATE in array.dims:
        title = "probability that {}" if IS_CONDITION in array.attrs else "{}, on average"
        array = array.mean(REPLICATE, skipna=False, keep_attrs=False)
        array.attrs = {"long_name": title.format(variable)}
    elif IS_CONDITION in array.attrs:
        array = as_truths(array)
    dataset = view.dataset.assign({variable: array})
    return replace(view, dataset=dataset, own=view.own | {variable})


def _among_the_kept(
    view: CubeView, variable: str, select: dict[str, Any], pools: bool
) -> tuple[str, dict[str, Any], list[str]]:
    """The variable and the selection for a cube with `keep`, and notes on what was chosen."""
    if not view.is_lean:
        return variable, select, []
    notes = []
    if isinstance(variable, Default):
        if not (other := in_place_of_fates(view, select.get("species"), pools)):
            return variable, select, []
        variable, notes = other, [f"The cube has not kept fate, so this shows {other}."]
    select, added = completed(view, variable, select)
    return variable, select, notes + added


def _map_frame(view: CubeView, variable: str, choose: Callable[[str], Frame]) -> tuple[str, Frame]:
    """The variable that is to be mapped, and its frame."""
    if variable in view.own:  # it was not asked for, so only the cube's own will do
        view.require(variable)
    if variable is not UNLESS_TOO_MANY:
        return variable, choose(variable)
    if not is_cut(view) and not shows_too_many((frame := choose("outcome")).view):
        return "outcome", frame
    frame = choose("richness")
    note = "The outcomes are too many to tell apart, so this shows the richness."
    return "richness", replace(frame, notes=[note, *frame.notes])


def _for_the_user(view: CubeView, variable: str, named: list[Any], pools: bool) -> CubeView:
    """The view in which to map a variable of the user's own.

    It is not held at any value of an axis that it lacks, since it sums up all the cells along that.
    """
    array = view.dataset[variable]
    kept = {dim for name in named if name in view.dataset.coords for dim in view.dataset[name].dims}
    if lacking := [dim for dim in view.dims if dim not in (*array.dims, *kept)]:
        status = worst_status(view.variable("status"), lacking)
        view = replace(view, dataset=view.dataset.drop_dims(lacking).assign(status=status))
    if pools and REPLICATE in array.dims and array.dtype.kind == "f":
        return means(view, {variable: titled_as_a_mean(array)})
    return view


def _is_a_code(view: CubeView, variable: str) -> bool:
    """Whether a variable that was asked for has no mean, and so is shown for one replicate."""
    is_given = not isinstance(variable, Default) and variable != "richness"
    return is_given and view.gives(variable) and view.variable(variable).dtype.kind != "f"


def _risk_frame(
    view: CubeView, variable: str, select: dict[str, Any], choose: Callable[..., Frame]
) -> tuple[str, Frame]:
    """The same, over the replicates."""
    if isinstance(variable, Default) or variable == "risk":
        variable = "probability"
    variable, notes = "mean_richness" if variable == "richness" else variable, []
    require_source(view, variable)
    if variable in RESULTS and not view.gives(variable):
        require_kept(view.recipe, variable)
    averaged = over_replicates(view)
    if variable in RISKS and "species" not in select and len(view.species) > 1:
        select = select | {"species": most_varied_species(averaged)}
        notes.append(f"This is the risk to {select['species']}, which varies most.")
    elif variable in RESULTS and "species" not in RESULTS[variable].dims:
        select = {name: value for name, value in select.items() if name != "species"}
    frame = choose(averaged, variable, select=select)
    if variable in RISKS and all(map(view.is_signed, frame.view.species)):
        raise InputError(f"'{frame.view.species[0]}' is built on a signed state, so it has no risk")
    if variable in RESULTS and variable not in DERIVED:
        notes += _on_partial_means(view, frame, variable)
    if not view.has("fate"):
        return variable, replace(frame, notes=[*notes, *frame.notes])
    frame = replace(frame, view=replace(frame.view, dataset=_loaded(frame)))
    if (frame.cube.status > Status.OK).any():
        notes.append(doubt_about_risks(view.isel(frame.positions)))
        notes.append("The variables low and high give the ends of those intervals.")
    count, replicates = frame.view.variable("count"), view.dataset.sizes.get(REPLICATE, 1)
    if short := int(((frame.cube.status == Status.OK) & (count > 0) & (count < replicates)).sum()):
        notes.append(f"At {short:,} points, some replicates are pending, and are left out.")
    return variable, replace(frame, notes=[*notes, *frame.notes])


def _on_partial_means(view: CubeView, frame: Frame, variable: str) -> list[str]:
    """A note if some replicates have no value, as a lost species has no growth rate."""
    labels = {dim: frame.view.labels(dim) for dim in RESULTS[variable].dims}
    places = {dim: [*map(view.labels(dim).index, x)] for dim, x in labels.items()}
    cells = view.isel(frame.positions)
    values = cells.variable(variable).isel(places, missing_dims="ignore")
    is_ok = cells.variable("status") == Status.OK
    lacking, count = map(int, compute((is_ok & ~np.isfinite(values)).sum(), is_ok.sum()))
    note = (
        f"{lacking:,} of the {count:,} replicates have no {variable}, so each mean leaves them out."
    )
    return [note] * bool(lacking)


def _loaded(frame: Frame) -> xr.Dataset:
    """A frame's cells with the risks in memory, so that its replicates are read only once."""
    names = ["status", *map(frame.view.name_of, RISKS)]
    return frame.cube.assign(compute(frame.cube[names])[0].data_vars)
