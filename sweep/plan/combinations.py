"""Refusing, by name, the features that cannot be used together."""

from kernels.structure.chance import has_noise
from kernels.structure.delays import lags_in
from kernels.symbolic.expressions import leaves, walk
from sweep.model.model import Model
from sweep.plan.settings import Settings
from sweep.reading.section import Mistakes

_WITH_CHANCE = "cannot be combined with chance: a fate then only says what is there at end"


def check_combinations(model: Model, settings: Settings, mistakes: Mistakes) -> None:
    has_delays = bool(lags_in(x for roots in model.equations().values() for x in roots))
    if model.has_chance and settings.time.longest is not None:
        mistakes.add(("time", "longest"), f"longest {_WITH_CHANCE}. Remove it, and set end")
    elif settings.extinction.by_end and settings.time.longest is not None:
        message = "by_end cannot be combined with longest: a fate then says who is there at end"
        mistakes.add(("extinction", "by_end"), f"{message}. Remove longest under [time]")
    if model.has_chance and settings.record.invasion:
        mistakes.add(("record", "invasion"), f"invasion rates {_WITH_CHANCE}. Use growth_rate")
    if settings.record.lyapunov and (reason := _why_no_exponent(model, settings, has_delays)):
        mistakes.add(("record", "lyapunov"), reason)
    if has_noise(model.states.values()):
        _check_noise(model, has_delays, mistakes)


def _why_no_exponent(model: Model, settings: Settings, has_delays: bool) -> str | None:
    if has_delays or model.has_chance:
        return f"lyapunov cannot be combined with {'delays' if has_delays else 'chance'}"
    if settings.extinction.absorbing:
        return "the exponent is not defined with absorbing extinction"
    for name, state in model.states.items():  # a cell might slide along the switch
        for expr in walk([state.rate]):
            if expr.op in ("lt", "le", "floor") and leaves([expr], "state"):
                return (
                    f"it cannot be computed, because the rate of '{name}' jumps with the state. "
                    "Write the switch with min, max or tanh"
                )
    return None


def _check_noise(model: Model, has_delays: bool, mistakes: Mistakes) -> None:
    names = list(model.states)
    noisy = [i for i, state in enumerate(model.states.values()) if state.noises]
    if has_delays:
        mistakes.add(
            ("model", *model.written["states", names[noisy[0]], "noise"]),
            "noise cannot be combined with delays. Draws in a pulse can",
        )
    tests = {
        model.written["pulses", name, "when"]: names[i]
        for name, pulse in model.pulses.items()
        for expr in walk([pulse.condition])
        for i in (leaves([expr], "state") if expr.op == "eq" else ())
        if i in noisy
    }
    for key, name in tests.items():
        mistakes.add(
            ("model", *key),
            f"== cannot be combined with noise, which jumps '{name}' past a value. Write >= or <=",
        )
