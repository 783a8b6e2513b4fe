"""Everything that decides a cell's result, apart from the values of its swept parameters."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from kernels.symbolic.expressions import Expr, leaf, leaves, walk
from kernels.system import System, Triggered, is_signed
from sweep.errors import InputError, suggestion
from sweep.model.check import check_model
from sweep.model.model import Model
from sweep.model.scope import RESERVED, check_name, in_order
from sweep.model.tables import merge
from sweep.plan.requirements import Requirement, requirements
from sweep.plan.settings import Settings, read_settings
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

    @property
    def thresholds(self) -> list[float]:
        """Those of the run, by species."""
        return list(self.settings.extinction.threshold.values())

    @cached_property
    def signed_species(self) -> list[bool]:
        """Whether each species is built on a signed state, and so has no fate."""
        return [is_signed(self.system, expr) for expr in self.system.species]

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
    values = _read_values(section, model, swept)
    settings = read_settings(top, model)
    expressions = {name: value for name, value in values.items() if value.op != "number"}
    derived = {}
    with mistakes.at(("parameters",)):
        order = in_order({name: leaves([x], "parameter") for name, x in expressions.items()})
        derived = {name: expressions[name] for name in order}
    end, covers = settings.time.end, []
    for name, forcing in model.tables.items():
        with mistakes.at(("model", "tables", name)):
            covers.append((*forcing.covering(end), forcing.is_step))
    if settings.record.lyapunov:
        with mistakes.at(("record", "lyapunov")):
            _check_differentiable(model, settings.extinction.absorbing)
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
        thresholds=tuple(settings.extinction.threshold.values()),
        absorbing=settings.extinction.absorbing,
        forcing=merge(covers, end),
    )
    written = {name: fixed.get(name, value) for name, value in section.data.items()}
    return Recipe(model, written, settings, tuple(swept), fixed, needed, system)


def _read_values(section: Section, model: Model, swept: Mapping[str, Key]) -> dict[str, Expr]:
    """The value of each parameter that is not swept."""
    scope = model.scope.copy()
    keys = {name: (*section.key, name) for name in section.data} | dict(swept)
    extra = [name for name in keys if name not in model.parameters]
    for name in extra:
        scope.values.setdefault(name, leaf("parameter", name))
    given, is_readable = {}, True
    for name, value in section.data.items():
        with section.at(name):
            if name in swept:
                raise InputError(f"it is also swept, under [{swept[name][0]}]. Remove one of them")
            if isinstance(value, Mapping | list):
                raise InputError("a parameter takes one value. To sweep it, move it to [grid]")
            given[name] = scope.read_constant(value)
        is_readable &= name in given or not isinstance(value, str)
    used = leaves(given.values(), "parameter")
    for name in extra:
        with section.mistakes.at(keys[name]):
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
    """Refuse an exponent where the state sets off a jump, since we do not follow its timing."""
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
