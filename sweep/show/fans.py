"""The courses of one cell's replicates or samples, as a fan for each species."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from kernels.codes import Fate, Status
from sweep.analysis.pools import Over, dims_of_kind, pool_of
from sweep.analysis.selection import nearest
from sweep.analysis.simulate import courses_until_end
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE, AxisKind
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices
from sweep.show.colours import LINE_COLOURS, MID_GREY
from sweep.show.course_parts import Counts, chosen_series, counts_of, finish_course
from sweep.show.labels import LARGEST_SHOWN, plain
from sweep.store.replan import plan_of
from sweep.store.view import CubeView, view_of

_MOST_SPECIES, _MOST_LINES = 6, 60  # that can be told apart, in all
_MOST_SAMPLES = 200  # more would hardly move the band
_IN_THE_LONG_RUN = "Losses are in the long run, and may\ncome later than the times shown."
_QUANTILES = (0.05, 0.5, 0.95)


def draw_sample_courses(
    canvas: Canvas, view: CubeView, choices: Choices, over: Over
) -> Caption | None:
    """Draw a fan if the samples are all that is left to vary, and nothing else was asked for."""
    samples = [dim for dim in dims_of_kind(view, AxisKind.SAMPLES) if dim not in choices.cell]
    if not samples or view.dataset.sizes[samples[0]] < 2 or choices.bifurcations is not False:
        return None
    if over is not None and pool_of(view, over, choices.named).dims != tuple(samples):
        return None
    positions, slices = nearest(view.dataset, choices.cell)
    others = [dim for dim in view.dims if dim not in (*samples, *positions)]
    if unselected := [dim for dim in others if view.dataset.sizes[dim] > 1]:
        raise InputError(f"a course is that of one cell. Select a value of {', '.join(unselected)}")
    slices, notes = Caption.of_selection(slices)
    cells = view_of(view.dataset.isel(positions | dict.fromkeys(others, 0)))
    _draw_samples(canvas, cells, choices, notes)
    return Caption(slices, notes)


def _draw_samples(canvas: Canvas, view: CubeView, choices: Choices, notes: list[str]) -> None:
    """Run the samples of a view that has no other dimension again, and draw their fan."""
    [dim] = view.dims
    if (count := view.dataset.sizes[dim]) > _MOST_SAMPLES:
        notes.append(f"Following the first {_MOST_SAMPLES} of the {count:,} samples.")
    plan = plan_of(view.isel({dim: slice(_MOST_SAMPLES)}))[0]
    courses = courses_until_end(plan, list(view.thresholds().values()))
    shown = view_of(courses.sel(species=view.species))
    draw_fan(canvas, shown, choices, counts_of(view), notes, plan.axes[0].name, "samples")


def draw_fan(
    canvas: Canvas, view: CubeView, choices: Choices, counts: Counts, notes: list[str],
    dim: str = REPLICATE, runs: str = "replicates",
) -> None:  # fmt: skip
    """Draw some of the runs, the median of them all, and the band that holds nine in ten."""
    view.require("abundance", "fate")
    is_ok = view.variable("status").values == Status.OK
    view, failed = view.isel({dim: is_ok}), int((~is_ok).sum())
    if failed:
        notes.append(
            f"{failed:,} of the {len(is_ok):,} {runs} failed, and are not drawn. The others "
            "are not a fair sample."
        )
    view, shown = chosen_series(view, choices.select)
    names, axes = shown.names[:_MOST_SPECIES], canvas.single((7.5, 3.6))
    if len(names) < len(shown.names):
        notes.append(f"Showing the first {len(names)} of the {len(shown.names)} species.")
    time, values = shown.time, shown.values.transpose(shown.dim, dim, "time").values[: len(names)]
    is_log = not shown.is_signed and (values > 0).any() if choices.log is None else choices.log
    if is_log:  # what is lost then leaves by the bottom of the figure
        threshold = min(map(view.thresholds().__getitem__, view.species[:_MOST_SPECIES]))
        floor = max(values[values > 0].min(initial=1.0), min(threshold, values.max()) / 100) / 2
        axes.set(yscale="log", ylim=(floor, 2 * min(max(values.max(), floor), LARGEST_SHOWN)))
        values = np.clip(values, floor / 2, 4 * LARGEST_SHOWN)
    handles: list[Artist] = []
    for name, courses, colour in zip(names, values, LINE_COLOURS, strict=False):
        lines = [np.column_stack([time, x]) for x in courses[: _MOST_LINES // len(names) // 2]]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.4))
        low, median, high = np.quantile(courses, _QUANTILES, axis=0, method="nearest")
        axes.fill_between(time, low, high, color=colour, alpha=0.18, linewidth=0)
        label = name if shown.dim == "state" else _with_losses(view, name, failed, len(is_ok))
        handles += axes.plot(time, median, color=colour, linewidth=1.5, label=plain(label, 30))
    handles += [
        Line2D([], [], color=MID_GREY, linewidth=1.5, label="median"),
        Patch(color=MID_GREY, alpha=0.25, linewidth=0, label=f"90% of the {runs}"),
        Line2D([], [], color=MID_GREY, linewidth=0.4, label=f"single {runs}"),
    ]
    handles += finish_course(axes, view, shown, counts)
    axes.margins(x=0)
    title = f"Only {is_ok.sum():,} {runs} are drawn:\nthe other {failed:,} failed." * bool(failed)
    is_of_the_run = view.recipe.model.has_chance or view.recipe.settings.extinction.by_end
    has_later_losses = shown.dim == "species" and not is_of_the_run
    title = "\n".join(filter(None, [title, _IN_THE_LONG_RUN * has_later_losses]))
    canvas.legend(handles=handles, title=title or None, alignment="left")


def _with_losses(view: CubeView, species: str, failed: int, runs: int) -> str:
    fate = view.along("species", "fate").isel(species=view.species.index(species))
    lost, unknown = int((fate == Fate.EXTINCT).sum()), int((fate == Fate.UNDECIDED).sum()) + failed
    losses = f"{lost} to {lost + unknown}" if unknown else lost
    return species if view.is_signed(species) else f"{species} (lost in {losses} of {runs})"
