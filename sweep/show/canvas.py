"""Where a figure is drawn: on panels of its own, or on the one Axes that the user gave."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from sweep.analysis.selection import labels_of
from sweep.errors import InputError
from sweep.show.framing import Frame
from sweep.show.labels import STYLE, plain

Panel = tuple[Axes, dict[str, int]]  # with its position along the axes of rows and columns


class ShownFigure(Figure):
    """A figure that a notebook shows as a picture, though pyplot was never imported."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        with matplotlib.rc_context(STYLE):
            self.savefig(picture, format="png", dpi=200)
        return picture.getvalue(), {"width": round(100 * self.get_figwidth())}


class Canvas:
    """Makes panels, keys and titles. Of a user's figure, it touches only the Axes given."""

    def __init__(self, ax: Axes | None) -> None:
        self._given = ax
        root = ax and ax.get_figure(root=True)
        self.figure = root if isinstance(root, Figure) else ShownFigure(layout="constrained")
        self.panels: list[Panel] = []
        self._shape, self._has_bar = (1, 1), False

    def single(self, inches: tuple[float, float]) -> Axes:
        """Make one panel."""
        axes: Axes = self._grid(inches)[0, 0]
        self.panels = [(axes, {})]
        return axes

    @property
    def is_given(self) -> bool:
        """Whether there is only the user's Axes to draw on."""
        return self._given is not None

    def stacked(self, count: int) -> list[Axes]:
        """Make panels one above the other, which share their x."""
        return list(self.grid(count, 1, (6.4, 1.2 + 1.7 * count if count > 1 else 4.0))[:, 0])

    def grid(
        self, rows: int, cols: int, inches: tuple[float, float], heights: list[int] | None = None
    ) -> np.ndarray:
        """Make rows and columns of panels. Those of a column share their x."""
        if self._given:
            return np.array([[self.single(inches)]], object)
        self.figure.set_size_inches(inches)
        grid = self.figure.subplots(rows, cols, sharex="col", squeeze=False, height_ratios=heights)
        self.panels = [(axes, {}) for axes in grid.flat]
        return grid

    def small_multiples(
        self, frame: Frame, height: float | None = None, width: float = 0.0
    ) -> list[Panel]:
        """Make a titled panel for each row and column of a frame. A lone one may be wider."""
        if self._given and (frame.row or frame.col):
            raise InputError("row and col need a figure of their own, so they cannot go with ax")
        rows, cols = (frame.cube.sizes[dim] if dim else 1 for dim in (frame.row, frame.col))
        side = 3.6 if rows * cols == 1 else 2.3 if max(rows, cols) < 4 else 1.8
        self._shape = rows, cols
        grid = self._grid(
            (max(side * cols, width * (cols == 1)) + 2.3, (height or side) * rows + 0.8)
        )
        for (i, j), axes in np.ndenumerate(grid):
            where = {dim: index for dim, index in ((frame.row, i), (frame.col, j)) if dim}
            held = (f"{d} = {labels_of(frame.cube[d].values)[k]}" for d, k in where.items())
            if where:
                axes.set_title(plain(", ".join(held), 34))
            self.panels.append((axes, where))
        return self.panels

    def label_sides(self, x: str, y: str) -> None:
        """Label each side once: on the middle panel or, with an even number, on the figure."""
        rows, cols = self._shape
        below, beside = self.panels[(rows - 1) * cols + cols // 2], self.panels[rows // 2 * cols]
        below[0].set_xlabel(x) if cols % 2 else self.figure.supxlabel(x)
        beside[0].set_ylabel(y) if rows % 2 else self.figure.supylabel(y)

    def legend(self, handles: Sequence[Artist], **options: Any) -> None:
        """Put a key on the right."""
        if self._given is None:
            self.figure.legend(handles=handles, loc="outside right center", **options)
        else:  # above a colour bar, if there is one
            self._given.legend(
                handles=handles,
                loc="lower left" if self._has_bar else "center left",
                bbox_to_anchor=(1.0, 1.0 if self._has_bar else 0.5),
                **options,
            )

    def legend_below(self, handles: Sequence[Artist]) -> None:
        """Put a second key under the panels or, on a user's Axes, inside it."""
        if self._given is None:
            self.figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
        else:
            labels = [str(handle.get_label()) for handle in handles]
            self._given.add_artist(Legend(self._given, handles, labels, loc="lower left"))

    def colour_bar(self, scale: Any, **options: Any) -> None:
        """Put a colour bar on the right."""
        self._has_bar = True
        owner = (self._given and self._given.figure) or self.figure
        owner.colorbar(scale, ax=[axes for axes, _ in self.panels], aspect=25, **options)

    def describe(self, title: str, notes: list[str]) -> None:
        """Show a title, if there is one, and keep the notes as a label."""
        if title and self._given:
            self._given.set_title(plain(title, 50), fontsize=9)
        elif title:
            self.figure.suptitle(plain(title, 90), fontsize=9)
        (self._given or self.figure).set_label("\n".join(notes))

    def _grid(self, inches: tuple[float, float]) -> np.ndarray:
        if self._given:
            return np.array([[self._given]], object)
        self.figure.set_size_inches(inches)
        return self.figure.subplots(*self._shape, sharex=True, sharey=True, squeeze=False)
