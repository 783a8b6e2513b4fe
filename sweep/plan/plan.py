"""A checked sweep. It holds its axes, never the whole grid."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.model.advice import advice, advice_on_stages
from sweep.model.calendar_slips import notes_on_calendar
from sweep.model.check import check_model
from sweep.model.model import Model
from sweep.model.sources import FileMistakes, load_document
from sweep.plan.axes import (
    REPLICATE,
    Axis,
    AxisKind,
)
from sweep.plan.chunks import Region, extent
from sweep.plan.cluster import Cluster, read_cluster
from sweep.plan.default_starts import default_starts
from sweep.plan.fitted import fit_to_sample
from sweep.plan.fitted_past import notes_on_the_past
from sweep.plan.goal import middle_of
from sweep.plan.members import respell
from sweep.plan.overrides import fix_axes, override
from sweep.plan.recipe import Recipe, read_recipe
from sweep.plan.requirements import OF_THE_SWEEP, breaches
from sweep.plan.samples import fitted_names
from sweep.plan.settings import SECTIONS, read_settings
from sweep.plan.special_requirements import table_coverage
from sweep.plan.varying import input_names, optimized_names, read_axes, swept_names, without_the_fit
from sweep.reading.section import Mistakes, Section, shown
from sweep.reading.toml import Key, Places, read_toml

Config = str | os.PathLike[str] | Mapping[str, Any]
_SECTIONS = (
    "parameters",
    *dict.fromkeys([*map(str, AxisKind), *SECTIONS]),
    "cube",
    "cluster",
    "fit",
)
_PROBED_CELLS = 257
_NOTHING_TO_VARY = (
    "no population is free to start elsewhere: each is absent, signed, part of a conserved total "
    "or has its initial value swept. Name the states to vary, as in ranges = { x = { log = [0.01, "
    "100] } }"
)
_LARGEST_CHUNK = 2**24  # cells: its arrays must fit in a worker's memory


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    axes: tuple[Axis, ...]
    model_name: str
    chunk_cells: int | None
    cluster: Cluster | None
    places: Places
    notes: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def stretch(self) -> float:
        """How many times longer than `end` a cell may run, judged from cells all over the grid."""
        system = self.recipe.system
        ratios = self.recipe.value(system.longest / system.end, probed_points(self.axes))
        return float(np.nan_to_num(ratios, nan=1.0).max(initial=1.0))

    def describe(self) -> dict[str, Any]:
        """A sweep, as plain data, that gives the same cube and needs no other file."""
        grid = {a.name: a.description for a in self.axes if a.kind is AxisKind.GRID}
        others = {a.kind.value: a.description for a in self.axes if a.kind is not AxisKind.GRID}
        sections = {title: others.get(title, {}) | x for title, x in self.recipe.sections().items()}
        return {"model": self.recipe.model.document, "grid": grid, **others, **sections}

    def columns(self, region: Region) -> list[dict[str, np.ndarray]]:
        """The part of each axis that a region covers."""
        return [
            {name: column[part] for name, column in axis.columns.items()}
            for axis, part in zip(self.axes, region, strict=True)
        ]

    def values_at(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """The swept parameters of cells given by their numbers in the flattened grid."""
        return values_along(self.axes, cells)


def values_along(axes: Sequence[Axis], cells: np.ndarray) -> dict[str, np.ndarray]:
    indices = np.unravel_index(cells, tuple(map(len, axes))) if axes else ()
    return {
        name: column[index].astype(float)
        for axis, index in zip(axes, indices, strict=True)
        for name, column in axis.columns.items()
    }


def probed_points(axes: Sequence[Axis]) -> dict[str, np.ndarray]:
    """The swept parameters of some cells from all over a grid, with its first and last."""
    last = math.prod(map(len, axes)) - 1
    return values_along(axes, np.arange(_PROBED_CELLS) * last // (_PROBED_CELLS - 1))


def cross(columns: Sequence[Mapping[str, np.ndarray]], region: Region) -> dict[str, np.ndarray]:
    """The swept parameters of every cell of a region, from `Plan.columns`."""
    shape = extent(region)
    return {
        name: np.broadcast_to(column.reshape(-1, *[1] * later), shape).astype(float).ravel()
        for later, axis in enumerate(reversed(columns))
        for name, column in axis.items()
    }


def read_plan(
    config: Config,
    overrides: Mapping[str, Any] | None = None,
    inputs: Sequence[str] = (),
    is_optimized: bool = False,
) -> Plan:
    """Read and check a sweep. An override sets a parameter, or a dotted key like `time.end`.

    `inputs` are parameters that vary, in place of any axes, but whose values are not known yet.
    If the sweep `is_optimized`, so are those under [optimize], beside its axes.
    """
    top, folder, notes = load_sweep(config, overrides)
    return plan_from(top, folder, notes, config, overrides, inputs, is_optimized)


def load_sweep(
    config: Config, overrides: Mapping[str, Any] | None
) -> tuple[Section, Path, list[str]]:
    """A sweep as it is written, the folder that its paths start from, and any notes."""
    places: Places = {}
    notes: list[str] = []
    if isinstance(config, Mapping):
        data, folder = config, Path()
    elif isinstance(config, str | os.PathLike):
        (data, places), folder = read_toml(Path(config), notes), Path(config).parent
    else:
        raise InputError(f"a sweep is a path or a dict, not {shown(config)}")
    top = Section(data, (), Mistakes(places))
    if "model" not in top and "states" in top:
        raise InputError(f"{places.get((), 'this')} is a model. A sweep file names it: model = ...")
    top.allow(*_SECTIONS, required=["model"])
    override(top, overrides or {})
    return top, folder, notes


def plan_from(
    top: Section, folder: Path, notes: list[str], config: Config,
    overrides: Mapping[str, Any] | None = None, inputs: Sequence[str] = (),
    is_optimized: bool = False,
) -> Plan:  # fmt: skip
    """Check what `load_sweep` gave. `read_plan` describes the arguments."""
    mistakes, places = top.mistakes, top.mistakes.places
    model = read_model(top, folder, notes)
    if model:
        notes += [*model.notes, *advice(model)]
        respell(top, model, notes)
        without_the_fit(top, model)
    fix_axes(top, model, overrides or {}, is_optimized)
    fit = fit_to_sample(top, folder) if model else None
    axes = read_axes(top, model, folder, notes, inputs, fit)
    cluster = read_cluster(top.section("cluster")) if "cluster" in top else None
    chunk_cells = (
        top.section("cube").allow("chunk_cells").integer("chunk_cells", None, 1, _LARGEST_CHUNK)
    )
    if model is None:
        read_settings(top, None)
        mistakes.raise_any()
    assert model is not None
    swept = input_names(top, model, axes, inputs) if inputs else swept_names(top, axes)
    swept |= optimized_names(top, model, swept) if is_optimized else {}
    earlier = len(mistakes.found)
    recipe = read_recipe(top, model, swept)
    if len(mistakes.found) == earlier:
        _check_values(recipe, axes, swept, mistakes)
    mistakes.raise_any()
    if recipe.settings.starts and not recipe.settings.starts.ranges:
        recipe = _with_default_starts(top, model, recipe, axes, swept)
    notes += _notes_on_chance(recipe, "replicates" in top, bool(inputs))
    notes += advice_on_stages(model, recipe.system)
    unknown = dict.fromkeys(swept.keys() - {x for axis in axes for x in axis.columns}, math.nan)
    points = probed_points(axes) | unknown
    notes += notes_on_calendar(
        recipe.model, lambda expr: recipe.value(expr, points), recipe.system.end
    )
    if fit is not None:
        notes += notes_on_the_past(fit, model, recipe, points, fitted_names(top.data))
    uncovered = breaches(
        [*table_coverage(recipe.model)], recipe.system, recipe.fixed | unknown, axes
    )
    notes += dict.fromkeys(x.wording for x, _, cell in uncovered if unknown.keys().isdisjoint(cell))
    name = _model_name(top.data["model"], config, recipe.model)
    return Plan(recipe, tuple(axes), name, chunk_cells, cluster, places, notes)


def _with_default_starts(
    top: Section, model: Model, recipe: Recipe, axes: list[Axis], swept: dict[str, Key]
) -> Recipe:
    """The recipe with ranges written in, so that its cube does not depend on how we find them."""
    points = probed_points([axis for axis in axes if axis.kind is not AxisKind.STARTS])
    over = recipe.settings.optimize.over if recipe.settings.optimize else {}
    points |= {
        x: np.array([middle_of(over[x])]) for x in over.keys() & swept.keys() - points.keys()
    }
    points, fitted = {str(recipe.start): np.zeros(1)} | points, fitted_names(top.data)
    if swept.keys() - points.keys():
        top.complain("starts", "an evaluator's points are not known yet, so it needs ranges")
    elif not (found := default_starts(recipe, points, fitted))["ranges"]:
        top.complain("starts", _NOTHING_TO_VARY)
    top.mistakes.raise_any()
    top.data["starts"] = top.section("starts").data | found
    return read_recipe(top, model, swept)


def _model_name(source: Any, config: Config, model: Model) -> str:
    """That of the model's file, or else of the sweep's, or else what there is to say of it."""
    if not isinstance(source, Mapping):
        return Path(source).stem
    if not isinstance(config, Mapping):
        return Path(config).stem
    return f"{Path(source['extends']).stem} (extended)" if "extends" in source else model.cast


def _notes_on_chance(recipe: Recipe, has_section: bool, has_inputs: bool) -> list[str]:
    if not recipe.model.has_chance:
        return ["The model has no chance in it, so its replicates are all alike"] * has_section
    if recipe.has_replicates and REPLICATE in (*recipe.swept, *recipe.parameters):
        return []
    if has_inputs:
        return [
            "The model has chance in it, and every point gets the draws of replicate 0. For "
            f"others, add '{REPLICATE}' to the inputs"
        ]
    return [
        "The model has chance in it, and this runs only one replicate. For the risk of "
        "extinction, add n = 1000 under [replicates]"
    ]


def read_model(top: Section, folder: Path, notes: list[str]) -> Model | None:
    places = top.mistakes.places
    inner = {key[1:]: place for key, place in places.items() if key[:1] == ("model",)}
    inner.setdefault((), places.get((), ""))
    if "model" in top:
        with top.at("model"):
            try:
                document, inner = load_document(top.data["model"], folder, inner, notes)
            except FileMistakes as error:
                top.mistakes.found.append(str(error))
                return None
            places.update({("model", *key): place for key, place in inner.items() if key})
            try:
                return check_model(document, inner)
            except InputError as error:  # these name their own file and key too
                top.mistakes.found.append(str(error))
    return None


def _check_values(
    recipe: Recipe, axes: list[Axis], swept: dict[str, Key], mistakes: Mistakes
) -> None:
    """Note each requirement that some cell breaks, against the key that is to blame."""
    unread = dict.fromkeys(
        swept.keys() - {name for axis in axes for name in axis.columns}, math.nan
    )
    given = {name: ("parameters", name) for name in recipe.parameters} | swept
    blamed: set[Key] = set()
    found = breaches(recipe.requirements, recipe.system, recipe.fixed | unread, axes)
    for requirement, value, cell in found:
        own = requirement.subject.value if requirement.subject.op == "parameter" else None
        culprits = [name for name in (own, *cell) if name in given]
        written = recipe.model.written.get(requirement.key, requirement.key)
        home = written if written[0] in OF_THE_SWEEP else ("model", *written)
        key = given[culprits[0]] if culprits and home[0] == "model" else home
        if key in blamed or unread.keys() & cell.keys():
            continue
        blamed.add(key)
        what = requirement.title or (
            requirement.key[1] if requirement.key[0] == "parameters" else ".".join(requirement.key)
        )
        causes = ", ".join(
            f"{name} = {cell[name]:g}"
            for name in cell
            if name in given and (name != own or key == home)
        )
        where = f" where {causes}" if causes else ""
        mistakes.add(key, f"{what} is {value:g}{where}, but must be {requirement.wording}")
