"""Everything that decides a cell's result, apart from the values of its swept parameters."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kernels.symbolic.evaluate import evaluate
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node
from kernels.system import System, is_signed
from sweep.errors import InputError, suggestion
from sweep.model.check import check_model
from sweep.model.expressions.scope import RESERVED, Meaning, check_name
from sweep.model.expressions.write_out import read_constant
from sweep.model.loops import in_order
from sweep.model.model import Model
from sweep.model.tables import check_covers
from sweep.plan.axes import REPLICATE
from sweep.plan.combinations import check_combinations
from sweep.plan.members import general_first, members_named, with_open_members
from sweep.plan.requirements import Requirement, requirements, run_requirements
from sweep.plan.settings import Settings, read_settings
from sweep.plan.special_requirements import (
    chance_requirements,
    delay_requirements,
    start_requirement,
)
from sweep.plan.starts import start_name, with_starts
from sweep.reading.section import Mistakes, Section
from sweep.reading.toml import Key


@dataclass(frozen=True)
class Recipe:
    model: Model
    parameters: dict[str, float | str]  # the values and ties that the sweep gives
    settings: Settings
    swept: tuple[str, ...]
    fixed: dict[str, float]
    requirements: list[Requirement]
    system: System
    start: str | None = None  # with [starts], the parameter that numbers them

    @property
    def thresholds(self) -> list[float]:
        """Those of the run, by species."""
        return list(self.settings.extinction.threshold.values())

    @cached_property
    def signed_species(self) -> list[bool]:
        """Whether each species is built on a signed state, and so has no fate."""
        return [is_signed(self.system, expr) for expr in self.system.species]

    @property
    def has_replicates(self) -> bool:
        """Whether `replicate` is the built-in parameter, on which the draws depend."""
        return self.system.replicate is not ZERO

    @property
    def system_with_every_check(self) -> System:
        """The system for swept values that nothing has checked, and that may not be finite."""
        finite = [node("lt", node("abs", leaf("parameter", x)), math.inf) for x in self.swept]
        holds = [requirement.holds for requirement in self.requirements]
        return replace(self.system, requirements=tuple(dict.fromkeys([*finite, *holds])))

    def at_thresholds(self, thresholds: Mapping[str, float]) -> "Recipe":
        """The recipe of a run with these thresholds."""
        extinction = replace(self.settings.extinction, threshold=dict(thresholds))
        system = replace(self.system, thresholds=tuple(thresholds.values()))
        return replace(self, settings=replace(self.settings, extinction=extinction), system=system)

    def value(self, expr: Expr, points: Mapping[str, Any]) -> np.ndarray:
        """An expression of parameters, at these values of the swept ones."""
        return evaluate(self.system.in_inputs([expr])[0], {**self.fixed, **points})

    def sections(self) -> dict[str, Any]:
        """[parameters] and the settings, as plain data."""
        return {"parameters": self.parameters, **self.settings.describe()}

    def dumps(self) -> str:
        """The recipe as JSON, for workers. It is data, and is checked again on arrival."""
        return json.dumps({"model": self.model.document, "swept": self.swept, **self.sections()})


@lru_cache(maxsize=4)
def load_recipe(text: str) -> Recipe:
    data = json.loads(text)
    swept = dict.fromkeys(data["swept"], ())
    return read_recipe(Section(data, (), Mistakes({})), check_model(data["model"], {}), swept)


def read_recipe(top: Section, model: Model, swept: Mapping[str, Key]) -> Recipe:
    """Read the parameters and settings. `swept` gives the key that names each swept parameter."""
    section, mistakes = top.section("parameters"), top.mistakes
    model = with_open_members(model, [*section.data, *swept])
    settings = read_settings(top, model)
    is_replicated = settings.replicates is not None and not _has_own_replicate(model)
    start = name_of_start(top, model)
    built_in = [REPLICATE] * is_replicated + ([start] if start else [])
    values, end, longest = _read_values(top, model, swept, settings, built_in)
    replicate = leaf("parameter", REPLICATE) if is_replicated else ZERO
    if not is_replicated and swept.get(REPLICATE, ("",))[:1] == ("replicates",):
        mistakes.add(("replicates",), f"the model has a '{REPLICATE}' of its own. Rename it")
    expressions = {name: value for name, value in values.items() if value.op != "number"}
    derived = {}
    with mistakes.at(("parameters",)):
        order = in_order({name: leaves([x], "parameter") for name, x in expressions.items()})
        derived = {name: expressions[name] for name in order}
    for name, table in model.tables.items():
        with mistakes.at(("model", "tables", name)):
            length = longest if table.repeat else end
            check_covers(table, length.value if length.op == "number" else 0.0)
    check_combinations(model, settings, mistakes)
    fixed = {name: value.value for name, value in values.items() if value.op == "number"}
    needed = [
        *run_requirements(model, end, longest, settings.record.times),
        *requirements(model, values, longest),
        *delay_requirements(model, longest),
        *chance_requirements(model, end, replicate, settings.solver.noise_step),
        *([start_requirement(leaf("parameter", start))] if start else []),
    ]
    # What involves one input alone is checked for all its values before the run.
    uncertain = [r for r in needed if r.subject.args or r.subject.value in derived]
    system = System(
        inputs=tuple(sorted([*fixed, *swept])),
        derived=derived,
        requirements=tuple(requirement.holds for requirement in uncertain),
        states=tuple(model.states.values()),
        pulses=tuple(model.pulses.values()),
        species=tuple(model.species.values()),
        integrals=tuple(model.integrals.values()),
        thresholds=tuple(settings.extinction.threshold.values()),
        end=end,
        longest=longest,
        absorbing=settings.extinction.absorbing,
        by_end=settings.extinction.by_end,
        tables=tuple(table for _, table in model.table_reads),
        replicate=replicate,
    )
    if start and settings.starts:
        system = with_starts(system, list(model.states), settings.starts, start)
    written = {name: fixed.get(name, value) for name, value in section.data.items()}
    return Recipe(model, written, settings, tuple(swept), fixed, needed, system, start)


def name_of_start(top: Section, model: Model) -> str | None:
    """What a sweep with [starts] calls their number."""
    if "starts" not in top:
        return None
    return start_name(
        model, [*top.section("parameters").data.values(), *top.section("time").data.values()]
    )


def _has_own_replicate(model: Model) -> bool:
    return REPLICATE in model.scope.meanings or REPLICATE in model.scope.indices


def _read_values(
    top: Section, model: Model, swept: Mapping[str, Key], settings: Settings, built_in: list[str]
) -> tuple[dict[str, Expr], Expr, Expr]:
    """The value of each parameter that is not swept, and those of `end` and `longest`."""
    section, scope = top.section("parameters"), model.scope.copy()
    keys = {name: (*section.key, name) for name in section.data} | dict(swept)
    named = {name: members_named(model, name) for name in keys}
    extra = [name for name in keys if name not in model.parameters and not named[name]]
    for name in extra:
        scope.meanings.setdefault(name, Meaning({(): leaf("parameter", name)}))
    given, is_readable = {}, True
    for name in general_first(section, named):
        value, earlier = section.data[name], len(top.mistakes.found)
        with section.at(name):
            if name in swept:
                raise InputError(f"it is also swept, under [{swept[name][0]}]. Remove one of them")
            if isinstance(value, Mapping | list):
                raise InputError(
                    "a list or a file of values goes under [model.parameters]"
                    if len(named[name]) > 1
                    else "a parameter takes one value. To sweep it, move it to [grid]"
                )
            for member, bound in (named[name] or {name: {}}).items():
                given[member] = read_constant(scope, value, bound)
        is_readable &= len(top.mistakes.found) == earlier or not isinstance(value, str)
    lengths, time = [ONE], settings.time
    for key, length in (("end", time.end), ("longest", time.longest)):
        lengths.append(lengths[-1])
        with top.mistakes.at(("time", key)):
            lengths[-1] = lengths[-1] if length is None else read_constant(scope, length)
    used = {*leaves([*given.values(), *lengths], "parameter"), *built_in, *settings.mentioned}
    for name in extra:
        with section.mistakes.at(keys[name]):
            if name in model.scope.meanings or name in (*RESERVED, *model.scope.indices):
                raise InputError(
                    f"'{name}' is not a parameter, but a state, a definition or reserved"
                )
            check_name(name)
            if name not in used and is_readable:
                hint = suggestion(name, [*model.parameters, *model.indexed_parameters])
                raise InputError(f"the model has no parameter '{name}', and no tie uses it. {hint}")
    defaults = {name: parameter.value for name, parameter in model.parameters.items()}
    defaults |= dict.fromkeys(built_in, ZERO)
    values = {name: value for name, value in (defaults | given).items() if name not in swept}
    return values, lengths[1], lengths[2]
