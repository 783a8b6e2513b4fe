"""Figures of `sweep.attractors`: maps of their number and of shares, and one cell's basins."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from kernels.codes import OPEN, Status
from kernels.fates.rule import outcome_name
from sweep.analysis.answers import part
from sweep.analysis.outcomes import fitted_name
from sweep.analysis.selection import format_value, meanings, nearest
from sweep.errors import InputError, require_known
from sweep.plan.distributions import Distribution
from sweep.show.canvas import Canvas
from sweep.show.categories import outcome_colours
from sweep.show.choices import Caption, Choices
from sweep.show.colours import BLACK, GREY, MID_GREY, PALETTE, WHITE
from sweep.show.framing import choose_frame
from sweep.show.labels import plain, set_scale
from sweep.show.maps import draw_map
from sweep.show.starts import SURVIVAL, of_one_species
from sweep.show.wording import some_of
from sweep.store.view import CubeView, view_of

_MOST_COUNTED = 4  # attractors that have a colour, so that the doubtful counts can have some too
_COUNTS = "undecided 1 2 3 at_least_4 at_least_1 at_least_2 at_least_3".split()
_UNLABELLED = {"failed": BLACK, "pending": WHITE}  # the others are grey
_OWN = "the model's own start"


def draw_attractors(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    """Draw a map over the axes, or the basins if that is asked for or there is only one cell."""
    require_known("kind of figure of attractors", choices.kind, ("map", "basins"))
    view = as_cells(answer)
    is_one_cell = all(answer.sizes[dim] == 1 or dim in choices.select for dim in view.dims)
    if choices.kind == "basins" or is_one_cell:
        return _draw_basins(canvas, answer, view, choices)
    select, notes = dict(choices.select), list[str]()
    variable = choices.variable or (SURVIVAL if "species" in select else "count")
    variable = require_known("variable", variable, ("count", SURVIVAL, "unlabelled"))
    array = counts_as_codes(answer) if variable == "count" else part(answer, variable)
    if variable == SURVIVAL:
        array, notes = of_one_species(array, select.pop("species", None))
    name = str(array.name)
    view = replace(view, dataset=view.dataset.assign({name: array}), own=frozenset([name]))
    frame = choose_frame(view, name, (choices.x, choices.y), choices.row, choices.col, select)
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure")
    draw_map(canvas, frame, name, choices.log or False, None)
    return Caption(frame.slices, [*notes, *frame.notes])


def as_cells(answer: xr.Dataset) -> CubeView:
    """The cells as those of a cube, so that they are framed and drawn as any others are."""
    status = xr.full_like(part(answer, "count"), Status.OK, np.int8).drop_attrs(deep=False)
    cells = xr.Dataset({"status": status}, attrs=answer.attrs)
    return view_of(cells.drop_vars("species", errors="ignore"))


def counts_as_codes(answer: xr.Dataset) -> xr.DataArray:
    """The count as a code, which says where it is only a lower bound."""
    count = part(answer, "count")
    is_open = (part(answer, "unlabelled") > 0) & (count > 0) & (count < _MOST_COUNTED)
    codes = count.copy(data=(count.clip(max=_MOST_COUNTED) + _MOST_COUNTED * is_open).values)
    return codes.assign_attrs(flag_values=[*range(len(_COUNTS))], flag_meanings=" ".join(_COUNTS))


def one_cell_of(view: CubeView, select: dict[str, Any]) -> tuple[dict[str, int], Caption]:
    """The positions of the selected cell, with any other axis but the starts held in its middle."""
    cube, (positions, slices) = view.dataset, nearest(view.dataset, select)
    others = [dim for dim in view.dims if dim not in (*positions, view.start_dim)]
    middles = {dim: (cube.sizes[dim] - 1) // 2 for dim in others}
    held = [f"{dim} = {format_value(cube[dim].values[i])}" for dim, i in middles.items()]
    slices, notes = Caption.of_selection(slices)
    notes += [f"The other axes are held at their middle values: {', '.join(held)}."] * bool(held)
    return positions | middles, Caption(slices + held, notes)


def _draw_basins(canvas: Canvas, answer: xr.Dataset, view: CubeView, choices: Choices) -> Caption:
    if choices.row or choices.col:
        raise InputError("basins are those of one cell, so they cannot go with row or col")
    positions, (slices, notes) = one_cell_of(view, choices.select)
    cell = answer.isel(positions)
    label, values = np.atleast_1d(part(cell, "label").values), _start_values(cell, view)
    sides = [require_known("varied state", x, values) for x in (choices.x, choices.y) if x]
    free = [x for x in _by_their_say(values, label) if x not in sides][: 2 - len(sides)]
    free = [x for x in values if x in free]
    sides = [*free, *sides] if choices.y and not choices.x else [*sides, *free]
    if others := [name for name in values if name not in sides]:
        notes.append(f"The basins may overlap, since the starts also vary in {some_of(others, 6)}.")

    axes = canvas.single((6.4, 4.2 if sides[1:] else 2.0))
    x, y = values[sides[0]].values, values[sides[1]].values if sides[1:] else np.zeros(len(label))
    is_own, keys = np.atleast_1d(cell[view.recipe.start].values == 0), []
    area = float(np.clip(2e4 / len(label), 3, 36))
    for chosen, word, colour in _basins(cell, view, label):
        edge = MID_GREY if colour in (WHITE, GREY) else colour
        axes.scatter(x[chosen], y[chosen], area, colour, edgecolors=edge, linewidths=0.3)
        text = plain(f"{word} ({chosen.mean():.0%})", 34)
        keys.append(Line2D([], [], ls="", marker="o", mfc=colour, mec=edge, label=text))
    for which, name in zip("xy", sides, strict=False):
        set_scale(axes, which, values[name])
    on_log = [values[x].values[is_own] for x in sides if values[x].attrs["scale"] == "log"]
    if is_own.any() and np.all(np.array(on_log) > 0):
        style: dict[str, Any] = {
            "ls": "",
            "marker": "o",
            "ms": 10,
            "mfc": "none",
            "mec": BLACK,
            "label": _OWN,
        }
        keys += axes.plot(x[is_own], y[is_own], **style)
    elif is_own.any():
        notes.append(f"{_OWN.capitalize()} is at zero, which a log scale cannot show.")
    if not sides[1:]:
        axes.set_yticks([])
    canvas.label_sides(*[*(plain(f"{name} at the start") for name in sides), ""][:2])
    canvas.legend(handles=keys, title="attractor", alignment="left")
    return Caption(slices, notes)


def _start_values(cell: xr.Dataset, view: CubeView) -> dict[str, xr.DataArray]:
    """Each varied state's initial values in one cell, with the scale of its range."""
    recipe, starts = view.recipe, view.recipe.settings.starts
    points = {name: cell[name].values.astype(float) for name in recipe.swept}
    states = dict(zip(recipe.model.states, recipe.system.states, strict=True))
    return {
        name: xr.DataArray(
            np.atleast_1d(recipe.value(states[name].initial, points)),
            attrs={"scale": Distribution.described(bounds).scale},
        )
        for name, bounds in (starts.ranges if starts else {}).items()
    }


def _by_their_say(values: dict[str, xr.DataArray], label: np.ndarray) -> list[str]:
    """The states, with those first along which the label changes least often."""
    changes = {x: (np.diff(label[np.argsort(values[x].values)]) != 0).sum() for x in values}
    return sorted(values, key=changes.__getitem__)


def _basins(
    cell: xr.Dataset, view: CubeView, label: np.ndarray
) -> list[tuple[np.ndarray, str, str]]:
    """Each basin's starts, its words and its colour, and then the starts that are in none."""
    kinds, found = kinds_of_attractors(cell, view), []
    if label.max() >= kinds.size:
        raise InputError("this selection lacks some attractors. Select none of them")
    outcomes = part(cell, "outcome").values.ravel()[: np.clip(label.max() + 1, 0, len(PALETTE))]
    for number, colour in enumerate(_colours(outcomes.tolist(), view)):
        found.append((label == number, f"{number}: {kinds.flat[number]}", colour))
    found.append((label >= len(PALETTE), "others", MID_GREY))
    for code, word in meanings(part(cell, "label")).items():
        found.append((label == code, word.replace("_", " "), _UNLABELLED.get(word, GREY)))
    return [basin for basin in found if basin[0].any()]


def _colours(outcomes: list[int], view: CubeView) -> list[str]:
    """The first attractor with an outcome has that outcome's colour on a map."""
    usual = outcome_colours(view)
    firsts = {outcomes.index(x): usual[x] for x in outcomes if x in usual}
    free = [colour for colour in PALETTE if colour not in firsts.values()]
    spare = iter(sorted(free, key=lambda colour: colour in usual.values()))
    return [firsts.get(number) or next(spare) for number in range(len(outcomes))]


def kinds_of_attractors(answer: xr.Dataset, view: CubeView) -> np.ndarray:
    """Each attractor's survivors and regime in words, or "" past the last one of a cell."""
    regimes = meanings(part(answer, "regime"))

    @cache
    def in_words(outcome: int, regime: int) -> str:
        names = fitted_name(outcome_name(outcome, view.all_species), view.living_species)
        return f"{names}, {regimes[regime].replace('_', ' ')}" * (outcome != OPEN)

    codes = (part(answer, name).values for name in ("outcome", "regime"))
    return np.asarray(np.vectorize(in_words, otypes=[object])(*codes))
