"""What the parameters of every cell must satisfy, and checking that before any work."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.layout.constants import INSTANT
from kernels.structure.chance import at_means, mean_schedule
from kernels.symbolic.evaluate import evaluate
from kernels.symbolic.expressions import Expr, leaf, leaves, node
from kernels.system import Listed, Periodic, Random, System
from sweep import limits
from sweep.model.model import Model
from sweep.model.tables import reach_of
from sweep.plan.axes import Axis
from sweep.plan.settings import LONGEST_RUN
from sweep.reading.toml import Key

# Past this many combinations only some are checked, and the kernel marks any other bad cell.
_MOST_CHECKED = 250_000
_SPOT_CHECKS = 1000  # enough to see that a requirement of single cells does not fail everywhere
_SHORTEST_PERIOD = 1e-11  # of the run: a hundred times what the kernel takes for one moment
OF_THE_SWEEP = ("time", "solver", "starts", "replicates")


@dataclass(frozen=True)
class Requirement:
    key: Key  # in the model, unless it begins with one of OF_THE_SWEEP
    subject: Expr
    holds: Expr
    wording: str
    is_per_cell: bool = False  # unless it fails everywhere, it fails only its own cells
    title: str = ""  # of its subject, if that is not all that the key gives


def run_requirements(
    model: Model, end: Expr, longest: Expr, times: Sequence[float]
) -> Iterator[Requirement]:
    """What the lengths of a run must satisfy, beyond what reading a number has checked."""
    if longest is not end:
        key, is_later = ("time", "longest"), node("le", end * (1 - INSTANT), longest)
        yield Requirement(key, longest, is_later, "at least end")
    for name, length in {"longest": longest, "end": end}.items():
        if length.op == "number" or (name == "longest" and longest is end):
            continue
        key = ("time", name)
        is_sound = node("and", node("lt", 0, length), node("le", length, LONGEST_RUN))
        yield Requirement(key, length, is_sound, f"above 0, and at most {LONGEST_RUN:g}")
        for title, table in model.tables.items():
            if table.repeat or name == "end":
                wording = f"at most {reach_of(table):g}, as far as the table '{title}' can go"
                yield Requirement(key, length, node("le", length, reach_of(table)), wording)
        if times and length is longest:
            wording = f"at least {times[-1]:g}, the last time under [record]"
            yield Requirement(key, length, node("le", times[-1] * (1 - INSTANT), length), wording)


def requirements(model: Model, values: dict[str, Expr], end: Expr) -> Iterator[Requirement]:
    """What a model asks of its parameters, starting values and schedules."""
    for name, parameter in (model.parameters | model.derived_members).items():
        is_member = name in model.derived_members
        key, subject = (
            ("parameters", name),
            parameter.value if is_member else leaf("parameter", name),
        )
        if parameter.low > -math.inf:
            yield Requirement(
                key, subject, node("le", parameter.low, subject), f"at least {parameter.low:g}"
            )
        if parameter.high < math.inf:
            yield Requirement(
                key, subject, node("le", subject, parameter.high), f"at most {parameter.high:g}"
            )
        if is_member or (name in values and values[name].op != "number"):
            yield Requirement(key, subject, node("eq", subject, subject), "a number", True)
    for name, state in model.states.items():
        key3, [initial] = ("states", name, "initial"), at_means([state.initial])
        yield Requirement(key3, initial, node("lt", node("abs", initial), math.inf), "finite")
        if not state.signed:
            wording = "at least 0, unless the state has signed = true"
            yield Requirement(key3, initial, node("le", 0, initial), wording)
    for name, pulse in model.pulses.items():
        if isinstance(pulse.schedule, Periodic):
            yield from _periodic(("pulses", name), pulse.schedule, end)
        elif isinstance(pulse.schedule, Random):
            yield from _periodic(("pulses", name), mean_schedule(pulse.schedule), end)
        elif isinstance(pulse.schedule, Listed):
            for time in pulse.schedule.times:
                yield Requirement(("pulses", name, "at"), time, node("le", 0, time), "at least 0")


def _periodic(key: Key, schedule: Periodic, end: Expr) -> Iterator[Requirement]:
    every, first, count = schedule.every, schedule.first, schedule.count
    positive = node("and", node("lt", 0, every), node("lt", every, math.inf))
    yield Requirement((*key, "every"), every, positive, "above 0 and finite")
    if first is not every:
        yield Requirement((*key, "first"), first, node("le", 0, first), "at least 0")
    whole = node("and", node("le", 0, count), node("eq", node("floor", count), count))
    yield Requirement((*key, "count"), count, whole, "a whole number, 0 or more")
    few = node("le", node("min", count, end / every), limits.FIRINGS)
    enough = node(
        "or", node("and", few, node("le", end * _SHORTEST_PERIOD, every)), node("not", positive)
    )
    wording = (
        f"long enough to keep within the limit of {limits.FIRINGS:,} pulses in a run, "
        "which lasts until time.end or time.longest"
    )
    yield Requirement((*key, "every"), every, enough, wording)


def breaches(
    needed: Sequence[Requirement],
    system: System,
    fixed: dict[str, float],
    axes: Sequence[Axis],
) -> Iterator[tuple[Requirement, float, dict[str, float]]]:
    """Each broken requirement, its subject's value, and the inputs of a cell that breaks it."""
    for requirement in needed:
        holds, subject = system.in_inputs([requirement.holds, requirement.subject])
        names = leaves([holds], "parameter")
        swept = _spread(names, axes, requirement.is_per_cell)
        inputs = {name: swept[name] if name in swept else np.array(fixed[name]) for name in names}
        good = evaluate(holds, inputs) != 0
        if good.all() or (requirement.is_per_cell and good.any()):
            continue
        index = np.unravel_index(np.argmin(good), good.shape)
        cell = {name: float(np.broadcast_to(x, good.shape)[index]) for name, x in inputs.items()}
        yield requirement, float(evaluate(subject, cell)), cell


def _spread(names: list[str], axes: Sequence[Axis], is_spot_check: bool) -> dict[str, np.ndarray]:
    """The named columns, shaped to broadcast, and thinned if need be, keeping extremes."""
    used = [axis for axis in axes if not axis.columns.keys().isdisjoint(names)]
    most = _SPOT_CHECKS if is_spot_check else _MOST_CHECKED
    thin = (len(used) > 1 or is_spot_check) and math.prod(map(len, used)) > most
    spread = {}
    for position, axis in enumerate(used):
        columns = {name: axis.columns[name] for name in names if name in axis.columns}
        if thin:
            evenly = np.linspace(0, len(axis) - 1, int(most ** (1 / len(used)))).astype(int)
            ends = [pick(column) for column in columns.values() for pick in (np.argmin, np.argmax)]
            columns = {name: column[np.union1d(evenly, ends)] for name, column in columns.items()}
        for name, column in columns.items():
            spread[name] = column.reshape(-1, *[1] * position)
    return spread
