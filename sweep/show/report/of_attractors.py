"""What a report says of attractors, whether they were given or must be found."""

from collections import Counter

import numpy as np
import xarray as xr

from sweep.analysis.answers import part
from sweep.analysis.attractors import find
from sweep.analysis.blocks import compute
from sweep.analysis.over_starts import depends_on_start
from sweep.analysis.selection import format_value
from sweep.api.arguments import resources_for
from sweep.errors import InputError
from sweep.show.attractors import as_cells, kinds_of_attractors
from sweep.show.plot import plot
from sweep.show.report.answer_layers import attractor_layers
from sweep.show.report.layers import Layer, in_group
from sweep.show.report.page import Page, picture, remark, table
from sweep.show.wording import listed, share_rows
from sweep.store.view import CubeView

_MOST_RUN_AGAIN = 12_000  # starts times states, since they cost several times what the sweep did
METHOD = (
    "To find the attractors, the starts were run again at a relative tolerance of 1e-8 or less, "
    "for twice as long each time until they had settled. Starts were grouped where their late "
    "states lay on the same set."
)
_FOR_THEM_ALL = "To map the attractors of every cell, run `sweep attractors`, and report its file."


def add_attractors(page: Page, view: CubeView) -> tuple[list[Layer], str]:
    """Find those of a small cube, or else of one cell. Give their layers, and a section."""
    states, is_whole = len(view.recipe.model.states), True
    if view.dataset["status"].size * states > _MOST_RUN_AGAIN:
        view, is_whole = view.isel(_a_cell_that_depends_on_the_start(view)), False
    if view.dataset["status"].size * states > _MOST_RUN_AGAIN:
        return [], remark(_FOR_THEM_ALL)
    answer = find.find_attractors(view, resources_for(None, None, None))
    doubts = [*find.doubts_about_attractors(answer)]
    if not is_whole:
        return [], _basins(answer) + remark(" ".join([*doubts, _FOR_THEM_ALL]))
    page.cautions += doubts
    page.methods.append(METHOD)
    layers = in_group(attractor_layers(answer, with_shares=False), "Attractors")
    return layers, attractor_sections(answer)


def _a_cell_that_depends_on_the_start(view: CubeView) -> dict[str, int]:
    """The positions of one in the midst of those that do, or else of the middle cell."""
    dims = [dim for dim in view.dims if dim != view.start_dim]
    try:
        places = np.argwhere(compute(depends_on_start(view).transpose(*dims))[0].values)
    except InputError:  # the cube has kept no verdicts
        places = np.zeros((0, len(dims)), int)
    if len(places):
        return dict(zip(dims, _central(places), strict=True))
    return {dim: (view.dataset.sizes[dim] - 1) // 2 for dim in dims}


def _central(places: np.ndarray) -> list[int]:
    return list(places[np.square(places - places.mean(axis=0)).sum(axis=1).argmin()].tolist())


def attractor_sections(answer: xr.Dataset) -> str:
    """The sets of attractors that occur together, and the basins in a cell with the most."""
    count, view = part(answer, "count"), as_cells(answer)
    kinds = kinds_of_attractors(answer, view).reshape(count.size, -1)
    is_open = part(answer, "unlabelled").values.ravel() > 0
    sets = [
        "; ".join([*sorted(filter(None, row)), *["(some starts are on none)"] * bool(has_more)])
        for row, has_more in zip(kinds, is_open, strict=True)
    ]
    rows = share_rows(dict(Counter(sets).most_common()), count.size)
    most = _central(np.argwhere(count.values == count.values.max()))
    basins = _basins(answer.isel(dict(zip(count.dims, most, strict=True))))
    return table("Cells by their attractors", rows, "numbers") + basins


def _basins(cell: xr.Dataset) -> str:
    view = as_cells(cell)
    names = [name for name in view.recipe.swept if name != view.recipe.start]
    held = [f"{x} = {format_value(cell[x].values)}" for x in names if x in cell.coords]
    caption = f"Where each start ends up{f', at {listed(held)}' * bool(held)}."
    return picture("Basins of the attractors", plot(cell, kind="basins"), caption)
