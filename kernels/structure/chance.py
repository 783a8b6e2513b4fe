"""Where chance enters a system."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from kernels.symbolic.expressions import DRAWS, Expr, rebuild, rewrite, walk
from kernels.system import Periodic, Pulse, Random, State, System


def draws_in(roots: Iterable[Expr]) -> list[Expr]:
    """Each draw, after those that its arguments use."""
    return [expr for expr in walk(roots) if expr.op in DRAWS]


def has_noise(states: Collection[State]) -> bool:
    return any(state.noises for state in states)


def has_chance(states: Collection[State], pulses: Collection[Pulse]) -> bool:
    drawn = [state.initial for state in states]
    drawn += [value for pulse in pulses for value in pulse.assignments.values()]
    drawn += [value for pulse in pulses for value in pulse.additions.values()]
    is_random = any(isinstance(pulse.schedule, Random) for pulse in pulses)
    return is_random or has_noise(states) or bool(draws_in(drawn))


def at_means(roots: Sequence[Expr]) -> list[Expr]:
    """The same expressions with each draw replaced by its mean."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "uniform":
            return (args[1] + args[2]) * 0.5
        if expr.op == "binomial":
            return args[1] * args[2]
        return args[1] if expr.op in DRAWS else rebuild(expr, args)

    return rewrite(roots, rule)


def mean_schedule(schedule: Random) -> Periodic:
    [every] = at_means([schedule.every])
    return Periodic(every, schedule.first or every, schedule.count)


def without_draws(system: System) -> System:
    """A system whose pulses have the same structure, with each draw replaced by its mean."""

    def adapted(pulse: Pulse) -> Pulse:
        schedule, assigned = pulse.schedule, pulse.assignments
        return Pulse(
            mean_schedule(schedule) if isinstance(schedule, Random) else schedule,
            dict(zip(assigned, at_means(list(assigned.values())), strict=True)),
        )

    return replace(system, pulses=tuple(map(adapted, system.pulses)))
