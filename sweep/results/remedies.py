"""What a user can do about each way in which a cell fails."""

from kernels.codes import Noise, Status
from kernels.structure.inflows import is_drained
from kernels.structure.noise import all_terms
from kernels.structure.timing import has_trend
from sweep.plan.recipe import Recipe

_ABSORB = "set absorbing = true under [extinction]"
_REMEDIES = {
    Status.BLEW_UP: "a state or its rate grew without bound; check for missing density dependence",
    Status.NOT_A_NUMBER: "an expression was undefined; look for 0/0, or log or sqrt of a negative",
    Status.OUT_OF_STEPS: "the solver ran out of steps; raise max_steps under [solver]",
    Status.ENDLESS_PULSES: "a `when` pulse kept firing; make it move well clear of its condition",
    Status.ENDLESS_SWITCHING: "switches flipped without end, or interact; smooth them with tanh",
    Status.INVALID_PARAMETERS: "a derived value was out of range; try the cell in `sweep simulate`",
    Status.HISTORY_TOO_LONG: "a delay spans too many steps for memory; raise rtol under [solver]",
    Status.STIFF_DELAY: "a delay kept the steps short; set a tiny one to 0, or raise max_steps",
    Status.INVALID_DRAW: "a draw had impossible arguments, or gave a negative time between pulses",
}


def remedy(status: Status, recipe: Recipe) -> str:
    """What went wrong in a cell with this status, and how to mend it."""
    runs_on = recipe.settings.time.longest is not None
    if status == Status.BLEW_UP and runs_on and has_trend(recipe.system):
        return (
            f"{_REMEDIES[status]}. Running on under a trend in time can also do that, so try "
            "by_end = true under [extinction] in place of longest"
        )
    return _remedy_for_negative(recipe) if status == Status.NEGATIVE else _REMEDIES[status]


def when_and_where(status: Status, time: float | None, state: str | None) -> str:
    """A phrase to follow "failed", with as much as is known. It begins with a space."""
    # A fall below zero is noticed only at the end of the solver's step.
    when = "" if time is None else f" {'by' if status == Status.NEGATIVE else 'at'} t = {time:.6g}"
    return when + f" in the state {state}" * bool(state)


def _remedy_for_negative(recipe: Recipe) -> str:
    system, names = recipe.system, list(recipe.model.states)
    signed = "Only a quantity that is no population should have signed = true"
    stages = [name for i, name in enumerate(names) if is_drained(system, i)]
    noisy = [
        names[term.state]
        for term in all_terms(system)
        if term.kind == Noise.ADDITIVE and not system.states[term.state].signed
    ]
    if noisy and not system.absorbing:
        return (
            f"a population fell below zero, as the noise of '{noisy[0]}' can make it; to count "
            f"that as its extinction, {_ABSORB}. {signed}"
        )
    if stages:
        return (
            f"a population fell below zero, as '{stages[0]}' does if more leave it than it holds; "
            "check that its initial value fits the history, and that what dies in it, by pulses "
            "too, is not taken out again later"
        )
    counted = "" if system.absorbing else f", or {_ABSORB} to count that as its extinction"
    return f"a population fell below zero; make its losses shrink with it{counted}. {signed}"
