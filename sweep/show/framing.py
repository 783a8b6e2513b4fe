"""Deciding what part of a cube a figure shows, and saying so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.importance import explain
from sweep.analysis.selection import format_value, nearest
from sweep.errors import InputError, as_known, require_known
from sweep.plan.axes import REPLICATE
from sweep.show.choices import Caption
from sweep.show.labels import NAMED_DIMS
from sweep.store.view import CubeView

MOST_PANELS = 6  # along each side
_MOST_CELLS, _MOST_POINTS = 1_000_000, 30_000  # more than a page can show apart
_FEWEST_ON_A_SIDE = 4


@dataclass(frozen=True)
class Frame:
    view: CubeView  # with only the dimensions that are shown
    axes: list[str]  # the parameters along x and, if there is one, y
    row: str | None
    col: str | None
    slices: list[str]  # where the other axes are held
    notes: list[str]
    positions: dict[str, Any]  # of its cells in the whole cube, by dimension
    whole: CubeView

    @property
    def cube(self) -> xr.Dataset:
        return self.view.dataset

    @property
    def is_grid(self) -> bool:
        return all(name in self.cube.dims for name in self.axes)


def thinned(size: int, most: int) -> np.ndarray:
    """Evenly spread positions along a dimension, with both its ends."""
    return np.unique(np.linspace(0, size - 1, min(size, max(most, 2))).round().astype(int))


def choose_frame(
    view: CubeView, variable: str, axes: Sequence[str | None], row: str | None, col: str | None,
    select: Mapping[str, Any], most_cells: int = _MOST_CELLS,
) -> Frame:  # fmt: skip
    """Choose the sides that were not named, hold the other axes, and thin what is too large."""
    known, whole = [*view.parameters, *view.dims], view
    *axes, row, col = (name and as_known(name, known) for name in (*axes, row, col))
    select = {as_known(name, known): value for name, value in select.items()}
    named = [name for name in (*axes, row, col) if name]
    for name in named:
        require_known("axis", name, known)
        if named.count(name) > 1 or name in select:
            raise InputError(f"'{name}' can have only one role in a figure")
    positions, slices = nearest(view.dataset, select)
    slices, notes = Caption.of_selection(slices)
    kept: dict[str, Any] = {dim: at for dim, at in positions.items() if dim in view.dims}
    view = view.isel(positions)
    cube = view.dataset
    for name in filter(None, (row, col)):
        require_known("grid axis", name, view.dims)
    chosen = _fill_axes(view, variable, axes, named, notes)
    shown = {str(cube[name].dims[0]) for name in chosen}
    middles = {d: (cube.sizes[d] - 1) // 2 for d in view.dims if d not in (*shown, row, col)}
    is_start_held = middles.pop(start := view.start_dim or "", None) is not None
    held = [f"{dim} = {format_value(cube[dim].values[i])}" for dim, i in middles.items()]
    if held:
        notes.append(f"The other axes are held at their middle values: {', '.join(held)}.")
    if is_start_held:  # they are in no order, but the first is the model's own
        middles[start] = 0
        held.append(f"{start} = {format_value(cube[start].values[0])}")
        notes.append(f"This shows only {held[-1]}. Other starts may give other results.")
    view = view.isel(middles)
    varying = [name for name in view.parameters if name not in (*chosen, row, col)]
    if varying:
        held.append(f"also varying from point to point: {', '.join(varying)}")
        notes.append(f"A{held[-1][1:]}.")

    limits = {dim: MOST_PANELS for dim in (row, col) if dim}
    panels = math.prod(min(cube.sizes[dim], MOST_PANELS) for dim in limits)
    is_grid = all(name in cube.dims for name in chosen)
    budget = (most_cells if is_grid else min(most_cells, _MOST_POINTS)) // panels
    for count, dim in zip(
        range(len(shown), 0, -1), sorted(shown, key=lambda d: cube.sizes[d]), strict=True
    ):
        limits[dim] = min(cube.sizes[dim], int(budget ** (1 / count)))
        budget //= max(limits[dim], 1)
    for dim, most in limits.items():
        if cube.sizes[dim] > most:
            notes.append(f"Showing {most:,} of the {cube.sizes[dim]:,} values of {dim}.")
            kept[dim] = thinned(cube.sizes[dim], most)
            view = view.isel({dim: kept[dim]})
    inner = [dim for dim in select if dim not in NAMED_DIMS]
    slices = [phrase for dim, phrase in zip(select, slices, strict=True) if dim in inner]
    return Frame(view, chosen, row, col, slices + held, notes, kept | middles, whole)


def _fill_axes(
    view: CubeView, variable: str, axes: Sequence[str | None], named: list[str], notes: list[str]
) -> list[str]:
    """Give each side that was not named the parameter that matters most."""
    cube = view.dataset
    free = [name for name in view.parameters if name not in named and cube[name].size > 1]
    if view.has_replicates and free != [REPLICATE]:  # they are in no order
        free = [name for name in free if name != REPLICATE]
    if free != [view.start_dim]:  # nor are they
        free = [name for name in free if name != view.start_dim]
    wanted = axes.count(None)
    if len(free) > wanted > 0:
        # An axis of a few values makes a poor side of a map, however much it matters.
        ranked = sorted(
            explain(view, variable).shares, key=lambda name: cube[name].size < _FEWEST_ON_A_SIDE
        )
        best = [name for name in ranked if name in free][:wanted]
        free = [name for name in free if name in best]
        notes.append(
            f"{' and '.join(free)} explain{'s' * (wanted == 1)} the most of the {variable}."
        )
    return [name for axis in axes if (name := axis or (free.pop(0) if free else None))]
