"""One cell's course through time."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kernels.codes import Fate, Status
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.failures import failure_of, time_and_state
from sweep.analysis.selection import meanings
from sweep.results.reasons import Reasons
from sweep.show.canvas import Canvas
from sweep.show.choices import Choices
from sweep.show.colours import BLACK, COLOURS, GREY, LINE_COLOURS
from sweep.show.course_parts import Counts, chosen_series, finish_course
from sweep.show.labels import (
    LARGEST_SHOWN,
    plain,
    set_log_values,
)
from sweep.store.view import CubeView

_DECADES_UNDER_THRESHOLD = 8
_MOST_IN_LEGEND, _MOST_PULSES = 14, 4  # as many as fit beside the figure, and above it
_AFTER_A_FAILURE = 0.06  # of the time until then: the least that is hatched
_DASHES = ("-", "--", ":", "-.")


def draw_course(
    canvas: Canvas, view: CubeView, choices: Choices, counts: Counts, notes: list[str]
) -> None:
    """Draw each species' abundance through time, or one state's, with a mark for each firing."""
    view.require("abundance", "fate", "lowest", "firing_time", "firing_pulse")
    view, shown = chosen_series(view, choices.select)
    course, species, axes = view.dataset, view.species, canvas.single((7.5, 3.6))
    time, values = shown.time, shown.values.transpose(..., shown.dim).values
    values = values.reshape(-1, len(shown.names))
    is_log = not shown.is_signed and (values > 0).any() if choices.log is None else choices.log
    thresholds = np.unique(list(map(view.thresholds().__getitem__, species)))
    fates, words = view.along("species", "fate").values, meanings(course.fate)
    named = {name: words[int(fate)] for name, fate in zip(species, fates, strict=True)}
    handles: list[Artist] = []
    if shown.dim == "state":  # only a species has a fate
        handles += _lines_by_species(axes, time, values, dict.fromkeys(shown.names, "unknown"))
    elif len(species) <= _MOST_IN_LEGEND:
        handles += _lines_by_species(axes, time, values, _qualified(view, named))
    else:
        handles += _lines_by_fate(axes, time, values, named)
    values = values[~np.isnan(values).all(axis=1)]  # a cell that failed has none after that
    if is_log and values.size:
        set_log_values(axes, values)
        top, least = values.max(), values[values > 0].min(initial=np.inf)
        floor = min(thresholds.min(), top) * 10.0**-_DECADES_UNDER_THRESHOLD
        if least < floor:
            axes.set_ylim(floor, min(top * 10, LARGEST_SHOWN))
            between = course.lowest.values.min() if shown.dim == "species" else np.nan
            lowest = np.fmin(between, values.min())
            notes.append(f"The scale stops at {floor:.0e}; the lowest value is {lowest:.3g}.")
        if len(thresholds) == 1 and values.min() < 100 * thresholds[0]:
            handles.append(
                axes.axhline(
                    thresholds[0], color="#777777", linewidth=0.7, linestyle="--", label="threshold"
                )
            )
    pulses = np.atleast_1d(course.firing_pulse.values)
    if len(set(pulses)) > _MOST_PULSES:  # the members of an indexed pulse then share a mark
        pulses = np.array([name.partition("[")[0] for name in pulses], object)
    for index, name in enumerate(dict.fromkeys(pulses)):
        times = np.unique(np.atleast_1d(course.firing_time.values)[pulses == name])
        shape = "vd^s"[index % 4] if len(times) < 120 else "|"
        handles += axes.plot(
            times, np.full(len(times), 1.02 + 0.035 * min(index, 3)), shape, color=BLACK,
            markersize=3.5, transform=axes.get_xaxis_transform(), clip_on=False,
            label=plain(f"pulse: {name}", 30),
        )  # fmt: skip
    handles += finish_course(axes, view, shown, counts)
    axes.margins(x=0)
    if failure := failure_of(view):
        is_noticed_late = course.status == Status.NEGATIVE and len(values)
        last = time[len(values) - 1] if is_noticed_late else time_and_state(view)[0]
        handles.append(_mark_failure(axes, last or time[-1], failure))
    is_by_end = view.recipe.settings.extinction.by_end and not failure
    canvas.legend(handles=handles, title="fates at the end of the run" if is_by_end else None)


def _qualified(view: CubeView, fates: dict[str, str]) -> dict[str, str]:
    """The fates, with why each is undecided, or that it is only likely."""
    found, is_likely = dict(fates), likely_verdicts(view)
    for index, (name, fate) in enumerate(fates.items()):
        if fate == Fate.UNDECIDED.name.lower() and view.has("doubt"):
            doubt = int(view.along("species", "doubt")[index])
            found[name] = f"{fate}: {Reasons(view.recipe).words(doubt, name)}"
        elif is_likely is not None and is_likely[index]:
            found[name] = f"likely {fate}"
    return found


def _mark_failure(axes: Axes, time: float, failure: str) -> Artist:
    """Hatch the time after a failure, so that the end of the lines is not read as a loss."""
    start, stop = axes.get_xlim()
    stop = max(stop, time + _AFTER_A_FAILURE * (time - start))
    axes.set_xlim(start, stop)
    return axes.axvspan(
        time, stop, facecolor="none", edgecolor=BLACK, hatch="xxx", linewidth=0.8,
        label=plain(f"the cell {failure}", 27),
    )  # fmt: skip


def _lines_by_species(
    axes: Axes, time: np.ndarray, values: np.ndarray, fates: dict[str, str]
) -> list[Line2D]:
    handles = []
    for index, (name, fate) in enumerate(fates.items()):
        dash, colour = divmod(index, len(LINE_COLOURS))
        label = plain(name if fate == "unknown" else f"{name} ({fate})", 30)
        handles += axes.plot(
            time, values[:, index], _DASHES[dash], color=LINE_COLOURS[colour], linewidth=1.1,
            label=label,
        )  # fmt: skip
    return handles


def _lines_by_fate(
    axes: Axes, time: np.ndarray, values: np.ndarray, fates: dict[str, str]
) -> list[Line2D]:
    """For more species than a key can name."""
    handles, words = [], np.array(list(fates.values()))
    for fate in dict.fromkeys(fates.values()):
        chosen = values[:, words == fate]
        colour = "#777777" if COLOURS[fate] == GREY else COLOURS[fate]
        label = f"{fate}: {chosen.shape[1]} species".removeprefix("unknown: ")
        handles += axes.plot(time, chosen, color=colour, linewidth=0.6, alpha=0.7, label=label)[:1]
    return handles
