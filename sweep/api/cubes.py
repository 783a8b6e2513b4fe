"""Questions about a cube that take further runs."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import xarray as xr

from sweep.analysis.boundary import find_boundary
from sweep.analysis.conditions import find_where
from sweep.analysis.pools import Over
from sweep.analysis.verify import Verification, verify_cube
from sweep.api.arguments import resources_for
from sweep.errors import InputError
from sweep.reading.section import as_integer
from sweep.store.view import Cube, view_of

if TYPE_CHECKING:
    from distributed import Client

_LARGEST_SAMPLE = 10**6


def boundary(
    cube: Cube,
    species: str | None = None,
    along: str | None = None,
    *,
    where: str | None = None,
    tolerance: float = 1e-6,
    level: float | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
    over: Over = None,
) -> xr.Dataset:
    """Find each value of a parameter at which a species' survival, or any condition, changes.

    Args:
        cube: a dataset or a path.
        species: whose survival.
        along: the grid axis to search along, between cells with opposite fates.
        where: a condition in place of the species, such as "maximum(pest) < 5".
        tolerance: the relative width to narrow each bracket to.
        level: the risk of extinction whose crossing is sought. With chance or `over` it is 0.5 by
            default. The brackets are then 95% intervals. Cells that fail or are undecided widen
            them, with a warning, and `value` is NaN if those could move it.
        workers, client, progress: as for `run`.
        over: the dimensions that the risk is over, as for `risk`. By default they are the
            replicates or, with a level and no chance, the samples and starts.

    Returns:
        A dataset with the cube's other axes and the dimension `crossing`. The change lies between
        `low` and `high`, which are further apart than the tolerance where the fates between
        them are undecided or mixed, and whole numbers if the parameter must be. `value` is the best
        estimate, `survives_above` gives the side, and `method` says how it was found. A name that
        an axis has taken gets a trailing underscore. Of a cube with starts and without chance, the
        dimension `line` takes the place of `start`. Past the line "invade" the species declines
        when rare, or dies out from some start. Past the line "stay" it dies out from every start
        that was tried. For a condition, `holds_above` gives the side.

    Example:
        >>> halved = {"model": "malthus", "parameters": {"D": 0.5, "period": 1}}
        >>> cube = sweep.run(halved | {"grid": {"a": [0.2, 1]}})
        >>> round(sweep.boundary(cube, "R", along="a")["value"].item(), 5)  # ln 2
        0.69315
    """
    resources = resources_for(progress, workers, client)
    if along is None or (species is None) == (where is None):
        raise InputError("a boundary needs along, and either a species or a condition as where")
    if where is not None:
        if level is not None:
            raise InputError("write the level in the condition, as in mean(extinct(x)) > 0.5")
        if over is not None:
            raise InputError("over is for the risk to a species. In a condition, use mean(...)")
        return find_where(view_of(cube), where, along, tolerance, resources)
    assert species is not None
    return find_boundary(view_of(cube), species, along, tolerance, level, resources, over)


def attractors(
    cube: Cube,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Group each cell's starts by where they end up. They are run again, and for longer.

    Shifts along one cycle, and paths on one chaotic set, are one attractor.

    Args:
        cube: a dataset or a path, of a sweep with [starts] and without chance.
        workers, client, progress: as for `run`.

    Returns:
        A dataset with the cube's axes, which `plot` draws and `export` writes. `count` is the
        number of attractors. Along `attractor`, the largest basin first, are its `share` of the
        starts, its `outcome`, its `regime`, and each species' `minimum` and `maximum` on it. Along
        `start`, `label` is the number of the start's attractor. It is negative, with a warning, if
        the start has not settled or is undecided, failed or pending. `unlabelled` is the share of
        such starts: unless it is 0, there may be more attractors. Along `species`, `survival` is
        the share of starts from which each lasts. A name that an axis has taken gets a trailing
        underscore.

    Example:
        >>> allee = {"x": {"initial": 1, "rate": "x * (x - 2) * (1 - x / 10)"}}
        >>> starts = {"n": 20, "ranges": {"x": {"linear": [0, 8]}}}
        >>> cube = sweep.run({"model": {"end": 50, "states": allee}, "starts": starts})
        >>> found = sweep.attractors(cube)
        >>> found["count"].item(), found.outcome.values.tolist()  # x survives, or nothing does
        (2, [1, 0])
    """
    from sweep.analysis.attractors import find  # SciPy is slow to import

    found = find.find_attractors(view_of(cube), resources_for(progress, workers, client))
    for doubt in find.doubts_about_attractors(found):
        warnings.warn(doubt, stacklevel=2)
    return found


def bifurcations(
    cube: Cube,
    along: str,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Follow the equilibria and cycles of a cube's cells along an axis, and find where they change.

    Args:
        cube: a dataset or a path. Its cells supply the first orbits.
        along: the grid axis to follow them along.
        workers, client, progress: as for `run`.

    Returns:
        A dataset with the cube's other axes, which `plot` draws and `export` writes. Along `point`,
        in rising order and padded with NaN, are each bifurcation's `value`, `kind` and
        `cycle_length`, whether a `stable` orbit takes part, and that `orbit`. Along `step` are the
        branches, stable and unstable, with each one's leading `multiplier`. Along `loss`, `lost_at`
        and `lost_because` say where a branch was not followed further. A name that an axis has
        taken gets a trailing underscore.

    Example:
        >>> year = {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}
        >>> ricker = {"end": 200, "parameters": {"r": 1}, "pulses": {"year": year}}
        >>> ricker["states"] = {"x": {"initial": 0.5, "rate": 0}}
        >>> cube = sweep.run({"model": ricker, "grid": {"r": [1.5, 2.6]}})
        >>> sweep.bifurcations(cube, "r")["value"].values.round(6).tolist()  # two flips
        [2.0, 2.526468]
    """
    from sweep.analysis.bifurcations import find_bifurcations  # a run need not import it

    return find_bifurcations(view_of(cube), along, resources_for(progress, workers, client))


def verify(
    store: Cube,
    *,
    sample: int = 32,
    repair: bool = False,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> Verification:
    """Check a cube's files, and recompute random cells with LSODA at a tighter tolerance.

    Args:
        store: a path or a dataset. The files of a dataset are those that it was opened from.
        sample: how many cells to recompute.
        repair: mark damaged chunks as pending, for the next run to compute.
        workers, client, progress: as for `run`.

    Returns:
        A dict with the number of `chunks`, of those `missing` and of those `damaged`, a list of
        `problems`, and whether they were `repaired`. `sample` is None, or says of the `cells`
        recomputed at `rtol` in how many the `fates_agree` or are `fates_opposed`, and gives for
        some `values` the share that `agree` and the `median` and `worst` relative error. It also
        counts the cells that `failed` now, those `first_solved_by_lsoda`, and those that
        `stopped_elsewhere` than at their stored `end_time`, whose values are not compared. Of the
        cells whose values differ, some are `sensitive`, as in chaos, and the others are
        `unexplained`, with the parameters of one as an `example`. For a model with `delays`, that
        key says how many `cells` a solver with its own code for them checked, how many it
        `followed_to_the_end`, the mean `share_followed`, the `worst` error, and the `unexplained`.
        With `keep`, only what the cube holds is compared, and the counts of fates are None if it
        has none of `fate`, `outcome` and `richness`. `depends_on_start` is the share of the sampled
        cells in which another start gives another outcome. It is None if that cannot be told, as
        with chance or `by_end`.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}, "malthus.zarr")
        >>> found = sweep.verify(cube)
        >>> found["problems"], found["sample"]["fates_agree"]
        ([], 2)
    """
    size = as_integer(sample, 0, _LARGEST_SAMPLE)
    return verify_cube(store, size, repair, resources_for(progress, workers, client))
