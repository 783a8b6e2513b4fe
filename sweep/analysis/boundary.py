"""Where a species changes between surviving and dying out."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Fate, Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.brackets import Brackets, Method, changes_of_fate
from sweep.analysis.naming import distinct_names
from sweep.analysis.narrowing import Search
from sweep.analysis.risk import doubt_about_risks, risks
from sweep.analysis.risk_level import RiskSearch, check_level, sides
from sweep.analysis.selection import require_grid_axis
from sweep.analysis.start_lines import LINES, lines_over_starts
from sweep.errors import InputError, as_known, require_known
from sweep.execute.choice import Resources
from sweep.plan.axes import REPLICATE
from sweep.plan.chunks import Region
from sweep.reading.section import as_number
from sweep.results.declaration import Arrays, flags
from sweep.store.view import CubeView

_TIGHTEST = 1e-14  # of a tolerance: a float has no more digits
_EVEN_ODDS = 0.5
_BATCH = 100_000  # brackets, to bound the memory
_FRACTION = 0.382  # added to a whole number, to see whether the model refuses the result
_OLDER_FATES = (
    "This cube has fates from an older rule. Each line on which they change is judged afresh, but "
    "a change on any other line is missed. To search them all, run the sweep into a new cube."
)


def find_boundary(
    view: CubeView,
    species: str,
    along: str,
    tolerance: float,
    level: float | None,
    resources: Resources,
) -> xr.Dataset:
    """Narrow every change of a species' fate along an axis. `sweep.boundary` has the details."""
    species, along = as_known(species, view.all_species), as_known(along, view.dims)
    _check(view, species, along, tolerance)
    level = _level(view, level)
    if view.has_older_fates():
        warnings.warn(_OLDER_FATES, stacklevel=3)
    over = REPLICATE if level else view.start_dim  # with chance, each start has its own boundary
    searched, has_two = {along, over}, bool(over and not level)
    cube, dims = view.dataset, [dim for dim in view.dims if dim not in searched]
    resources.progress.warn_of_compiling()
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        search = (
            RiskSearch(view, species, level, tolerance, executor)
            if level
            else Search(view, species, along, tolerance, executor)
        )
        if has_two and isinstance(search, Search):
            corner = view.points_at(dict.fromkeys(view.dims, np.zeros(1, int)), 1)
            is_whole = _is_whole(view, Brackets(along, corner, corner[along], corner[along]))
            lines, found = lines_over_starts(view, species, along, dims, search, is_whole)
        else:
            lines, brackets = _find_brackets(view, species, along, dims, search, level)
            is_whole, starts = _is_whole(view, brackets), range(0, max(len(lines), 1), _BATCH)
            parts = [search.refine(brackets[start : start + _BATCH], is_whole) for start in starts]
            found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if isinstance(search, RiskSearch):
        _warn_of_unknown(view, search)
    else:
        _warn_of_unsure(along, search)
        _join_overlapping(lines, found)

    order = np.argsort(lines, kind="stable")
    rank = np.arange(len(lines)) - np.searchsorted(lines[order], lines[order])
    shape = (
        *(cube.sizes[dim] for dim in dims),
        *[len(LINES)] * has_two,
        int(rank.max(initial=0)) + 1,
    )
    described = {
        "value": cube[along].attrs,
        "low": {"long_name": "the change lies above this"},
        "high": {"long_name": "the change lies below this"},
        "survives_above": {"long_name": "1 if the species survives above the value, 0 if below"},
        "method": flags(Method),
    }
    coords: dict[Hashable, Any] = {
        name: c.variable for name, c in cube.status.coords.items() if searched.isdisjoint(c.dims)
    }
    attrs: dict[str, Any] = {"species": species, "along": along, "tolerance": tolerance}
    if has_two:
        [attrs["lines"]] = distinct_names(["line"], [*coords, along])
        coords[attrs["lines"]], dims = np.array(LINES, object), [*dims, attrs["lines"]]
    crossing, *titles = distinct_names(["crossing", *described], coords)
    variables = {}
    for title, (name, labels) in zip(titles, described.items(), strict=True):
        values = np.zeros(shape, np.int8) if name == "method" else np.full(shape, np.nan)
        values.reshape(-1, shape[-1])[lines[order], rank] = found[name][order]
        variables[title] = ([*dims, crossing], values, labels)
    return xr.Dataset(variables, coords, attrs | ({"level": level} if level else {})).load()


def _warn_of_unknown(view: CubeView, search: RiskSearch) -> None:
    doubt = doubt_about_risks(view)
    if search.unknown and not doubt:
        doubt = f"{search.unknown:,} replicates failed between the cube's points."
    if doubt:
        warnings.warn(
            f"{doubt} A crossing that they could move has a wider bracket and no value, and one "
            "that they hide is not found.",
            stacklevel=4,
        )


def _warn_of_unsure(along: str, search: Search) -> None:
    if search.unsure:
        warnings.warn(
            f"For {search.unsure:,} of the crossings, the fates are in doubt up to an end of the "
            f"axis '{along}', so the change may lie beyond it, and outside its bracket. Extend the "
            "axis, or in chaos raise end under [time].",
            stacklevel=4,
        )


def _join_overlapping(lines: np.ndarray, found: Arrays) -> None:
    """Give the crossings of one mixed zone, whose brackets overlap, the bounds of all of it."""
    low, high = found["low"], found["high"]
    order = np.lexsort((low, lines))
    before, after = order[:-1], order[1:]
    overlaps = (lines[before] == lines[after]) & (low[after] < high[before])
    for line in np.unique(lines[after[overlaps]]):
        start, stop = np.searchsorted(lines, [line, line + 1], sorter=order)
        on_line = order[start:stop]
        gaps = low[on_line[1:]] >= np.maximum.accumulate(high[on_line[:-1]])
        for zone in np.split(on_line, np.flatnonzero(gaps) + 1):
            if (found["method"][zone] == Method.FATES).any():
                low[zone], high[zone] = low[zone].min(), high[zone].max()


def part_names(boundary: xr.Dataset) -> dict[str, str]:
    """What each part of a boundary is called in it, since parts give way to axes."""
    names = [*boundary.data_vars, *(dim for dim in boundary.dims if dim not in boundary.coords)]
    return {str(name).rstrip("_"): str(name) for name in names}


def _check(view: CubeView, species: str, along: str, tolerance: float) -> None:
    require_known("species", species, view.all_species)
    view.require("fate")
    if species not in view.species:
        raise InputError(f"this selection lacks the species '{species}'")
    require_grid_axis(view, along, "to search along")
    if view.is_signed(species):
        raise InputError(f"'{species}' is built on a signed state, so it has no fate")
    if not _TIGHTEST <= tolerance < 1:
        raise InputError(f"the tolerance is relative: it must be between {_TIGHTEST:g} and 1")


def _level(view: CubeView, level: float | None) -> float | None:
    """The risk whose crossing is sought, or None for a model without chance."""
    if not view.recipe.model.has_chance:
        if level is not None:
            raise InputError("a level of risk needs a model with chance in it")
        return None
    if not view.has_replicates:
        raise InputError(
            "with chance, a boundary is where the risk passes a level, so it needs a dimension of "
            "replicates. Select none of them, or add n = 1000 under [replicates]"
        )
    level = _EVEN_ODDS if level is None else as_number(level)
    check_level(level, view.dataset.sizes[REPLICATE])
    return level


def _is_whole(view: CubeView, brackets: Brackets) -> bool:
    """Whether the parameter must be a whole number, as the count of a pulse must."""
    values, recipe = view.dataset[brackets.along].values, view.recipe
    between = brackets.cells(brackets.low + _FRACTION)
    counts = [needed.holds for needed in recipe.requirements if needed.key[-1] == "count"]
    between |= {REPLICATE: np.zeros(1)} if recipe.has_replicates else {}
    is_refused = any(not recipe.value(holds, between).all() for holds in counts)
    return is_refused and bool((values % 1 == 0).all())


def _find_brackets(
    view: CubeView,
    species: str,
    along: str,
    dims: list[str],
    search: Search | RiskSearch,
    level: float | None,
) -> tuple[np.ndarray, Brackets]:
    """Find the pairs of cells between which the fate changes, and the number of each one's line."""
    cube = view.dataset
    order = np.argsort(cube[along].values)
    values, shape = cube[along].values[order].astype(float), [cube.sizes[dim] for dim in dims]
    numbers = np.arange(int(np.prod(shape))).reshape(shape)

    def points_on(lines: np.ndarray) -> Arrays:
        positions = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
        return view.points_at(positions, len(lines))

    def in_block(region: Region, block: Arrays) -> np.ndarray:
        fate, status = (block[name][..., order].reshape(-1, len(order)) for name in arrays)
        return changes_of_fate(fate, status == Status.PENDING, np.ravel(numbers[region]))

    fate, status = view.along("species", "fate"), cube.status
    if level:  # a point counts as extinct where its risk is surely above the level
        _, low, high, _ = risks(view).values()
        side = xr.apply_ufunc(sides, low, high, level, dask="parallelized", output_dtypes=[np.int8])
        fate = xr.where(
            side == 0, Fate.UNDECIDED, xr.where(side > 0, Fate.PERSISTENT, Fate.EXTINCT)
        )
        status = status.max(REPLICATE)
    arrays = {"fate": fate.isel(species=view.species.index(species)), "status": status}
    lines, dead, alive = np.concatenate(list(map_blocks(in_block, arrays, dims)), axis=1)
    if len(lines) and isinstance(search, Search) and view.has_older_fates():  # they may be wrong
        lines = np.unique(lines)
        cells = points_on(np.repeat(lines, len(values))) | {along: np.tile(values, len(lines))}
        fresh = search.fates(cells).reshape(len(lines), -1)
        lines, dead, alive = changes_of_fate(fresh, np.zeros(fresh.shape, bool), lines)
    return lines, Brackets(along, points_on(lines), values[dead], values[alive])
