"""The one entry to every figure."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from sweep import api
from sweep.analysis.selection import nearest
from sweep.errors import InputError, require_known
from sweep.show.boundaries import draw_boundary
from sweep.show.dynamics import draw_bifurcation, draw_course
from sweep.show.labels import STYLE, plain
from sweep.show.maps import draw_map
from sweep.show.output import PICTURES, check_target, replacing
from sweep.show.view import choose_view
from sweep.store.dataset import Cube, as_dataset, sweep_dims, sweep_of
from sweep.store.folders import Location

KINDS = ("map", "bifurcation", "course")
_MOST_STROBES = 2_000_000


def plot(
    cube: Cube,
    path: Location | None = None,
    *,
    variable: str = "outcome",
    kind: str = "map",
    x: str | None = None,
    y: str | None = None,
    row: str | None = None,
    col: str | None = None,
    select: Mapping[str, Any] | None = None,
    boundary: str | xr.Dataset | None = None,
    log: bool | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a cube, or the result of `simulate`, and save it if a path is given.

    `figure.get_label()` says what was chosen for you.

    Args:
        path: a name ending in .png, .svg or .pdf.
        kind: "map" (a scatter for samples, a line for one axis), "bifurcation" or "course".
        x, y: the parameters on the sides; by default, those that matter most.
        row, col: grid axes for small multiples.
        select: the nearest value of other axes, and a `species` or `state` where one is needed.
        boundary: a species whose boundary along y to find and draw, or a result of `boundary`.
        log: whether the values go on a log scale; by default, if they span a wide range.
        title: by default, where the axes not shown are held.
    """
    target = None if path is None else check_target(path, PICTURES)
    require_known("kind of figure", kind, KINDS)
    cube, select = as_dataset(cube), dict(select or {})
    with matplotlib.rc_context(STYLE):
        if kind == "course" or not [
            d for d in sweep_dims(cube) if d not in select and cube.sizes[d] > 1
        ]:
            figure, slices, notes = _course(cube, select, log)
        elif kind == "bifurcation":
            figure, slices, notes = _bifurcation(cube, x, row, col, select, log)
        else:
            view = choose_view(cube, variable, (x, y), row, col, select)
            if not view.axes:
                raise InputError("no axis is left for the side of the figure")
            figure, panels = draw_map(
                view, variable, list(sweep_of(cube)["extinction"]["threshold"]), log
            )
            slices, notes = view.slices, view.notes
            if isinstance(boundary, str):
                boundary = api.boundary(
                    _with_all_species(view.cube, cube), boundary, view.axes[-1], tolerance=1e-4
                )
            if boundary is not None:
                draw_boundary(view, panels, boundary)
                slices = [*slices, f"line: boundary of {boundary.attrs['species']}"]
        if heading := ", ".join(slices) if title is None else title:
            figure.suptitle(plain(heading, 90), fontsize=9)
        figure.set_label("\n".join(notes))
        if target:
            with replacing(target) as temporary:
                figure.savefig(temporary, dpi=200 if target.suffix == ".png" else 400)
    return figure


def _with_all_species(shown: xr.Dataset, cube: xr.Dataset) -> xr.Dataset:
    return cube.sel({dim: shown[dim].values for dim in sweep_dims(cube)})


def _course(
    cube: xr.Dataset, select: dict[str, Any], log: bool | None
) -> tuple[Figure, list[str], list[str]]:
    positions, slices = nearest(
        cube, {k: v for k, v in select.items() if k not in ("species", "state")}
    )
    notes = [f"Took {phrase}." for phrase in slices if "nearest" in phrase]
    course = cube if "abundance" in cube.data_vars else api.simulate(cube.isel(positions))
    return (
        draw_course(course, log, notes),
        [phrase.partition(" (nearest")[0] for phrase in slices],
        notes,
    )


def _bifurcation(
    cube: xr.Dataset,
    x: str | None,
    row: str | None,
    col: str | None,
    select: dict[str, Any],
    log: bool | None,
) -> tuple[Figure, list[str], list[str]]:
    if "strobe" not in cube.data_vars:
        raise InputError(
            "a bifurcation diagram needs recorded states. Add pulses = 64 under [record]"
        )
    select = {"state": cube.state.values[0]} | select
    view = choose_view(
        cube, "cycle_length", (x,), row, col, select, _MOST_STROBES // cube.sizes["cycle"]
    )
    return draw_bifurcation(view, log), view.slices, view.notes
