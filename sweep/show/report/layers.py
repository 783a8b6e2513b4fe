"""The results that the report's map can show, each as one lazy value for each cell of a view."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from kernels.codes import OPEN
from kernels.fates.rule import JUDGED
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.compute import IS_CONDITION, computed, with_results
from sweep.analysis.outcomes import has_every_fate, is_cut
from sweep.analysis.selection import format_value, one_per_cell
from sweep.errors import InputError
from sweep.results.catalogue import RESULTS
from sweep.results.conventions import written_units
from sweep.results.language import read_expression
from sweep.show.mapped import as_truths, is_read_linearly
from sweep.show.report.words import MEANINGS
from sweep.store.view import CubeView

MOST_LABELS = 12  # species or states that have a map of their own
_RANKS = {name: result.report_rank for name, result in RESULTS.items() if result.report_rank}
MAPPED = [*sorted(_RANKS, key=_RANKS.__getitem__), "certainty"]
_ESSENTIAL, _ESSENTIAL_OWN = MAPPED[:4], 4  # the first few results of each kind


class Coverage(NamedTuple):
    """How many runs are behind each value of a mean."""

    covered: xr.DataArray
    finished: xr.DataArray  # without failing
    runs: int


@dataclass(frozen=True)
class Layer:
    title: str
    variable: str  # the layers of one variable in one group are kept or left out together
    array: xr.DataArray  # of numbers, codes or words
    view: CubeView
    note: str = ""
    group: str = "Each cell"
    is_essential: bool = False  # the axes are thinned until these fit, and others come if they can
    log: bool | None = None  # None leaves the scale to the values
    is_likely: xr.DataArray | None = None
    interval: tuple[str, ...] = ()  # the titles of the layers that hold its two ends
    coverage: Coverage | None = None


def by_label(view: CubeView, array: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """An array's map for each species or state, or else its only one with the label ""."""
    further = [dim for dim in array.dims if dim not in view.dims]
    if not further:
        yield "", array.transpose(*view.dims)
    for dim in further * (len(further) == 1):
        for index, label in enumerate(array[dim].values[:MOST_LABELS]):
            yield format_value(label)[:60], array.isel({dim: index}).transpose(*view.dims)


def maps_of(view: CubeView, name: str) -> Iterator[tuple[str, xr.DataArray]]:
    """The same, for one of the cube's results."""
    if not view.gives(name) or (name == "outcome" and is_cut(view) and not has_every_fate(view)):
        return iter(())
    dims = RESULTS[name].dims
    return by_label(view, view.along(dims[0], name) if dims else one_per_cell(view, name))


def meaning_of(name: str, array: xr.DataArray) -> str:
    usual = f"The {RESULTS[name].title}." if name in RESULTS else ""
    units = written_units(array.attrs)
    return MEANINGS.get(name, usual) + f" Units: {units}." * bool(units)


def cell_layers(view: CubeView, main: str) -> Iterator[Layer]:
    """The cube's own results, with the `main` one first."""
    is_likely = likely_verdicts(view)
    for name in dict.fromkeys([main, *MAPPED]):
        for index, (label, array) in enumerate(maps_of(view, name)):
            doubted = None
            if is_likely is not None and name in JUDGED:
                doubted = is_likely.isel(species=index) if label else is_likely.any("species")
                doubted = doubted & array.notnull() & (array != OPEN)
            yield Layer(
                f"{name} of {label}" if label else name, name, array, view, meaning_of(name, array),
                is_essential=name in (main, *_ESSENTIAL), is_likely=doubted,
            )  # fmt: skip


def own_results(view: CubeView) -> dict[str, xr.DataArray]:
    """Those under [results] that the view can give, and the variables that the user has added."""
    found = {}
    for name in view.recipe.settings.results:
        with suppress(InputError):  # `keep` or a selection has dropped what it reads
            found[name] = computed(view, name)
    added = {str(name): x for name, x in view.dataset.items() if name in view.own - found.keys()}
    for name in (
        added.keys() & view.recipe.settings.results.keys()
    ):  # only its stored values are left
        if read_expression(name, view.recipe).is_condition:
            added[name] = added[name].assign_attrs({IS_CONDITION: 1})
    return found | {name: x for name, x in added.items() if x.dtype.kind in "biuf"}


def own_layers(view: CubeView, arrays: dict[str, xr.DataArray]) -> Iterator[Layer]:
    for number, (name, array) in enumerate(arrays.items()):
        values = as_truths(array) if IS_CONDITION in array.attrs else array
        holder = with_results(view, {name: values})
        values = values.broadcast_like(holder.dataset["status"])
        for label, one in by_label(holder, values):
            one = one if "flag_meanings" in one.attrs else one.astype(float)
            layer = Layer(f"{name} of {label}" if label else name, name, one.rename(""), holder)
            yield replace(layer, is_essential=number < _ESSENTIAL_OWN, **as_defined(array))


def as_defined(array: xr.DataArray) -> dict[str, Any]:
    """The note and the scale of a result of the user's own."""
    if "expression" not in array.attrs:
        return {"note": str(array.attrs.get("long_name", "A variable that was added to the cube."))}
    expression = array.attrs["expression"]
    is_linear = is_read_linearly(expression)
    return {"note": f"A result defined as {expression}.", "log": False if is_linear else None}


def in_group(layers: Iterable[Layer], group: str) -> list[Layer]:
    return [replace(layer, group=group) for layer in layers]


def worded(array: xr.DataArray, words: Callable[[Any], str]) -> xr.DataArray:
    """An array that holds words in place of its codes."""
    codes, which = np.unique(array.values, return_inverse=True)
    listed = np.array([words(code) for code in codes.tolist()], object)
    return xr.DataArray(listed[which.ravel()].reshape(array.shape), array.coords, array.dims)
