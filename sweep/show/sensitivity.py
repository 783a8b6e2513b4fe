"""The figure of `sweep.sensitivity`: bars for Sobol's indices, the pairs, and PRCC."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sweep.analysis.answers import part
from sweep.analysis.sensitivity.ranking import basis_of, largest_pairs, ranked
from sweep.errors import InputError, require_known
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices
from sweep.show.colours import AMBER, BLACK, BLUE, MID_GREY, PURPLE, TEAL
from sweep.show.labels import plain

_MOST_PARAMETERS = 20
_PANELS = ("indices", "pairs", "prcc")
_INDICES = {"first": ("alone (first order)", BLUE), "total": ("with others too (total)", AMBER)}
_BAR = 0.36  # of the space between two rows


def draw_sensitivity(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    """Draw each panel that has something to show, or the one that `variable` names."""
    require_known("kind of figure of a sensitivity", choices.kind, ("map",))
    if choices.named or choices.log:
        raise InputError("the figure of a sensitivity has no axes or scale to choose")
    if not {"parameter", "partner"} <= {*answer.dims}:
        raise InputError("this dataset lacks a dimension. Select with lists of names")
    answer = answer.transpose("parameter", "partner")
    if part(answer, "first_low").isnull().all():
        raise InputError(f"there are no indices to draw. {answer.attrs.get('warnings', '')}")
    names, pairs = ranked(answer), largest_pairs(answer)
    shown = answer.sel(parameter=names[:_MOST_PARAMETERS])
    has = {"indices": True, "pairs": bool(pairs), "prcc": bool(part(shown, "prcc").notnull().any())}
    panels = [name for name in _PANELS if has[name]]
    if choices.variable or canvas.is_given:
        panels = [require_known("panel", choices.variable or "indices", panels)]
    rows = max(shown.sizes["parameter"], len(pairs) * ("pairs" in panels))
    for name, axes in zip(panels, _side_by_side(canvas, len(panels), rows), strict=True):
        if name == "indices":
            _draw_indices(canvas, axes, shown, rows)
        elif name == "pairs":
            _draw_pairs(axes, answer, pairs, rows)
        else:
            _draw_correlations(axes, shown, rows)
    notes = answer.attrs.get("warnings", "").splitlines()
    if len(names) > _MOST_PARAMETERS:
        notes.append(f"Of {len(names)} parameters, the {_MOST_PARAMETERS} largest are shown.")
    return Caption([answer.attrs["result"], basis_of(answer)], notes)


def _side_by_side(canvas: Canvas, count: int, rows: int) -> list[Axes]:
    inches = (2.0 + 2.5 * count, 1.5 + 0.36 * rows)
    if count == 1:
        return [canvas.single(inches)]
    canvas.figure.set_size_inches(inches)
    row = canvas.figure.subplots(1, count, width_ratios=[1.4] + [1] * (count - 1))
    canvas.panels = [(axes, {}) for axes in row]
    return list(row)


def _draw_indices(canvas: Canvas, axes: Axes, answer: xr.Dataset, rows: int) -> None:
    given = [name for name in _INDICES if part(answer, f"{name}_low").notnull().any()]
    for number, name in enumerate(given):
        places = np.arange(answer.sizes["parameter"]) + _BAR * (number - (len(given) - 1) / 2)
        _bars(axes, places, answer, name, _INDICES[name][1])
    _label(axes, answer["parameter"].values.tolist(), rows, "share of the variance")
    axes.set_xlim(0, 1)
    keys = [Patch(label=_INDICES[x][0], color=_INDICES[x][1]) for x in given]
    if any(part(answer, name).isnull().any() for name in given):
        keys.append(Patch(label="bounds only", fill=False, edgecolor=MID_GREY, hatch="////"))
    canvas.legend_below(keys)


def _draw_pairs(axes: Axes, answer: xr.Dataset, pairs: list[tuple[str, str]], rows: int) -> None:
    names, partners = (xr.DataArray(list(x), dims="pair") for x in zip(*pairs, strict=True))
    _bars(axes, np.arange(len(pairs)), answer.sel(parameter=names, partner=partners), "pairs", TEAL)
    _label(axes, [f"{a} with {b}" for a, b in pairs], rows, "share of a pair, acting together")
    axes.set_xlim(0, 1)


def _draw_correlations(axes: Axes, answer: xr.Dataset, rows: int) -> None:
    values = part(answer, "prcc").values
    axes.barh(np.arange(len(values)), np.nan_to_num(values), _BAR, color=PURPLE)
    for place in np.flatnonzero(np.isnan(values)):
        axes.text(0.05, float(place), "not defined", color=MID_GREY, va="center", fontsize=7)
    axes.axvline(0, color=MID_GREY, linewidth=0.6)
    _label(axes, answer["parameter"].values.tolist(), rows, "partial rank correlation (PRCC)")
    axes.set_xlim(-1, 1)


def _bars(axes: Axes, places: np.ndarray, answer: xr.Dataset, name: str, colour: str) -> None:
    """An index without an estimate has a hollow box over its interval, so as not to look like 0."""
    value, low, high = (part(answer, name + end).values for end in ("", "_low", "_high"))
    is_open, is_wide = np.isnan(value), ~np.isnan(value) & (low < high)
    axes.barh(places[~is_open], value[~is_open], _BAR, color=colour)
    axes.hlines(places[is_wide], low[is_wide], high[is_wide], color=BLACK, linewidth=1)
    if is_open.any():
        widths = (high - low)[is_open]
        axes.barh(
            places[is_open],
            widths,
            0.8 * _BAR,
            low[is_open],
            fill=False,
            edgecolor=colour,
            hatch="////",
        )


def _label(axes: Axes, names: list[str], rows: int, quantity: str) -> None:
    axes.set_yticks(range(len(names)), [plain(name, 24) for name in names])
    axes.set_ylim(rows - 0.5, -0.5)
    axes.set_xlabel(quantity)
