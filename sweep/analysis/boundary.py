"""Where a species changes between surviving and dying out."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Fate
from sweep.analysis.blocks import compute
from sweep.analysis.brackets import Brackets, Method, changes_of_fate
from sweep.analysis.crossings import (
    BRACKETS_AT_ONCE,
    as_dataset,
    changes_along,
    check_tolerance,
    must_be_whole,
    points_on,
)
from sweep.analysis.established import Established
from sweep.analysis.narrowing import Search
from sweep.analysis.over_starts import lasts_and_dies
from sweep.analysis.pools import OVER, REPLICATES, Over, Pool, pool_of, usual_pool
from sweep.analysis.risk import doubt_about_risks, risks
from sweep.analysis.risk_level import RiskSearch, check_level, fewest_draws, sides
from sweep.analysis.selection import require_grid_axis
from sweep.analysis.start_lines import LINES, lines_over_starts
from sweep.errors import InputError, as_known, require_known
from sweep.execute.choice import Resources
from sweep.reading.section import as_number
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

DRAWS = "draws"  # an attribute: whether samples, starts or replicates set the brackets' widths
NEVER = "cannot"  # another: "invade" or "stay", if the species can do so in no decided cell
_EVEN_ODDS = 0.5
_OLDER_RISKS = (
    "This cube has fates from an older rule, and they decide between which of its points each "
    "crossing is sought. To judge them all afresh, run the sweep into a new cube."
)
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
    over: Over = None,
) -> xr.Dataset:
    """Narrow every change of a species' fate along an axis. `sweep.boundary` has the details."""
    species, along = as_known(species, view.all_species), as_known(along, view.dims)
    _check(view, species, along, tolerance)
    pool = _pool(view, along, level, over)
    if pool:
        level = _EVEN_ODDS if level is None else as_number(level)
        check_level(level, *fewest_draws(view, pool))
        for note in pool.notes:
            warnings.warn(note, stacklevel=3)
    if view.has_older_fates():
        warnings.warn(_OLDER_RISKS if pool else _OLDER_FATES, stacklevel=3)
    searched = {along, *(pool.dims if pool else [view.start_dim])}
    dims, has_two = (
        [dim for dim in view.dims if dim not in searched],
        bool(view.start_dim and not pool),
    )
    doubts, never = list[str](), list[str]()
    resources.progress.warn_of_compiling()
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        search = (
            RiskSearch(view, species, level, tolerance, executor, pool)
            if level and pool
            else Search(view, species, along, tolerance, executor)
        )
        if has_two and isinstance(search, Search):
            corner = view.points_at(dict.fromkeys(view.dims, np.zeros(1, int)), 1)
            is_whole = must_be_whole(view, Brackets(along, corner, corner[along], corner[along]))
            established = Established(search, view.dataset[view.start_dim].values, executor)
            lines, found, left_out, open_ends, never = lines_over_starts(
                view, species, along, dims, search, established, is_whole
            )
            search.unsure += established.unsure
            doubts = [
                *_on_left_out(left_out),
                *_on_open_ends(open_ends, along),
                *established.doubts,
            ]
        else:
            lines, brackets = _find_brackets(view, species, along, dims, search, level, pool)
            others = brackets.others
            doubts = [] if pool else _on_open_ends(_open_ends(view, species, along), along)
            if isinstance(search, RiskSearch):
                others = others | search.pooled_cells(np.zeros(len(brackets), int))
            is_whole = must_be_whole(view, Brackets(along, others, brackets.dead, brackets.alive))
            starts = range(0, max(len(lines), 1), BRACKETS_AT_ONCE)
            parts = [
                search.refine(brackets[start : start + BRACKETS_AT_ONCE], is_whole)
                for start in starts
            ]
            found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if isinstance(search, RiskSearch):
        _warn_of_unknown(view, species, search, pool or REPLICATES)
        if level and pool and not pool.is_of_replicates:
            _warn_of_open_ends(view, species, along, level, pool)
    else:
        _warn_of_unsure(along, search)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        _join_overlapping(lines, found)

    attrs: dict[str, Any] = {"species": species, "along": along, "tolerance": tolerance}
    attrs |= ({"level": level} if level else {}) | ({NEVER: " ".join(never)} if never else {})
    if pool and not pool.is_of_replicates:
        attrs |= {OVER: pool.text} | ({DRAWS: fewest_draws(view, pool)[1]} if pool.drawn else {})
    return as_dataset(view, dims, lines, found, attrs, LINES if has_two else ())


def _warn_of_unknown(view: CubeView, species: str, search: RiskSearch, pool: Pool) -> None:
    if "species" in view.dataset.dims:  # another may be undecided where this one is not
        view = view.isel({"species": [view.species.index(species)]})
    doubt = doubt_about_risks(view, pool)
    if search.unknown and not doubt:
        what = "replicates failed" if pool.is_of_replicates else "runs ended undecided or failed"
        doubt = f"{search.unknown:,} of the {what} between the cube's points."
    if doubt:
        warnings.warn(
            f"{doubt} A crossing that they could move has a wider bracket and no value, and one "
            "that they hide is not found.",
            stacklevel=4,
        )


def _warn_of_open_ends(view: CubeView, species: str, along: str, level: float, pool: Pool) -> None:
    """A bracket needs a point on each side of the level, so a line that lacks one has none."""
    _, low, high, _ = risks(_both_ends(view, along), pool).values()
    is_open = ((low <= level) & (level <= high)).isel(species=view.species.index(species))
    if lines := int(compute(is_open.any(along).sum())[0]):
        warnings.warn(
            f"On {lines:,} of the lines, the risk's interval holds {level:g} at an end of the axis "
            f"'{along}', so a crossing near that end is not found. Extend the axis.",
            stacklevel=4,
        )


def _both_ends(view: CubeView, along: str) -> CubeView:
    values = view.dataset[along].values
    return view.isel({along: [values.argmin(), values.argmax()]})


def _open_ends(view: CubeView, species: str, along: str) -> int:
    """The number of lines with an end at which the species' fate is not known."""
    lasts, dies = lasts_and_dies(_both_ends(view, along))
    is_open = ~(lasts | dies).isel(species=view.species.index(species))
    return int(compute(is_open.any(along).sum())[0])


def _on_open_ends(lines: int, along: str) -> list[str]:
    return [
        f"On {lines:,} of the lines, a cell at an end of the axis '{along}' is undecided, has "
        "failed or is not yet run. A change between it and the nearest decided cell is not found. "
        "`sweep info` says what to do about such cells."
    ] * bool(lines)


def _on_left_out(starts: list[int]) -> list[str]:
    if not starts:
        return []
    return [
        f"{len(starts):,} of the starts, such as start {starts[0]}, fail all along a line of "
        "cells, and are left out of its boundaries. `sweep info` says why they fail."
    ]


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
            if np.isin(found["method"][zone], (Method.FATES, Method.ESTABLISHED)).any():
                low[zone], high[zone] = low[zone].min(), high[zone].max()


def _check(view: CubeView, species: str, along: str, tolerance: float) -> None:
    require_known("species", species, view.all_species)
    view.require("fate")
    if species not in view.species:
        raise InputError(f"this selection lacks the species '{species}'")
    require_grid_axis(view, along, "to search along")
    if view.is_signed(species):
        raise InputError(f"'{species}' is built on a signed state, so it has no fate")
    check_tolerance(tolerance)


def _pool(view: CubeView, along: str, level: float | None, over: Over) -> Pool | None:
    """The cells whose risk is to pass the level, or None if a change of fate is sought."""
    has_chance = view.recipe.model.has_chance
    if has_chance and not view.has_replicates:
        raise InputError(
            "with chance, a boundary is where the risk passes a level, so it needs a dimension of "
            "replicates. Select none of them, or add n = 1000 under [replicates]"
        )
    if over is not None:
        if not (pool := pool_of(view, over, [along])).dims:
            raise InputError(f"this cube has no dimension but '{along}', so there is none to pool")
        return pool
    if has_chance:  # each sample and each start then has its own boundary
        return REPLICATES
    if level is None:
        return None
    if not (pool := usual_pool(view)).dims:
        raise InputError(
            "a level of risk needs a model with chance in it, samples, starts, or some axes as over"
        )
    return pool


def _find_brackets(
    view: CubeView,
    species: str,
    along: str,
    dims: list[str],
    search: Search | RiskSearch,
    level: float | None,
    pool: Pool | None,
) -> tuple[np.ndarray, Brackets]:
    """Find the pairs of cells between which the fate changes, and the number of each one's line."""
    fate, status = view.along("species", "fate"), view.dataset.status
    if pool:  # a point counts as extinct where its risk is surely above the level
        _, low, high, _ = risks(view, pool).values()
        side = xr.apply_ufunc(sides, low, high, level, dask="parallelized", output_dtypes=[np.int8])
        fate = xr.where(
            side == 0, Fate.UNDECIDED, xr.where(side > 0, Fate.PERSISTENT, Fate.EXTINCT)
        )
        status = status.max(pool.dims)
    fate = fate.isel(species=view.species.index(species))
    lines, dead, alive = changes_along(fate, status, along, dims)
    if len(lines) and isinstance(search, Search) and view.has_older_fates():  # they may be wrong
        lines, values = np.unique(lines), np.sort(view.dataset[along].values).astype(float)
        cells = points_on(view, dims, np.repeat(lines, len(values)))
        fresh = search.fates(cells | {along: np.tile(values, len(lines))}).reshape(len(lines), -1)
        lines, *ends = changes_of_fate(fresh, np.zeros(fresh.shape, bool), lines)
        dead, alive = values[ends]
    return lines, Brackets(along, points_on(view, dims, lines), dead, alive)
