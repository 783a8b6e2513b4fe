"""A small system with known answers, which each process solves before it trusts machine code."""

import math
import threading
from collections.abc import Callable

from kernels.codes import Status
from kernels.errors import MachineCodeError
from kernels.flow.batch import Arrays, Inputs
from kernels.machine import native
from kernels.settings import KernelSettings
from kernels.symbolic.expressions import ONE, TIME, ZERO, Expr, leaf, node, number
from kernels.system import Periodic, Pulse, State, System

_END, _ARGUMENT, _RARE = 2.5, 0.7, 1e-200
_HUGE = 1e4  # an exponent far out of range: Wine's exp is right only down to -1024
_RTOL, _MAX_STEPS = 1e-10, 10_000  # it needs some hundreds, and wrong code must not run for long
_TOLERANCE = 1e-8  # a hundred times the solver's, so that only a fault exceeds it

Solve = Callable[[System, KernelSettings, Inputs], Arrays]

_lock = threading.RLock()
_vouched: set[str] = set()  # the methods that have passed, or that the lock's holder is testing


def run_once(method: str, solve: Solve) -> None:
    """Solve the system unless it has passed, and raise MachineCodeError if an answer is wrong."""
    with _lock:
        if method not in _vouched:
            _vouched.add(method)
            try:
                with native.provisional_cache():
                    _check(method, solve)
            except BaseException:
                _vouched.remove(method)
                raise


def _problems() -> dict[str, tuple[State, float]]:
    """Named states, each with its known final value. The first is halved at times 1 and 2."""
    a, x = leaf("parameter", "a"), [leaf("state", i) for i in range(4)]

    def held(value: Expr) -> State:
        return State(value, ZERO, signed=True)

    return {
        "growth with pulses": (State(ONE, a * x[0]), math.exp(_ARGUMENT * _END) / 4),
        "a rare population": (State(number(_RARE), -x[1]), _RARE * math.exp(-_END)),
        "an absent population": (State(ZERO, x[2]), 0.0),
        "a population below every float": (State(ONE, -x[3] * _HUGE), 0.0),
        "the integral of cos": (State(ZERO, node("cos", TIME), signed=True), math.sin(_END)),
        # Of a parameter, these are calls of the C library.
        "exp": (held(node("exp", a)), math.exp(_ARGUMENT)),
        "log10": (held(node("log10", a)), math.log10(_ARGUMENT)),
        "a power": (held(node("pow", a, 2.3)), _ARGUMENT**2.3),
        "sin": (held(node("sin", a)), math.sin(_ARGUMENT)),
        "cos": (held(node("cos", a)), math.cos(_ARGUMENT)),
        "floor": (held(node("floor", -a)), math.floor(-_ARGUMENT)),
        "an exp that underflows": (held(node("exp", -a * _HUGE)), 0.0),
        "an exp that overflows": (held(ONE / node("exp", a * _HUGE)), 0.0),
        "a power that underflows": (held(node("pow", a, _HUGE + 0.5)), 0.0),
    }


def _check(method: str, solve: Solve) -> None:
    """Solve the problems as one system, and compare its final states with the known ones."""
    problems, first = _problems(), leaf("state", 0)
    system = System(
        inputs=("a",),
        derived={},
        requirements=(),
        states=tuple(state for state, _ in problems.values()),
        pulses=(Pulse(Periodic(ONE, ONE, number(math.inf)), {0: first * 0.5}),),
        species=(first,),
        integrals=(),
        thresholds=(_RARE,),
        end=number(_END),
        longest=number(_END),
    )
    settings = KernelSettings(method=method, rtol=_RTOL, max_steps=_MAX_STEPS)
    results = solve(system, settings, {"a": _ARGUMENT})
    if (status := results["status"][0]) != Status.OK:
        raise _failure(f"the cell ended with status {status}")
    for (name, (_, known)), found in zip(problems.items(), results["final"][0], strict=True):
        if not math.isclose(found, known, rel_tol=_TOLERANCE):
            raise _failure(f"{name} came out as {found:.10g} instead of {known:.10g}")


def _failure(finding: str) -> MachineCodeError:
    return MachineCodeError(
        f"the compiled code failed its self-test, so it was discarded: {finding}. If that happens "
        "again, try with NUMBA_CPU_NAME=generic, and report it with your operating system and CPU"
    )
