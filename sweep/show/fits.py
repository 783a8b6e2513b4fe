"""Figures of `sweep.fit`: the counts over the fitted course, the residuals, and pairs of draws."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep.analysis.selection import nearest
from sweep.errors import InputError, require_known
from sweep.plan.distributions import Distribution
from sweep.results.conventions import written_units
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices
from sweep.show.colours import BLACK, BLUE, MID_GREY, PALETTE, VERMILION
from sweep.show.labels import plain, set_log_scale
from sweep.show.time_axis import date_of, label_time

KINDS = ("course", "residuals", "pairs")
_MOST_COLUMNS, _MOST_EXPERIMENTS, _MOST_PARAMETERS = 4, 6, 8  # in one figure
_COUNT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.5}
_WIDE = 50.0  # counts that span more than this ratio go on a log scale
_BAND = 0.25  # its opacity


def draw_fit(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    """By default, draw each column's course with its residuals below."""
    kind = require_known("kind of figure of a fit", choices.kind, ("map", *KINDS))
    settings = json.loads(answer.attrs["sweep"])["fit"]
    notes = ["The sampler did not converge, so the band and the draws may be wrong."]
    notes *= not answer["converged"]
    if kind == "pairs":
        return Caption([], notes + _draw_pairs(canvas, answer, settings["free"], choices))
    answer = answer.isel({k: [i] for k, i in nearest(answer, choices.select)[0].items()})
    most_columns = 1 if canvas.is_given else _MOST_COLUMNS
    for dim, most in ("column", most_columns), ("experiment", _MOST_EXPERIMENTS):
        if answer.sizes[dim] > most:
            notes.append(
                f"Showing {most} of the {answer.sizes[dim]} {dim}s. Select a {dim} to see it."
            )
            answer = answer.isel({dim: slice(most)})
    parts = ["course", "residuals"] if kind == "map" else [kind]
    parts = parts[:1] if canvas.is_given else parts
    columns, experiments = (list(map(str, answer[dim].values)) for dim in ("column", "experiment"))
    inches = 2.0 + (4.4 if len(columns) == 1 else 3.2) * len(columns), 2.4 + 1.3 * len(parts)
    grid = canvas.grid(len(parts), len(columns), inches, [3, 1][: len(parts)])
    colours = dict(zip(experiments, PALETTE if experiments[1:] else [BLUE], strict=False))
    for panels, column in zip(grid.T, columns, strict=True):
        counts = answer["observed"].values[answer["count_column"] == column]
        is_wide = counts.min() > 0 and counts.max() > _WIDE * counts.min()
        is_log = settings["error"][column] == "lognormal" or is_wide
        is_log = is_log if choices.log is None else choices.log
        for axes, part in zip(panels, parts, strict=True):
            for experiment, colour in colours.items():
                _draw_series(axes, answer, column, experiment, colour, part)
            axes.set_ylabel(plain(column, 30) if part == "course" else "residual (sd)")
            if is_log and part == "course":
                set_log_scale(axes, "y", counts)
        label_time(
            panels[-1],
            written_units(answer["time"].attrs),
            date_of(settings),
            3 if columns[1:] else 4,
        )
    canvas.legend(handles=_keys(colours, "course" in parts))
    return Caption([], notes)


def _draw_series(
    axes: Axes, answer: xr.Dataset, column: str, experiment: str, colour: str, part: str
) -> None:
    is_here = (answer["count_column"] == column) & (answer["count_experiment"] == experiment)
    counts, series = (
        answer.isel(count=is_here.values),
        answer.sel(column=column, experiment=experiment),
    )
    if part == "residuals":
        axes.axhline(0, color=MID_GREY, linewidth=0.6)
        axes.plot(counts["count_time"], counts["residual"], color=colour, **_COUNT)
        return
    ends = series["course_low"], series["course_high"]
    axes.fill_between(series["time"], *ends, color=colour, alpha=_BAND, linewidth=0)
    axes.plot(series["time"], series["course"], color=colour, linewidth=1.1)
    edges: dict[str, Any] = {"markeredgecolor": BLACK, "markeredgewidth": 0.4}
    axes.plot(counts["count_time"], counts["observed"], color=colour, **_COUNT, **edges)


def _keys(colours: dict[str, str], has_course: bool) -> list[Any]:
    colour = MID_GREY if len(colours) > 1 else BLUE
    keys: list[Any] = [Line2D([], [], color=colour, label="counts", **_COUNT)]
    if has_course:
        keys.append(Line2D([], [], color=colour, linewidth=1.1, label="best fit"))
        keys.append(
            Patch(color=colour, alpha=_BAND, linewidth=0, label="95% of the\ndraws' courses")
        )
    each = [Patch(color=x, label=plain(name, 24)) for name, x in colours.items()]
    return keys + each * (len(colours) > 1)


def _draw_pairs(
    canvas: Canvas, answer: xr.Dataset, priors: dict[str, Any], choices: Choices
) -> list[str]:
    """Each parameter's histogram, and the draws of each pair, with the estimate marked."""
    names, notes = list(map(str, answer["parameter"].values)), []
    scales = {name: Distribution.described(priors[name]).scale for name in names}
    if choices.x or choices.y or canvas.is_given:
        if not (choices.x and choices.y):
            raise InputError("for one pair of parameters, give both x and y")
        x, y = (require_known("parameter", name, names) for name in (choices.x, choices.y))
        _draw_pair(axes := canvas.single((4.6, 4.2)), answer, x, y, scales)
        axes.set(xlabel=plain(x), ylabel=plain(y))
        return []
    if len(names) > _MOST_PARAMETERS:
        notes.append(
            f"Showing {_MOST_PARAMETERS} of the {len(names)} parameters. Give x and y for a pair."
        )
        names = names[:_MOST_PARAMETERS]
    side = max(1.35 * len(names), 3.2) + 0.6
    for (row, col), axes in np.ndenumerate(canvas.grid(len(names), len(names), (side, side))):
        axes.set_visible(col <= row)
        if col <= row:
            _draw_pair(axes, answer, names[col], names[row], scales)
            axes.tick_params(labelsize=7, labelleft=col == 0 < row, which="both")
            axes.tick_params(axis="x", labelrotation=45, which="both")
            axes.set_xlabel(plain(names[col], 16) * (row == len(names) - 1))
            axes.set_ylabel(plain(names[row], 16) * (col == 0 < row))
    return [*notes, "The cross and the line mark the estimate."]


def _draw_pair(axes: Axes, answer: xr.Dataset, x: str, y: str, scales: dict[str, str]) -> None:
    across, up = (answer["draws"].sel(parameter=name).values for name in (x, y))
    best = [answer["estimate"].sel(parameter=name).item() for name in (x, y)]
    is_log = [scales[n] == "log" and v.max() > 10 * v.min() for n, v in ((x, across), (y, up))]
    if x == y:
        edges = (np.geomspace if is_log[0] else np.linspace)(across.min(), across.max(), 30)
        axes.hist(across, edges.tolist(), color=BLUE, alpha=0.6)
        axes.axvline(best[0], color=VERMILION, linewidth=1)
        axes.set_yticks([])
    else:
        axes.plot(across, up, ".", color=BLUE, markersize=1.5, alpha=0.35, rasterized=True)
        axes.plot(*best, "x", color=VERMILION, markersize=6)
    for which, values, is_so in ("x", across, is_log[0]), ("y", up, is_log[1] and x != y):
        if is_so:
            set_log_scale(axes, which, values)
