"""A checked sweep. It holds its axes, never the whole grid."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sweep import limits
from sweep.errors import InputError
from sweep.model.advice import advice, advice_on_stages
from sweep.model.check import check_model
from sweep.model.model import Model
from sweep.model.sources import FileMistakes, load_document
from sweep.plan.axes import (
    REPLICATE,
    Axis,
    AxisKind,
    read_grid,
    read_replicates,
    read_start_axis,
)
from sweep.plan.cases import read_cases
from sweep.plan.chunks import Region, extent
from sweep.plan.cluster import Cluster, read_cluster
from sweep.plan.default_starts import default_starts
from sweep.plan.goal import ends_of, middle_of, read_goal
from sweep.plan.members import SET_BY_THE_CALLER, member_labels, respell, spelt
from sweep.plan.own_results import names_in
from sweep.plan.recipe import Recipe, name_of_start, read_recipe
from sweep.plan.requirements import OF_THE_SWEEP, breaches
from sweep.plan.samples import read_samples, with_draws_read
from sweep.plan.settings import SECTIONS, read_settings
from sweep.plan.special_requirements import table_coverage
from sweep.reading.section import Mistakes, Section, as_list, as_number, shown
from sweep.reading.text import plain_name
from sweep.reading.toml import Key, Places, read_toml

Config = str | os.PathLike[str] | Mapping[str, Any]
_SECTIONS = ("parameters", *dict.fromkeys([*map(str, AxisKind), *SECTIONS]), "cube", "cluster")
_PROBED_CELLS = 257
_NOTHING_TO_VARY = (
    "no population is free to start elsewhere: each is absent, signed, part of a conserved total "
    "or has its initial value swept. Name the states to vary, as in ranges = { x = { log = [0.01, "
    "100] } }"
)
_NO_GOAL = (
    'there is nothing to optimize. Add a section such as [optimize], minimize = "cost", '
    "over = { V = { log = [1, 100] } }"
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
    places: Places = {}
    notes: list[str] = []
    if isinstance(config, Mapping):
        data, folder = config, Path()
    elif isinstance(config, str | os.PathLike):
        (data, places), folder = read_toml(Path(config), notes), Path(config).parent
    else:
        raise InputError(f"a sweep is a path or a dict, not {shown(config)}")
    mistakes = Mistakes(places)
    top = Section(data, (), mistakes)
    if "model" not in top and "states" in top:
        raise InputError(f"{places.get((), 'this')} is a model. A sweep file names it: model = ...")
    top.allow(*_SECTIONS, required=["model"])
    _override(top, overrides or {})
    model = _read_model(top, folder, notes)
    if model:
        notes += [*model.notes, *advice(model)]
        respell(top, model, notes)
    _fix_axes(top, model, overrides or {}, is_optimized)
    axes = _read_axes(top, model, folder, notes, inputs)
    cluster = read_cluster(top.section("cluster")) if "cluster" in top else None
    chunk_cells = (
        top.section("cube").allow("chunk_cells").integer("chunk_cells", None, 1, _LARGEST_CHUNK)
    )
    if model is None:
        read_settings(top, None)
        mistakes.raise_any()
    assert model is not None
    swept = _inputs(top, model, axes, inputs) if inputs else _swept(top, axes)
    swept |= _optimized(top, model, swept) if is_optimized else {}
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
    if swept.keys() - {*points, recipe.start}:
        top.complain("starts", "an evaluator's points are not known yet, so it needs ranges")
    elif not (found := default_starts(recipe, {str(recipe.start): np.zeros(1)} | points))["ranges"]:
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


def _key(dotted: str) -> Key:
    """The parts of a dotted key. A dot in brackets belongs to a member's name."""
    return tuple(plain_name(part).strip('"') for part in re.split(r"\.(?![^\[]*\])", dotted))


def _fix_axes(
    top: Section, model: Model | None, overrides: Mapping[str, Any], is_optimized: bool
) -> None:
    """Let a value that is set take the place of an axis, or of a range to search."""
    fixed = {key[0] for key in map(_key, overrides) if len(key) == 1}
    if fixed and model:
        with suppress(InputError):  # it is reported under [parameters]
            fixed = {spelt(model, name) or name for name in fixed}
    if fixed:
        top.data["grid"] = {k: v for k, v in top.section("grid").data.items() if k not in fixed}
    if fixed and is_optimized and "optimize" in top:
        goal = top.section("optimize")
        over = {k: v for k, v in goal.section("over").data.items() if k not in fixed}
        if goal.section("over").data and not over:
            raise InputError("every parameter under `over` has been set, so none is left to choose")
        top.data["optimize"] = goal.data | {"over": over}
    if REPLICATE in fixed and "replicates" in top:
        top.data["replicates"] = {
            k: v for k, v in top.section("replicates").data.items() if k != "n"
        }
    if model and name_of_start(top, model) in fixed:
        top.data["starts"] = {k: v for k, v in top.section("starts").data.items() if k != "n"}


def _override(top: Section, overrides: Mapping[str, Any]) -> None:
    for dotted, value in overrides.items():
        key = _key(dotted)
        key = ("parameters", *key) if len(key) == 1 else key
        section = top
        for part in key[:-1]:
            inner = section.section(part)
            section.data[part], section = inner.data, inner
        section.data[key[-1]] = value
        if value is None and key == ("time", "longest"):
            del section.data["longest"]
        top.mistakes.places[key] = SET_BY_THE_CALLER


def _read_model(top: Section, folder: Path, notes: list[str]) -> Model | None:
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


def _read_axes(
    top: Section, model: Model | None, folder: Path, notes: list[str], inputs: Sequence[str]
) -> list[Axis]:
    axes, start = read_grid(top.section("grid")), model and name_of_start(top, model)
    if "samples" in top:
        with top.at("samples"):
            if "from" in top.section("samples") and model:
                _take_draws(top, model, folder, notes)
            if "from" not in top.section("samples"):
                axes.append(read_samples(top.section("samples")))
    if "cases" in top and model:
        words = re.findall(r"\b[^\W\d]\w*", " ".join(_expressions(top)))
        known = dict.fromkeys([*model.parameters, *map(plain_name, words), *member_labels(model)])
        known |= {start: None} if start else {}
        with top.at("cases"):
            axes.append(
                read_cases(
                    top.section("cases"), folder, known, partial(spelt, model, is_swept=True), notes
                )
            )
    given = [*top.section("parameters").data, *inputs, *(x for a in axes for x in a.columns)]
    if start and ("n" in top.section("starts") or start not in given):
        axes.append(read_start_axis(top.section("starts"), start))
    if "n" in (replicates := top.section("replicates")):
        axes.append(read_replicates(replicates))
    if (cells := math.prod(map(len, axes))) > limits.CELLS:
        top.complain("grid", f"{cells:,} cells are more than the limit of {limits.CELLS:,}")
    return axes


def _take_draws(top: Section, model: Model, folder: Path, notes: list[str]) -> None:
    """A fit's draws take the place of the values in [parameters], but not of any that are set."""
    fixed, samples = top.section("parameters").data, top.section("samples")
    words = names_in(_expressions(top), {})
    others = [*top.section("grid").data, *samples.section("ranges").data]
    others += top.section("optimize").section("over").data

    def why_not(name: str) -> str:
        if name in others or top.mistakes.places.get(("parameters", name)) == SET_BY_THE_CALLER:
            return "the sweep gives it other values"
        is_known = name in (*model.parameters, *words) or spelt(model, name)
        return "" if is_known else "the sweep does not use it"

    top.data["samples"] = with_draws_read(samples, folder, why_not, notes)
    top.data["parameters"] = {
        k: x for k, x in fixed.items() if k not in top.data["samples"]["draws"]
    }


def _expressions(top: Section) -> list[str]:
    """The ties and the results, as they are written, since a column of cases may be used in one."""
    goal = top.section("optimize").data
    values = [*top.section("parameters").data.values(), *top.section("results").data.values()]
    values += [goal.get("maximize"), goal.get("minimize"), *as_list(goal.get("such_that"))]
    return [value for value in values if isinstance(value, str)]


def _optimized(top: Section, model: Model, swept: Mapping[str, Key]) -> dict[str, Key]:
    """The parameters to search over. Each takes the place of any value in [parameters]."""
    if "optimize" not in top:
        top.mistakes.add((), _NO_GOAL)
        top.mistakes.raise_any()
    over = read_goal(top.section("optimize"), model).over
    keys: dict[str, Key] = {name: ("optimize", "over", name) for name in over}
    for name in keys.keys() & swept.keys():
        top.mistakes.add(keys[name], f"it is also swept, under [{swept[name][0]}]. Remove one")
    for name in keys.keys() & model.parameters.keys():
        parameter, values = model.parameters[name], ends_of(over[name])
        with top.mistakes.at(keys[name]):
            for value in values:
                as_number(value, parameter.low, parameter.high)
    top.mistakes.raise_any()
    fixed = top.section("parameters").data
    top.data["parameters"] = {name: x for name, x in fixed.items() if name not in keys}
    return keys


def _swept(top: Section, axes: list[Axis]) -> dict[str, Key]:
    swept: dict[str, Key] = {name: ("grid", name) for name in top.section("grid").data}
    for axis in axes:
        for name in axis.columns:
            if swept.setdefault(name, axis.key_of(name))[0] != axis.kind:
                top.mistakes.add(axis.key_of(name), f"it is also swept under [{swept[name][0]}]")
    return swept


def _inputs(top: Section, model: Model, axes: list[Axis], names: Sequence[str]) -> dict[str, Key]:
    """The inputs, spelt as a cube would. Each takes the place of any value in [parameters]."""
    for axis in axes:
        top.mistakes.add(
            (axis.kind.value, axis.name) if axis.kind is AxisKind.GRID else (axis.kind.value,),
            "an evaluator takes a sweep without axes. Remove this one, and give its values as "
            "points",
        )
    swept: dict[str, Key] = {}
    for given in map(plain_name, names):
        with top.mistakes.at(("inputs", given)):
            name = spelt(model, given, is_swept=True) or given
            if name in swept:
                raise InputError("it is given twice")
            swept[name] = ("inputs", name)
    top.mistakes.raise_any()
    fixed = top.section("parameters").data
    top.data["parameters"] = {name: x for name, x in fixed.items() if name not in swept}
    return swept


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
