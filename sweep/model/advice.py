"""Notes on what is allowed in a model, but is unlikely to do what its author meant."""

from kernels.structure.delays import lags_in
from kernels.symbolic.algebra import differentiate
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaves, walk
from sweep.model.model import Model
from sweep.reading.toml import Key


def advice(model: Model) -> list[str]:
    euler = "'e' is taken as Euler's number, 2.718. If it is a parameter, give it a value"
    return [*_on_instants(model), *_on_histories(model), *[euler] * model.scope.has_bare_e]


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
