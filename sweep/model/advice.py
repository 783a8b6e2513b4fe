"""Notes on what is allowed in a model, but is unlikely to do what its author meant."""

from kernels.structure.delays import lags_in
from kernels.structure.inflows import feeds_itself, is_drained
from kernels.symbolic.algebra import differentiate, signed_terms
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaves, walk
from kernels.system import System
from sweep.model.model import Model
from sweep.reading.toml import Key


def advice(model: Model) -> list[str]:
    euler = "'e' is taken as Euler's number, 2.718. If it is a parameter, give it a value"
    notes = [*_on_instants(model), *_on_histories(model), *_on_noise(model)]
    return notes + [euler] * model.scope.has_bare_e


def advice_on_stages(model: Model, system: System) -> list[str]:
    """A note on a stage of fixed length whose errors can grow as a population does."""
    return [
        f"'{name}' is a stage of fixed length that feeds itself. It is known only to about 300 * "
        "rtol of its peak, so its course after a deeper trough is wrong. If it has such troughs, "
        "use a chain of stages, which has no such limit: docs/delays.md has an example"
        for index, name in enumerate(model.states)
        if is_drained(system, index) and feeds_itself(system, index)
    ][:1]


def _on_noise(model: Model) -> list[str]:
    """A note where states' own noise is written as if they shared it, or had several sources."""
    mend = (
        "For noise that states share, as in a transition from one to another, write each source "
        'under [noise]: NAME.add = { FROM = "-sqrt(flow)", TO = "sqrt(flow)" }'
    )
    noises = {name: x.noise for name, x in model.states.items() if x.noise is not ZERO}
    users: dict[Expr, dict[str, None]] = {}
    for name, noise in noises.items():
        for _, term in signed_terms(noise):
            users.setdefault(_varying_part(term), {})[name] = None
    for part, names in users.items():
        if len(names) > 1 and leaves([part], "state"):
            first, second, *_ = names
            return [f"The noise of '{first}' is independent of that of '{second}'. {mend}"]
    for name, noise in noises.items():
        terms = signed_terms(noise)
        if sum(_varying_part(term).op == "sqrt" for _, term in terms) > 1:
            return [f"The terms in the noise of '{name}' are added up as one source. {mend}"]
        if len(terms) == 1 and (terms[0][0] < 0 or _has_minus_sign(noise)):
            return [f"The minus sign in the noise of '{name}' does nothing. {mend}"]
    return []


def _varying_part(term: Expr) -> Expr:
    """A product without its sign, and without the constant factors on its outside."""
    while term.op in ("neg", "mul", "div"):
        varying = [arg for arg in term.args if arg.varies]
        if len(varying) != 1 or (term.op == "div" and varying[0] is term.args[1]):
            break
        [term] = varying
    return term


def _has_minus_sign(product: Expr) -> bool:
    factors = walk([product], enter=lambda expr: expr.op in ("mul", "div"))
    return any(x.op == "neg" or (x.op == "number" and x.value < 0) for x in factors)


def _on_histories(model: Model) -> list[str]:
    """A note on each history that nothing reads, as if a delay had been forgotten."""
    read = {lag.state for roots in model.equations().values() for lag in lags_in(roots)}
    unread = {i: name for i, (name, x) in enumerate(model.states.items()) if x.history}
    used = {model.written["states", unread[i], "history"] for i in read & unread.keys()}
    keys = dict.fromkeys(model.written["states", name, "history"] for name in unread.values())
    return [
        f"'{key[1]}' has a history, but no equation reads it with a delay"
        for key in keys
        if key not in used
    ]


def _on_instants(model: Model) -> list[str]:
    """A note for each rate or integral that tests the time for equality."""
    written: dict[Key, Expr]
    written = {("states", name, "rate"): state.rate for name, state in model.states.items()}
    written |= {("integrals", name): expr for name, expr in model.integrals.items()}
    keys = [model.written[key] for key, expr in written.items() if _tests_an_instant(expr)]
    return [
        f"In the {'rate of' if title == 'states' else 'integral'} '{name}', a test of t with == or "
        "!= holds only for an instant, so it changes nothing. To act at a moment, write a pulse "
        "with at, every or when"
        for title, name, *_ in dict.fromkeys(keys)
    ]


def _tests_an_instant(root: Expr) -> bool:
    """Whether an equality holds only at instants. floor(t) == 3 holds for a unit of time."""
    tests = [expr for expr in walk([root]) if expr.op == "eq" and not leaves([expr], "state")]
    gaps = [test.args[0] - test.args[1] for test in tests]
    return any(slope is not ZERO for slope in differentiate(gaps, {TIME: ONE}))
