"""Other solvers, used as well as we know how. Each computes final states only.

A peer is built once for a workload, which compiles it. It is then called with the constants
(cells, p), the initial states (cells, n) and a tolerance, and returns the final states and the
seconds that count.
"""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import cfunc, njit
from scipy.integrate import solve_ivp
from workloads import Workload

Peer = Callable[[np.ndarray, np.ndarray, float], tuple[np.ndarray, float]]
TINY = 1e-100  # an absolute tolerance that leaves the error control relative
# numbalsoda has one absolute tolerance for all states, which a logarithm needs. So a state that
# is held plainly is scaled up until that tolerance is nothing to it.
PLAIN_SCALE = 1e100
MOST_STEPS = 20_000  # between two pulses


def _wholly_timed(run: Callable[..., np.ndarray]) -> Peer:
    def peer(*arguments: Any) -> tuple[np.ndarray, float]:
        began = time.perf_counter()
        return run(*arguments), time.perf_counter() - began

    return peer


@contextmanager
def _silenced() -> Iterator[None]:
    """Drop what C++ code writes to stderr. At loose tolerances LSODA warns thousands of times."""
    kept = os.dup(2)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _compiled_rates(work: Workload, on_logarithms: bool) -> Any:
    from numba.core import cgutils
    from numba.core.types import CPointer, float64, void
    from numba.extending import intrinsic

    rates, n = njit(work.rates, inline="always", error_model="numpy"), len(work.logarithmic)
    is_log, power = np.array(work.logarithmic), work.power

    @intrinsic
    def on_stack(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_value_type(float64), 4 * n)

        return CPointer(float64)(), emit

    def right_side(t: float, y: Any, out: Any, p: Any) -> None:
        x = on_stack()
        for i in range(n):
            x[i] = (
                y[i]
                if not on_logarithms
                else math.exp(y[i])
                if is_log[i]
                else y[i] * (1 / PLAIN_SCALE)
            )
        for i in range(n if power else 0):
            x[n + i] = math.exp(power * y[i]) if on_logarithms else abs(y[i]) ** power
        rates(x, p, out)
        for i in range(n):
            if on_logarithms and not is_log[i]:
                out[i] *= PLAIN_SCALE
            elif not on_logarithms and is_log[i]:
                out[i] *= x[i]

    pointer = CPointer(float64)
    return cfunc(
        void(float64, pointer, pointer, pointer), error_model="numpy", fastmath={"contract"}
    )(right_side)


def numbalsoda(work: Workload, method: str, on_logarithms: bool = True) -> Peer:
    import numbalsoda

    solve, pulse, end = getattr(numbalsoda, method), njit(work.pulse), float(work.end)
    rates = _compiled_rates(work, on_logarithms)
    is_log = np.array(work.logarithmic) & on_logarithms
    scale = PLAIN_SCALE if on_logarithms else 1.0

    @njit(error_model="numpy")
    def run(address: int, constants: np.ndarray, initial: np.ndarray, rtol: float) -> np.ndarray:
        final, span = initial.copy(), np.zeros(2)
        y, before = np.empty(len(is_log)), np.empty(len(is_log))
        for cell in range(len(final)):
            x, p = final[cell], constants[cell]
            before[:] = -1
            for k in range(math.ceil(end / p[-1] - 1e-9)):
                if k:
                    pulse(x, p)
                for i in range(len(y)):
                    if x[i] != before[i]:  # or a population below 1e-308 would be lost
                        y[i] = math.log(x[i]) if is_log[i] else x[i] * scale
                span[1] = min(p[-1], end - k * p[-1])
                atol = rtol if on_logarithms else TINY
                y[:] = solve(address, y, span, p, rtol, atol, MOST_STEPS)[0][1]
                for i in range(len(y)):
                    x[i] = before[i] = math.exp(y[i]) if is_log[i] else y[i] / scale
        return final

    return _silenced()(_wholly_timed(lambda *arguments: run(rates.address, *arguments)))


def _after_pulse(work: Workload, y: np.ndarray, p: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    before = np.where(is_log, np.exp(y), y)
    x = before.copy()
    work.pulse(x, p)
    return np.where(x == before, y, np.where(is_log, np.log(x), x))


def scipy(work: Workload) -> Peer:
    rates, is_log = njit(work.rates, error_model="numpy"), np.array(work.logarithmic)
    method, power = "LSODA" if work.is_stiff else "DOP853", work.power

    @njit(error_model="numpy")
    def right_side(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        out, x = np.empty_like(y), np.where(is_log, np.exp(y), y)
        rates(np.concatenate((x, np.exp(power * y), out, out)) if power else x, p, out)
        return out

    def run(constants: np.ndarray, initial: np.ndarray, rtol: float) -> np.ndarray:
        held, atol = np.where(is_log, np.log(initial), initial), np.where(is_log, rtol, TINY)
        for y, p in zip(held, constants, strict=True):
            for k in range(math.ceil(work.end / p[-1] - 1e-9)):
                start = _after_pulse(work, y, p, is_log) if k else y
                span = 0, min(p[-1], work.end - k * p[-1])
                y[:] = solve_ivp(
                    right_side, span, start, method, args=(p,), rtol=rtol, atol=atol
                ).y[:, -1]
        return np.where(is_log, np.exp(held), held)

    return _wholly_timed(run)


def heyoka(work: Workload, constants: int, all_logarithms: bool, batch: int = 16) -> Peer:
    """Taylor's method on batches of cells with like periods. Each tolerance compiles anew.

    Its error control is absolute for small values, so it may do better with even the states
    that have an inflow held as logarithms. Both ways are tried.

    Only its propagation counts, less the cost of calling it from Python. Its pulses are free.
    """
    import heyoka as hy

    n, is_log = len(work.logarithmic), np.array(work.logarithmic)[:, None] | all_logarithms
    held, out = [hy.expression(f"y{i}") for i in range(n)], [None] * n
    values = [hy.exp(y) if log else y for y, log in zip(held, is_log[:, 0], strict=True)]
    if work.power:
        values += [hy.exp(work.power * y) for y in held] + [0.0] * (2 * n)
    work.rates(values, [hy.par[i] for i in range(constants)], out)
    for i in range(n):
        if all_logarithms and not work.logarithmic[i]:
            out[i] = out[i] / values[i]
    integrators: dict[float, Any] = {}

    def propagate(solver: Any, span: np.ndarray) -> float:
        solver.set_time(0.0)
        began = time.perf_counter()
        solver.propagate_until(span, max_steps=MOST_STEPS)
        return time.perf_counter() - began

    idle = hy.taylor_adaptive_batch([(held[0], hy.expression(0.0))], np.ones((1, batch)), tol=0.1)
    calling = min(propagate(idle, np.zeros(batch)) for _ in range(1000))

    def run(table: np.ndarray, initial: np.ndarray, rtol: float) -> tuple[np.ndarray, float]:
        if rtol not in integrators:
            system, state = list(zip(held, out, strict=True)), np.ones((n, batch))
            integrators[rtol] = hy.taylor_adaptive_batch(system, state, tol=rtol, fast_math=True)
        solver, final, times = integrators[rtol], np.empty_like(initial), []
        for cells in np.argsort(table[:, -1]).reshape(-1, batch):
            x, p = initial[cells].T, table[cells].T
            solver.pars[:], y = p[: len(solver.pars)], solver.state
            y[:] = np.where(is_log, np.log(x), x)
            for k in range(math.ceil(work.end / p[-1].min() - 1e-9)):
                span = np.clip(work.end - k * p[-1], 0, p[-1])
                if k:
                    y[:] = np.where(span > 1e-9, _after_pulse(work, y, p, is_log), y)
                times.append(propagate(solver, span))
            final[cells] = np.where(is_log, np.exp(y), y).T
        return final, sum(times) - len(times) * calling

    return run
