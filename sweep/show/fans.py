"""The courses of one cell's replicates, as a fan for each species."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from kernels.codes import Fate, Status
from sweep.plan.axes import REPLICATE
from sweep.results.conventions import written_units
from sweep.show.canvas import Canvas
from sweep.show.colours import LINE_COLOURS, MID_GREY
from sweep.show.labels import LARGEST_SHOWN, plain, with_units
from sweep.store.view import CubeView

_MOST_SPECIES, _MOST_LINES = 6, 60  # that can be told apart, in all
_QUANTILES = (0.05, 0.5, 0.95)


def draw_fan(canvas: Canvas, view: CubeView, log: bool | None, notes: list[str]) -> None:
    """Draw some replicates, the median of them all, and the band that holds nine in ten."""
    view.require("abundance", "fate")
    is_ok = view.variable("status").values == Status.OK
    view, failed = view.isel({REPLICATE: is_ok}), int((~is_ok).sum())
    if failed:
        notes.append(
            f"{failed:,} of the {len(is_ok):,} replicates failed, and are not drawn. The others "
            "are not a fair sample."
        )
    species, axes = view.species[:_MOST_SPECIES], canvas.single((7.5, 3.6))
    if len(species) < len(view.species):
        notes.append(f"Showing the first {len(species)} of the {len(view.species)} species.")
    time = np.array(view.labels("time"))
    order = np.argsort(time)
    abundance = view.along("species", "abundance").transpose("species", REPLICATE, "time")
    time, values = time[order], abundance.values[: len(species), :, order]
    lost = (view.along("species", "fate") == Fate.EXTINCT).sum(REPLICATE).values
    is_log = not any(map(view.is_signed, species)) and (values > 0).any() if log is None else log
    if is_log:  # what is lost then leaves by the bottom of the figure
        threshold = min(map(view.thresholds().__getitem__, species))
        floor = max(values[values > 0].min(initial=1.0), min(threshold, values.max()) / 100) / 2
        axes.set(yscale="log", ylim=(floor, 2 * min(max(values.max(), floor), LARGEST_SHOWN)))
        values = np.clip(values, floor / 2, 4 * LARGEST_SHOWN)
    handles: list[Artist] = []
    for name, courses, colour, count in zip(species, values, LINE_COLOURS, lost, strict=False):
        lines = [np.column_stack([time, x]) for x in courses[: _MOST_LINES // len(species) // 2]]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.4))
        low, median, high = np.quantile(courses, _QUANTILES, axis=0, method="nearest")
        axes.fill_between(time, low, high, color=colour, alpha=0.18, linewidth=0)
        losses = f"{count} to {count + failed}" if failed else count
        label = name if view.is_signed(name) else f"{name} (lost in {losses} of {len(is_ok)})"
        handles += axes.plot(time, median, color=colour, linewidth=1.5, label=plain(label, 30))
    handles += [
        Line2D([], [], color=MID_GREY, linewidth=1.5, label="median"),
        Patch(color=MID_GREY, alpha=0.25, linewidth=0, label="90% of the replicates"),
        Line2D([], [], color=MID_GREY, linewidth=0.4, label="single replicates"),
    ]
    units = written_units(view.dataset.time.attrs)
    axes.set(xlabel=plain(with_units("time", units)), ylabel="abundance")
    axes.margins(x=0)
    title = f"Only {is_ok.sum():,} replicates are drawn:\nthe other {failed:,} failed." * bool(
        failed
    )
    canvas.legend(handles=handles, title=title or None, alignment="left")
