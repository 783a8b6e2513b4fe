"""Results as tables with one observation to a row, and codes as words."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from kernels.codes import OPEN, Status
from kernels.symbolic.expressions import leaf
from sweep.analysis.blocks import map_blocks
from sweep.analysis.crossings import part_names
from sweep.analysis.naming import distinct_names
from sweep.analysis.outcomes import has_every_fate, is_cut, name_outcomes
from sweep.analysis.selection import meanings
from sweep.model.model import Model
from sweep.plan.axes import REPLICATE
from sweep.plan.chunks import Region, extent
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView, view_of

# The dimensions that make the rows of each table, after those of the sweep.
TABLES = {
    "species": ["species"],
    "compact": ["species"],
    "trajectory": ["time", "state"],
    "strobe": ["cycle", "state"],
}
RECORDED = ("trajectory", "strobe")
LOGICALS = ["FALSE", "TRUE"]  # the one spelling that R, pandas and spreadsheets all know
_MOST_VALUES = 2_000_000  # in one batch of rows


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


class TidyTable:
    """One of the TABLES of a cube, or else a row for each cell, made a batch of rows at a time."""

    def __init__(self, view: CubeView, table: str | None, is_for_spreadsheets: bool) -> None:
        self.inner = TABLES[table] if table else []
        self.dims, self.view, self.cube = view.dims, view, view.dataset
        self.safe = spreadsheet_text if is_for_spreadsheets else str
        self.is_for_spreadsheets = is_for_spreadsheets
        self.cube = _compact(view) if table == "compact" else self.cube
        summaries = [str(name) for name in self.cube if name not in RECORDED]
        leading = [name for name in ("outcome", "fate") if name in summaries]
        self.names = list(
            dict.fromkeys(["status", *([table] if table in RECORDED else [*leading, *summaries])])
        )
        for name in view.own.intersection(self.names):  # it may lack an axis
            self.cube = self.cube.assign({name: self.cube[name].broadcast_like(self.cube.status)})
        for dim in self.inner:
            if dim not in self.cube.dims:
                self.cube = self.cube.drop_vars(dim, errors="ignore").assign_coords(
                    {dim: view.labels(dim)}
                )
        # Each coordinate that labels a row, with its dimension. One that was selected has none.
        self.labels = [
            (str(name), dim)
            for dim in ("", *self.dims, *self.inner)
            for name, coordinate in self.cube.coords.items()
            if (coordinate.dims or ("",)) == (dim,)
        ]
        wanted = [title for name in self.names for title in self._column_names(name)]
        self.titles = distinct_names([*map(self.safe, wanted)], (name for name, _ in self.labels))

    @property
    def rows(self) -> int:
        return math.prod(self.cube.sizes[dim] for dim in self.dims + self.inner)

    @property
    def columns(self) -> int:
        return len(self.labels) + len(self.titles)

    def batches(self) -> Iterator[pa.Table]:
        arrays = {name: self.cube[name] for name in self.names}
        inner_shape = [self.cube.sizes[dim] for dim in self.inner]
        step = max(_MOST_VALUES // self.columns, 1)
        for region, block in map_blocks(lambda *both: both, arrays, self.dims, at_once=2):
            shape = (*extent(region), *inner_shape)
            for start in range(0, math.prod(shape), step):
                rows = np.arange(start, min(start + step, math.prod(shape)))
                index = dict(
                    zip(self.dims + self.inner, np.unravel_index(rows, shape), strict=True)
                )
                yield self._batch(region, block, index | {"": 0 * rows})

    def _column_names(self, name: str) -> list[str]:
        """The columns of a variable: one for each label of a dimension that the rows lack."""
        array = self.cube[name]
        selected = (
            [dim for dim in RESULTS[name].dims if dim in array.coords]
            if name in RESULTS and name not in self.view.own
            else []
        )
        wide = [dim for dim in (*array.dims, *selected) if dim not in self.dims + self.inner]
        if not wide:
            return [name]
        return [f"{name}_{label}" for label in np.atleast_1d(self.cube[wide[0]].values)]

    def _batch(self, region: Region, block: Arrays, index: Arrays) -> pa.Table:
        offsets = {dim: part.start for dim, part in zip(self.dims, region, strict=True)}
        columns = {
            name: self._label(name, index[dim] + offsets.get(dim, 0)) for name, dim in self.labels
        }

        def pick(name: str) -> np.ndarray:
            dims = ["", *self.dims, *(str(d) for d in self.cube[name].dims if d not in self.dims)]
            values = block[name][None][tuple(index.get(dim, slice(None)) for dim in dims)]
            return np.asarray(values.reshape(len(index[""]), -1).T)

        [status] = pick("status")
        results = (
            self._outcomes(row, status, block, index)
            if name == "outcome" and self.view.has(name)
            else self._values(name, row)
            for name in self.names
            for row in pick(name)
        )
        return pa.table(columns | dict(zip(self.titles, results, strict=True)))

    def _words(
        self, indices: np.ndarray, words: list[str], missing: np.ndarray | None = None
    ) -> pa.Array:
        if missing is not None and self.is_for_spreadsheets:  # R reads empty text as ""
            indices, words, missing = np.where(missing, len(words), indices), [*words, "NA"], None
        dictionary = pa.array([self.safe(word) for word in words], pa.string())
        return pa.DictionaryArray.from_arrays(
            pa.array(indices.astype(np.int32), mask=missing), dictionary
        )

    def _label(self, name: str, indices: np.ndarray) -> pa.Array:
        values = np.atleast_1d(self.cube[name].values)
        if values.dtype.kind not in "OTU":
            return self._plain(values[indices])
        first = indices.min()
        return self._words(indices - first, values[first : indices.max() + 1].tolist())

    def _outcomes(
        self, outcome: np.ndarray, status: np.ndarray, block: Arrays, index: Arrays
    ) -> pa.Array:
        fate = None
        if is_cut(self.view) and has_every_fate(self.view):
            fate = block["fate"][None][tuple(index[dim] for dim in ("", *self.dims))]
        words, which = name_outcomes(self.view, outcome, fate)
        return self._words(which, words, status != Status.OK)

    def _values(self, name: str, values: np.ndarray) -> pa.Array:
        if name == self.view.name_of("richness") and self.view.has("richness"):
            return pa.array(values, mask=values == OPEN)
        if codebook := meanings(self.cube[name]):
            places = pd.Index(list(codebook)).get_indexer(pd.Index(values))
            return self._words(
                places, list(codebook.values()), places < 0 if places.min() < 0 else None
            )
        return self._plain(values)

    def _plain(self, values: np.ndarray) -> pa.Array:
        if values.dtype == bool and self.is_for_spreadsheets:
            return self._words(values, LOGICALS)
        return pa.array(values, from_pandas=True)  # NaN becomes a missing value


def _compact(view: CubeView) -> xr.Dataset:
    """The variables with one value for a cell or a species, so that no row grows with the model."""
    cube, dims = view.dataset, {*view.dims, "species"}
    wide = [
        name
        for name, array in cube.data_vars.items()
        if not dims.issuperset(array.dims)
        or (
            name in RESULTS and view.has(str(name)) and not dims.issuperset(RESULTS[str(name)].dims)
        )
    ]
    compact = cube.drop_vars([*wide, *["outcome"] * view.has("outcome")])
    compact = compact.drop_vars(["state", "pulse", "quantity"], errors="ignore")
    if not view.has("final"):
        return compact
    states, model = view.labels("state"), view.recipe.model
    places = [
        states.index(x) if x in states and _is_a_state(model, x) else -1 for x in view.species
    ]
    chosen = xr.Variable("species", places)
    final = view.along("state", "final").variable.isel(state=chosen).where(chosen >= 0)
    return compact.assign(final=final if "species" in cube.dims else final.squeeze("species"))


def _is_a_state(model: Model, species: str) -> bool:
    """Whether a species is just the state of the same name."""
    states = list(model.states)
    return species in states and model.species[species] is leaf("state", states.index(species))


def course_table(course: xr.Dataset) -> pd.DataFrame:
    """A row for each time and any replicate: the states, then the species that are not states."""
    index = [dim for dim in (REPLICATE, "time") if dim in course.dims]
    courses = course[["trajectory", "abundance"]]  # the others may have no firings to stack
    rows = courses.stack(row=index) if index[1:] else courses
    states, species = (
        pd.DataFrame(rows[name].transpose(..., dim).to_pandas())
        for name, dim in (("trajectory", "state"), ("abundance", "species"))
    )
    model = view_of(course).recipe.model
    others = [name for name in species if not _is_a_state(model, str(name))]
    table = pd.concat([states, species[others]], axis=1)
    titles = distinct_names([spreadsheet_text(name) for name in table], index)
    return table.set_axis(titles, axis=1)


def boundary_table(boundary: xr.Dataset) -> pd.DataFrame:
    """A row for each change. Its place is in a column named after the axis searched."""
    names = part_names(boundary)
    rows = boundary.to_dataframe().dropna(subset=names["low"]).reset_index()
    table = rows.drop(columns=names["crossing"])
    verb = "holds" if "where" in boundary.attrs else "survives"
    side, method = (table.pop(names[part]) for part in (f"{verb}_above", "method"))
    along = boundary.attrs["along"]
    low, high, survives, how = distinct_names(
        ["low", "high", verb, "method"], [*boundary.coords, along]
    )
    table = table.rename(columns={names["value"]: along, names["low"]: low, names["high"]: high})
    table[survives] = np.where(side, "above", "below")
    table[how] = method.map(meanings(boundary[names["method"]]))
    for name in table.select_dtypes(bool):
        table[name] = np.take(LOGICALS, table[name].to_numpy(int))
    return table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
