"""[starts]: other initial values, each of which follows from the number of its start.

The number is a built-in parameter, as that of a replicate is, and the values are expressions of it.
So they depend neither on how many starts there are, nor on any library's random numbers.
"""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from kernels.structure.delays import lags_of
from kernels.structure.inflows import is_drained
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, node, number
from kernels.system import Periodic, Pulse, State, System
from sweep.errors import InputError, require_known
from sweep.model.model import Model
from sweep.plan.axes import START
from sweep.plan.distributions import RANGES, Distribution, read_distribution
from sweep.plan.members import written_out
from sweep.reading.section import Section, as_list

GIVEN_END = "end of the run"  # an input. No model can have a parameter of this name
_LEAST_STRIDE = 0.2  # of a base: a shorter one would cross its range too slowly
_NUMBERED = 2**15  # starts that have values of their own. Changing it would change those
# A distribution's quantiles are followed to these log odds, which leave out one start in 100,000,
# and to about a thousandth of its spread. Changing either would change the starts.
_FARTHEST, _DEGREE = 11.5, 80
_NOT_IN_A_FOLDER_S_NAME = re.compile(r'[\0-\x1f/\\:*?"<>|]')


@dataclass(frozen=True)
class Starts:
    seed: int  # their number is an axis
    ranges: dict[str, dict[str, Any]]  # by state, in the model's order, as they are written
    totals: tuple[dict[str, float], ...] = ()  # weights by state, of sums that no start changes


def read_starts(section: Section, model: Model | None) -> Starts:
    """Read [starts], with each heading such as B[i] written out. It may lack ranges so far."""
    section.allow("n", "seed", "ranges", "totals")
    seed, given, ranges = section.integer("seed", 0, 0, 2**53), section.section("ranges"), {}
    if model is None:
        return Starts(seed, {})
    if "ranges" in section and not given.data:
        section.complain("ranges", "it needs a state, such as x = { log = [0.01, 100] }")
    for name, heading in _states_named(model, given.data).items():
        with given.at(heading):
            name = require_known("state", name, model.states)
            found = read_distribution(given.section(heading))
            if found.support[0] < 0 and not model.states[name].signed:
                raise InputError(
                    "a start must be at least 0, unless the state has signed = true"
                    + ". Add min = 0" * (found.kind not in RANGES)
                )
            ranges[name] = found.description
    ranges = {name: ranges[name] for name in model.states if name in ranges}
    totals: list[dict[str, float]] = []
    for total in as_list(section.data.get("totals", [])):
        with section.at("totals"):
            weights = Section(total, (*section.key, "totals"), section.mistakes)
            totals.append(_read_total(weights, model, ranges, totals))
    return Starts(seed, ranges, tuple(totals))


def _states_named(model: Model, headings: Iterable[str]) -> dict[str, str]:
    """The heading that holds for each state. A family's bare name stands for all its members."""
    headings = list(headings)
    families = {x: name for name in headings for x in model.states if x.startswith(f"{name}[")}
    others = {name: name for name in headings if name not in families.values()}
    return families | dict(written_out(model, others, model.states))


def _read_total(
    weights: Section, model: Model, ranges: Mapping[str, Any], earlier: list[dict[str, float]]
) -> dict[str, float]:
    total = {}
    for name, heading in _states_named(model, weights.data).items():
        name = require_known("state", name, model.states)
        if name not in ranges or model.states[name].signed:
            raise InputError(f"'{name}' is in a total, so it must be a population with a range")
        if any(name in other for other in earlier):
            raise InputError(f"'{name}' can be in only one total")
        total[name] = weights.positive(heading, 1.0)
    if len(total) < 2:
        raise InputError("a total has weights for two or more states, such as { S = 1, I = 1 }")
    return total


def start_name(model: Model, expressions: Iterable[Any]) -> str:
    """What the number of a start is called. It gives way to any name of the model or the sweep."""
    words = re.findall(r"\w+", " ".join(x for x in expressions if isinstance(x, str)))
    taken, name = {*model.scope.meanings, *model.scope.indices, *words}, START
    while name in taken:
        name += "_"
    return name


def coordinate_names(starts: Starts, name: str) -> dict[str, str]:
    """By state, the coordinate that shows its starts. Each must do as the name of a folder."""
    found: dict[str, str] = {}
    for state in starts.ranges:
        inner = _NOT_IN_A_FOLDER_S_NAME.sub("_", state)
        while f"{name}[{inner}]".casefold() in map(str.casefold, found.values()):
            inner += "_"
        found[state] = f"{name}[{inner}]"
    return found


def with_starts(system: System, names: list[str], starts: Starts, name: str) -> System:
    """The system whose initial values depend on the parameter `name`. At 0 they are its own."""
    start, own = leaf("parameter", name), dict(zip(names, system.states, strict=True))
    values = {
        state: _drawn(share, _offset(starts.seed, state), bounds)
        for (state, bounds), share in zip(starts.ranges.items(), _halton(start), strict=False)
    }
    for weights in starts.totals:
        wanted = sum((own[state].initial * weight for state, weight in weights.items()), ZERO)
        drawn = sum((values[state] * weight for state, weight in weights.items()), ZERO)
        values |= {state: values[state] * (wanted / drawn) for state in weights}
    has_stages = has_fixed_stages(system)

    def started(state: State, value: Expr) -> State:
        is_own, history = node("eq", start, 0), state.history
        if has_stages:  # those in a stage were born in the past, so the two must go on agreeing
            history = history or state.initial
        elif history:
            history = node("where", is_own, history, value)
        return replace(state, initial=node("where", is_own, state.initial, value), history=history)

    states = (started(x, values[state]) if state in values else x for state, x in own.items())
    return replace(system, states=tuple(states))


def has_fixed_stages(system: System) -> bool:
    """Whether a life stage has a fixed length, so that its size must agree with the past."""
    return bool(lags_of(system)) and any(is_drained(system, i) for i in range(len(system.states)))


def given_name(state: int) -> str:
    """The input that gives a state's start. No model can have a parameter of this name."""
    return f"start of state {state}"


def established(system: System) -> System:
    """The system that goes on from given states, with its endless pulses already under way.

    For a delay, they have always been as they are given.
    """
    names = [given_name(i) for i in range(len(system.states))]
    states = (
        replace(x, initial=leaf("parameter", names[i]), history=None)
        for i, x in enumerate(system.states)
    )
    inputs, pulses = tuple(sorted([*system.inputs, *names])), map(_under_way, system.pulses)
    return replace(system, inputs=inputs, states=tuple(states), pulses=tuple(pulses))


def with_given_end(system: System) -> System:
    """The system whose runs stop at the time that the input GIVEN_END has."""
    end, inputs = leaf("parameter", GIVEN_END), tuple(sorted([*system.inputs, GIVEN_END]))
    return replace(system, inputs=inputs, end=end, longest=end)


def _under_way(pulse: Pulse) -> Pulse:
    """Its firings keep their times, but reach back to time 0."""
    schedule = pulse.schedule
    if not isinstance(schedule, Periodic) or schedule.count is not number(math.inf):
        return pulse
    first = schedule.first - schedule.every * node("floor", schedule.first / schedule.every)
    return replace(pulse, schedule=replace(schedule, first=node("max", first, 0)))


def _drawn(share: Expr, offset: float, described: dict[str, Any]) -> Expr:
    """The value at a share of a range, which is first turned round by an offset."""
    share, found = share + offset - node("floor", share + offset), Distribution.described(described)
    if found.kind not in RANGES:
        return _quantile(share, found)
    first, last = found.numbers
    if found.kind == "log":
        return node("exp", share * (math.log(last) - math.log(first)) + math.log(first))
    return number(first) + share * (last - first)


def _quantile(share: Expr, found: Distribution) -> Expr:
    """A Chebyshev series in the share's log odds, since the kernel has no inverse distributions."""
    scaled = np.log if found.scale == "log" else np.asarray
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    quantiles = scaled(found.quantile(1 / (1 + np.exp(-_FARTHEST * nodes))))
    terms = chebyshev.chebfit(nodes, quantiles, _DEGREE)
    odds = node("log", share / (ONE - share)) / _FARTHEST
    x, (near, far) = node("min", node("max", odds, -1), 1), (ZERO, ZERO)
    for term in terms[:0:-1]:  # Clenshaw's recurrence
        near, far = x * near * 2 - far + float(f"{term:.12g}"), near
    value = x * near - far + float(f"{terms[0]:.12g}")
    value, (low, high) = node("exp", value) if found.scale == "log" else value, found.support
    return node("min", node("max", value, low), high)


def _halton(start: Expr) -> Iterator[Expr]:
    """The coordinates of a point of Halton's sequence, which fills a box evenly at every length.

    Each digit is multiplied by a stride, or a few starts would not cross the range of a large base.
    """
    parts = (math.sqrt(prime) % 1 for prime in _primes())
    strides = (part for part in parts if _LEAST_STRIDE < part < 1 - _LEAST_STRIDE)
    for base, stride in zip(_primes(), strides, strict=False):
        share, place = ZERO, 1
        while place < _NUMBERED:
            digits = _quotient(start, place) * round(stride * base)
            share, place = (
                share + (digits - _quotient(digits, base) * base) / (place * base),
                place * base,
            )
        yield share


def _quotient(whole: Expr, divisor: int) -> Expr:
    """The half keeps rounding from ever changing it."""
    return node("floor", (whole + 0.5) / divisor)


def _primes() -> Iterator[int]:
    return (n for n in count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))


def _offset(seed: int, state: str) -> float:
    """A number from 0 to 1 that is as good as random."""
    return int.from_bytes(hashlib.sha256(f"{seed} {state}".encode()).digest()[:4]) / 2**32
