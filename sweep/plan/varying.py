"""What varies in a sweep: its axes, an evaluator's inputs, or the parameters of a search."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.model.model import Model
from sweep.plan.axes import (
    Axis,
    AxisKind,
    read_grid,
    read_replicates,
    read_start_axis,
)
from sweep.plan.cases import read_cases
from sweep.plan.fitted import take_draws
from sweep.plan.goal import ends_of, read_goal
from sweep.plan.members import member_labels, spelt
from sweep.plan.own_results import names_in
from sweep.plan.recipe import name_of_start
from sweep.plan.samples import read_samples
from sweep.reading.section import Section, as_list, as_number
from sweep.reading.text import plain_name
from sweep.reading.toml import Key

_NO_GOAL = (
    'there is nothing to optimize. Add a section such as [optimize], minimize = "cost", '
    "over = { V = { log = [1, 100] } }"
)


def read_axes(
    top: Section, model: Model | None, folder: Path, notes: list[str], inputs: Sequence[str],
    fit: Any,
) -> list[Axis]:  # fmt: skip
    axes, start = read_grid(top.section("grid")), model and name_of_start(top, model)
    if "samples" in top:
        with top.at("samples"):
            if fit is not None and model:
                take_draws(top, model, fit, names_in(expressions_in(top), {}), notes)
            if "from" not in top.section("samples"):
                axes.append(read_samples(top.section("samples")))
    if "cases" in top and model:
        words = re.findall(r"\b[^\W\d]\w*", " ".join(expressions_in(top)))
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


def without_the_fit(top: Section, model: Model) -> None:
    """Drop [fit], on which no cube depends, and the parameters that only its observations use."""
    if "fit" not in top:
        return
    observed = top.section("fit").section("observe").data.values()
    lengths = [x for x in top.section("time").data.values() if isinstance(x, str)]
    unused = names_in(map(str, observed), {}) - names_in([*expressions_in(top), *lengths], {})
    unused -= {*model.parameters, *model.indexed_parameters}
    top.data["parameters"] = {
        k: x for k, x in top.section("parameters").data.items() if k not in unused
    }
    del top.data["fit"]


def expressions_in(top: Section) -> list[str]:
    """The ties and the results, as they are written, since a column of cases may be used in one."""
    goal = top.section("optimize").data
    values = [*top.section("parameters").data.values(), *top.section("results").data.values()]
    values += [goal.get("maximize"), goal.get("minimize"), *as_list(goal.get("such_that"))]
    return [value for value in values if isinstance(value, str)]


def optimized_names(top: Section, model: Model, swept: Mapping[str, Key]) -> dict[str, Key]:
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


def swept_names(top: Section, axes: list[Axis]) -> dict[str, Key]:
    swept: dict[str, Key] = {name: ("grid", name) for name in top.section("grid").data}
    for axis in axes:
        for name in axis.columns:
            if swept.setdefault(name, axis.key_of(name))[0] != axis.kind:
                top.mistakes.add(axis.key_of(name), f"it is also swept under [{swept[name][0]}]")
    return swept


def input_names(
    top: Section, model: Model, axes: list[Axis], names: Sequence[str]
) -> dict[str, Key]:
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
