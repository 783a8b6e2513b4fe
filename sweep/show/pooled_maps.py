"""Maps of a probability or a mean over some dimensions, in place of a slice through them."""

from dataclasses import replace
from typing import Any

import xarray as xr

from kernels.codes import Status
from sweep.analysis.blocks import compute
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.conditions import is_a_condition
from sweep.analysis.pooled import (
    OF_FATES,
    doubts_about_mean,
    is_of_fates,
    is_worked_out,
    name_of_mean,
    pooled,
    values_of,
)
from sweep.analysis.pools import (
    OVER,
    Over,
    Pool,
    dim_of,
    dims_of_kind,
    pool_along,
    pool_of,
    read_over,
)
from sweep.analysis.risk import doubt_about_risks, most_varied_species, unknown_cells
from sweep.errors import InputError
from sweep.plan.axes import DRAWN, AxisKind
from sweep.plan.own_results import names_in
from sweep.results.catalogue import RESULTS, RISKS
from sweep.results.checking import notes_on_spans
from sweep.show.canvas import Canvas
from sweep.show.categories import WHERE_MISSING
from sweep.show.choices import Caption, Choices, Default
from sweep.show.framing import Frame, choose_frame
from sweep.show.lean import completed, in_place_of_fates
from sweep.show.mapped import is_read_linearly
from sweep.show.maps import draw_map
from sweep.show.starts import SURVIVAL
from sweep.show.wording import BY_END, OLDER_RULE
from sweep.store.view import CubeView

_OVER_THE_SAMPLES = (
    "This is the probability of extinction over the samples. To see a single one, select a sample."
)
_NOTHING_LEFT = "Every axis is shown or selected, so there is none to take a mean over."


def usual_over(
    view: CubeView, choices: Choices, boundary: str | xr.Dataset | None, level: float | None
) -> tuple[Over, list[str]]:
    """What to pool if nothing was asked for, with a note. One sample of many says very little."""
    if choices.kind != "map" or choices.bifurcations is not False or not view.has("fate"):
        return None, []
    named = {dim_of(view, name) for name in choices.named}
    drawn = [dim for dim in dims_of_kind(view, *DRAWN) if dim not in named]
    if isinstance(boundary, xr.Dataset):  # the map should be that which the line belongs to
        over = boundary.attrs.get(OVER)
        is_free = over and {*over.split(", ")} <= {*view.dims} - named
        return (over if is_free else None), []
    if boundary is not None:
        is_of_a_risk = level is not None and not is_a_condition(view, boundary)
        return (drawn or None if is_of_a_risk and not view.recipe.has_replicates else None), []
    if choices.variable is not None:
        is_of_a_risk = choices.variable != "fate" and is_of_fates(view, choices.variable)
        return (drawn or None if is_of_a_risk and not view.recipe.has_replicates else None), []
    selected = {dim_of(view, name) for name in choices.select}
    varying = {dim for dim in view.dims if view.dataset.sizes[dim] > 1} - selected
    has_samples = varying.intersection(drawn, dims_of_kind(view, AxisKind.SAMPLES))
    sides = varying - {dim_of(view, name) for name in (choices.row, choices.col) if name}
    wanted = [choices.select["species"]] if "species" in choices.select else view.species
    has_a_risk = any(name in view.living_species for name in wanted)
    if has_samples and has_a_risk and sides.intersection(view.sweep["grid"]):
        return drawn, [_OVER_THE_SAMPLES]
    return None, []


def settle(
    view: CubeView, variable: str, choices: Choices, over: Over, species: str | None
) -> tuple[str, Choices, Pool]:
    """The variable, the sides and the pool of a map. The pool's notes say what was chosen."""
    if choices.kind != "map":
        raise InputError("over is for the kind 'map', or for a course over the samples")
    if choices.bifurcations is not False:
        raise InputError("over cannot go with bifurcations")
    variable, select, notes = _variable(view, variable, choices.select, species)
    choices, pool = replace(choices, select=select), pool_of(view, over, choices.named)
    (names, wants_rest), notes = read_over(view, over), [*pool.notes, *notes]
    named, dims = {dim_of(view, name) for name in choices.named}, {*pool.dims}
    if not is_of_fates(view, variable):  # it may be a mean already, and then has no slices
        dims |= {*view.dims} - {*values_of(view, variable).dims} - named
    if wants_rest:  # the sides are chosen first, from the axes that are in some order
        asked, sides = {dim_of(view, name) for name in names}, {choices.x, choices.y} - {None}
        ordered = {x for x in dims - asked - {*pool.drawn} if view.dataset.sizes[x] > 1}
        free = ordered or ({*dims_of_kind(view, AxisKind.SAMPLES)} - asked if not sides else set())
        frame, remarks = _frame(view, variable, choices, pool_along(view, dims - free))
        x, y = [*frame.axes, None, None][:2]
        if is_of_fates(view, variable):
            select = select | {"species": frame.view.species[0]}
        choices = replace(choices, x=x, y=y, select=select)
        dims -= {dim_of(view, name) for name in frame.axes}
        notes += [*remarks, *(note for note in frame.notes if " the most of the " in note)]
    pool = pool_along(view, dims, notes if dims else [_NOTHING_LEFT])
    return variable, choices, replace(pool, notes=tuple(dict.fromkeys(pool.notes)))


def draw_pooled(
    canvas: Canvas, view: CubeView, variable: str, choices: Choices, pool: Pool
) -> tuple[Frame, Caption]:
    """Draw what `settle` has chosen."""
    frame, notes = _frame(view, variable, choices, pool)
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure. Leave one out of over")
    cells, over = view.isel(frame.positions), f"over {pool.text}"
    [dataset] = compute(frame.cube)  # so that the cube is read only once
    if is_of_fates(view, variable):
        index = view.species.index(frame.view.species[0])
        of_species = cells.isel({"species": [index]} if "species" in cells.dataset.dims else {})
        if doubt := doubt_about_risks(of_species, pool):
            notes += [doubt, "The variables low and high give the ends of those intervals."]
            unknown, counted = unknown_cells(of_species, pool)
            over += f" ({unknown:,} of {counted:,} fates unknown)"
        notes += _on_the_verdicts(cells, index)
        for name in map(view.name_of, RISKS):
            dataset[name].attrs[WHERE_MISSING] = "undecided"
    else:
        names = names_in([variable], view.recipe.settings.results)
        notes += [f"{note}." for note in notes_on_spans(view.recipe, names)]
        if doubts := doubts_about_mean(cells, pool, variable):
            notes, over = [*notes, *doubts], f"{over} (some cells have no value)"
    if pool.is_all_drawn and (pending := int((cells.variable("status") == Status.PENDING).sum())):
        notes.append(f"{pending:,} cells are pending, and are left out.")
    frame = replace(frame, view=replace(frame.view, dataset=dataset))
    is_linear = is_worked_out(view, variable) and is_read_linearly(variable) and choices.log is None
    draw_map(canvas, frame, _shown(view, variable), False if is_linear else choices.log, None)
    return frame, Caption([over, *frame.slices], [*notes, *frame.notes])


def _variable(
    view: CubeView, variable: str, select: dict[str, Any], species: str | None
) -> tuple[str, dict[str, Any], list[str]]:
    """What to map, a selection that leaves one value of it in each cell, and notes on those."""
    notes = []
    if isinstance(variable, Default):
        other = in_place_of_fates(view, select.get("species"), False) if view.is_lean else None
        notes = [f"The cube has not kept fate, so this shows {other}."] * bool(other)
        # The user may have a variable of their own by one of these names.
        variable = other or next(name for name in OF_FATES if is_of_fates(view, name))
    if is_of_fates(view, variable):
        return variable, {"species": species} | select if species else select, notes
    if variable == SURVIVAL and variable not in view.own and not is_worked_out(view, variable):
        raise InputError(f'with over, write survival as "survives({view.all_species[0]})"')
    if view.is_lean:
        select, added = completed(view, variable, select)
        notes += added
    if variable in RESULTS and "species" in RESULTS[variable].dims and species:
        select = {"species": species} | select
    elif "species" not in values_of(view, variable).dims:  # it would be named in the title
        select = {name: value for name, value in select.items() if name != "species"}
    return variable, select, notes


def _shown(view: CubeView, variable: str) -> str:
    """The name by which a pooled view gives the variable."""
    if is_of_fates(view, variable):
        return variable if variable in RISKS else "probability"
    is_richness = name_of_mean(view, variable) == view.name_of("mean_richness")
    return "mean_richness" if is_richness else variable


def _frame(view: CubeView, variable: str, choices: Choices, pool: Pool) -> tuple[Frame, list[str]]:
    """The frame of the pooled cells, and a note if a species had to be chosen."""
    averaged, select, notes = pooled(view, pool, [variable]), choices.select, []
    is_a_risk = is_of_fates(view, variable)
    if is_a_risk and "species" not in select and len(view.species) > 1:
        select = select | {"species": most_varied_species(averaged)}
        notes.append(f"This is the risk to {select['species']}, which varies most.")
    sides = choices.x, choices.y
    frame = choose_frame(averaged, _shown(view, variable), sides, choices.row, choices.col, select)
    if is_a_risk and view.is_signed(name := frame.view.species[0]):
        raise InputError(f"'{name}' is built on a signed state, so it has no risk")
    return frame, notes


def _on_the_verdicts(cells: CubeView, species: int) -> list[str]:
    """What the fates behind a probability claim, and how many of them are only likely."""
    if cells.recipe.model.has_chance:
        return []
    notes = [OLDER_RULE] * cells.has_older_fates()
    notes += [BY_END] * cells.recipe.settings.extinction.by_end
    if (is_likely := likely_verdicts(cells)) is not None:
        likely, size = (
            int(compute(is_likely.isel(species=species).sum())[0]),
            cells.dataset.status.size,
        )
        notes += [
            f"{likely:,} of the {size:,} fates are only likely, and count as they stand."
        ] * bool(likely)
    return notes
