"""Everything that decides a cell's result, apart from the values of its swept parameters."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from kernels.solve import Settings
from kernels.symbolic.expressions import Expr, leaf, leaves, walk
from kernels.system import System, Triggered
from sweep.errors import InputError, suggestion
from sweep.model.check import check_model
from sweep.model.model import Model
from sweep.model.scope import RESERVED, check_name, in_order
from sweep.model.tables import merge
from sweep.plan.requirements import Requirement, requirements
from sweep.plan.settings import kernel_settings, read_settings
from sweep.reading.section import Mistakes, Section
from sweep.reading.toml import Key


@dataclass(frozen=True)
class Recipe:
    model: Model
    tables: dict[str, Any]  # [parameters] and the settings, as plain data
    swept: tuple[str, ...]
    fixed: dict[str, float]
    requirements: list[Requirement]
    system: System

    @property
    def settings(self) -> Settings:
        return kernel_settings(self.tables)

    @property
    def thresholds(self) -> dict[str, float]:
        return dict(self.tables["extinction"]["threshold"])

    def dumps(self) -> str:
        """What a worker is sent. It is data, and is checked again on arrival."""
        return json.dumps({"model": self.model.document, "swept": self.swept, **self.tables})


@lru_cache(maxsize=4)
def load_recipe(text: str) -> Recipe:
    data = json.loads(text)
    swept = dict.fromkeys(data["swept"], ())
    return read_recipe(Section(data, (), Mistakes({})), check_model(data["model"], {}), swept)


def read_recipe(top: Section, model: Model, swept: Mapping[str, Key]) -> Recipe:
    """`swept` gives the key under which each swept parameter is named."""
    table, mistakes = top.section("parameters"), top.mistakes
    values = _read_values(table, model, swept)
    tables = read_settings(top, model)
    expressions = {name: value for name, value in values.items() if value.op != "number"}
    derived = {}
    with mistakes.at(("parameters",)):
        order = in_order({name: leaves([x], "parameter") for name, x in expressions.items()})
        derived = {name: expressions[name] for name in order}
    end, covers = tables["time"]["end"], []
    for name, forcing in model.tables.items():
        with mistakes.at(("model", "tables", name)):
            covers.append((*forcing.covering(end), forcing.is_step))
    if tables["record"]["lyapunov"]:
        with mistakes.at(("record", "lyapunov")):
            _check_differentiable(model, tables["extinction"]["absorbing"])
    fixed = {name: value.value for name, value in values.items() if value.op == "number"}
    needed = list(requirements(model, values, end))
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
        thresholds=tuple(tables["extinction"]["threshold"].values()),
        absorbing=tables["extinction"]["absorbing"],
        forcing=merge(covers, end),
    )
    written = {name: fixed.get(name, value) for name, value in table.data.items()}
    return Recipe(model, {"parameters": written, **tables}, tuple(swept), fixed, needed, system)


def _read_values(table: Section, model: Model, swept: Mapping[str, Key]) -> dict[str, Expr]:
    """The value of each parameter that is not swept."""
    scope = model.scope.copy()
    keys = {name: (*table.key, name) for name in table.data} | dict(swept)
    extra = [name for name in keys if name not in model.parameters]
    for name in extra:
        scope.values.setdefault(name, leaf("parameter", name))
    given, is_readable = {}, True
    for name, value in table.data.items():
        with table.at(name):
            if name in swept:
                raise InputError(f"it is also swept, under [{swept[name][0]}]. Remove one of them")
            if isinstance(value, Mapping | list):
                raise InputError("a parameter takes one value. To sweep it, move it to [grid]")
            given[name] = scope.read_constant(value)
        is_readable &= name in given or not isinstance(value, str)
    used = leaves(given.values(), "parameter")
    for name in extra:
        with table.mistakes.at(keys[name]):
            if name in model.scope.values or name in RESERVED:
                raise InputError(
                    f"'{name}' is not a parameter, but a state, a definition or reserved"
                )
            check_name(name)
            if name not in used and is_readable:
                hint = suggestion(name, model.parameters)
                raise InputError(f"the model has no parameter '{name}', and no tie uses it. {hint}")
    defaults = {name: parameter.value for name, parameter in model.parameters.items()}
    return {name: value for name, value in (defaults | given).items() if name not in swept}


def _check_differentiable(model: Model, absorbing: bool) -> None:
    """A perturbation moves the time of a jump that the state sets off, which we do not follow."""
    if absorbing:
        raise InputError("the exponent is not defined with absorbing extinction")
    for name, pulse in model.pulses.items():
        if isinstance(pulse.schedule, Triggered) and leaves([pulse.schedule.condition], "state"):
            raise InputError(
                f"it cannot be computed, because the state sets off the pulse '{name}'"
            )
    for name, state in model.states.items():
        for expr in walk([state.rate]):
            if expr.op in ("lt", "le", "floor") and leaves([expr], "state"):
                raise InputError(
                    f"it cannot be computed, because the rate of '{name}' jumps with the state. "
                    "Write the switch with min, max or tanh"
                )
