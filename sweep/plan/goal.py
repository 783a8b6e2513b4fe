"""[optimize]: what is to be made best, by which parameters, and under which constraints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.model.model import Model
from sweep.plan.axes import read_values
from sweep.plan.distributions import read_bounds
from sweep.plan.members import spelt
from sweep.plan.own_results import as_expression
from sweep.reading.section import Section, as_list

Choices = dict[str, Any] | list[float]  # a range as it is written, or a list of values
_SENSES = ("maximize", "minimize")
_MOST_EFFORT = 100


@dataclass(frozen=True)
class Goal:
    maximize: str | None
    minimize: str | None
    over: dict[str, Choices]
    such_that: tuple[str, ...]
    seed: int
    effort: float  # how many policies are tried, as a multiple of the usual number

    @property
    def sense(self) -> str:
        return "maximize" if self.maximize else "minimize"

    @property
    def objective(self) -> str:
        return self.maximize or self.minimize or "0"


def ends_of(choices: Choices) -> tuple[float, float]:
    values = choices if isinstance(choices, list) else choices.get("log") or choices["linear"]
    return values[0], values[-1]


def middle_of(choices: Choices) -> float:
    if isinstance(choices, list):
        return choices[len(choices) // 2]
    low, high = ends_of(choices)
    middle = math.sqrt(low) * math.sqrt(high) if "log" in choices else low / 2 + high / 2
    return float(round(middle)) if choices.get("whole") else middle


def read_goal(section: Section, model: Model | None) -> Goal:
    section.allow(*_SENSES, "such_that", "seed", "effort", required=["over"])
    if sum(sense in section for sense in _SENSES) != 1:
        section.mistakes.add(
            section.key, 'give one of maximize and minimize, as in minimize = "cost"'
        )
    objectives: dict[str, str] = {}
    for sense in filter(section.__contains__, _SENSES):
        with section.at(sense):
            objectives[sense] = as_expression(section.data[sense])
    conditions: list[str] = []
    with section.at("such_that"):
        conditions = [*map(as_expression, as_list(section.data.get("such_that", [])))]
        if len(conditions) > limits.RESULTS:
            raise InputError(f"there are more than the limit of {limits.RESULTS}")
    return Goal(
        objectives.get("maximize"),
        objectives.get("minimize"),
        _read_over(section.section("over"), model) if "over" in section else {},
        tuple(dict.fromkeys(conditions)),
        section.integer("seed", 0, 0, 2**53),
        section.number("effort", 1.0, 1, _MOST_EFFORT),
    )


def _read_over(over: Section, model: Model | None) -> dict[str, Choices]:
    if not 0 < len(over.data) <= limits.OPTIMIZED:
        over.mistakes.add(
            over.key,
            f"it needs from 1 to {limits.OPTIMIZED} parameters, such as V = {{ log = [1, 100] }}",
        )
    found: dict[str, Choices] = {}
    for heading in over.data:
        with over.at(heading):
            name = (model and spelt(model, heading, is_swept=True)) or heading
            if name in found:
                raise InputError(f"{name} is given twice")
            found[name] = _read_choices(over, heading)
    return found


def _read_choices(over: Section, heading: str) -> Choices:
    if not isinstance(over.data[heading], Mapping):
        return sorted(read_values(over, heading)[0].astype(float).tolist())
    entry = over.section(heading).allow("linear", "log", "whole")
    scale, *ends = read_bounds(entry)
    low, high = sorted(ends)
    if low == high:
        raise InputError("the ends of the range are equal. A fixed value goes under [parameters]")
    if entry.flag("whole") and not (low.is_integer() and high.is_integer()):
        raise InputError("a range of whole numbers needs whole numbers at its ends")
    return {scale: [low, high]} | ({"whole": True} if entry.flag("whole") else {})
