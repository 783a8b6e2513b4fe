"""Other solvers, used as well as we know how. Each computes final states only.

A peer is built once for a workload, which compiles it. It is then called with the constants
(cells, p), the initial states (cells, n) and a tolerance, and returns the final states.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import cfunc, njit
from scipy.integrate import solve_ivp
from workloads import Workload

Peer = Callable[[np.ndarray, np.ndarray, float], np.ndarray]
TINY = 1e-100  # an absolute tolerance that leaves the error control relative
# numbalsoda has one absolute tolerance for all states, which a logarithm needs. So a state that
# is held plainly is scaled up until that tolerance is nothing to it.
PLAIN_SCALE = 1e100
MOST_STEPS = 1_000_000


def _compiled_rates(work: Workload, on_logarithms: bool) -> Any:
    from numba.core import cgutils
    from numba.core.types import CPointer, float64, void
    from numba.extending import intrinsic

    rates, n = njit(work.rates, inline="always", error_model="numpy"), len(work.logarithmic)
    is_log = np.array(work.logarithmic)

    @intrinsic
    def on_stack(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_value_type(float64), n)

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
        final, span, y = initial.copy(), np.zeros(2), np.empty(len(is_log))
        for cell in range(len(final)):
            x, p = final[cell], constants[cell]
            for k in range(math.ceil(end / p[-1] - 1e-9)):
                if k:
                    pulse(x, p)
                for i in range(len(y)):
                    y[i] = math.log(x[i]) if is_log[i] else x[i] * scale
                span[1] = min(p[-1], end - k * p[-1])
                path, _ = solve(
                    address, y, span, p, rtol, rtol if on_logarithms else TINY, MOST_STEPS
                )
                for i in range(len(y)):
                    x[i] = math.exp(path[1, i]) if is_log[i] else path[1, i] / scale
        return final

    return lambda constants, initial, rtol: run(rates.address, constants, initial, rtol)


def scipy(work: Workload) -> Peer:
    rates, is_log = njit(work.rates, error_model="numpy"), np.array(work.logarithmic)

    @njit(error_model="numpy")
    def right_side(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        out = np.empty_like(y)
        rates(np.where(is_log, np.exp(y), y), p, out)
        return out

    def run(constants: np.ndarray, initial: np.ndarray, rtol: float) -> np.ndarray:
        final, atol = initial.copy(), np.where(is_log, rtol, TINY)
        for x, p in zip(final, constants, strict=True):
            for k in range(math.ceil(work.end / p[-1] - 1e-9)):
                if k:
                    work.pulse(x, p)
                span, y = (0, min(p[-1], work.end - k * p[-1])), np.where(is_log, np.log(x), x)
                y = solve_ivp(right_side, span, y, "DOP853", args=(p,), rtol=rtol, atol=atol).y[
                    :, -1
                ]
                x[:] = np.where(is_log, np.exp(y), y)
        return final

    return run


def heyoka(work: Workload, constants: int, batch: int = 16) -> Peer:
    """Taylor's method on batches of cells with like periods. Each tolerance compiles anew."""
    import heyoka as hy

    n, is_log = len(work.logarithmic), np.array(work.logarithmic)[:, None]
    held, out = [hy.expression(f"y{i}") for i in range(n)], [None] * n
    values = [hy.exp(y) if log else y for y, log in zip(held, work.logarithmic, strict=True)]
    work.rates(values, [hy.par[i] for i in range(constants)], out)
    integrators: dict[float, Any] = {}

    def run(table: np.ndarray, initial: np.ndarray, rtol: float) -> np.ndarray:
        if rtol not in integrators:
            system = list(zip(held, out, strict=True))
            integrators[rtol] = hy.taylor_adaptive_batch(
                system, np.ones((n, batch)), tol=rtol, fast_math=True
            )
        solver, final = integrators[rtol], np.empty_like(initial)
        for cells in np.argsort(table[:, -1]).reshape(-1, batch):
            x, p = initial[cells].T.copy(), table[cells].T
            solver.pars[:] = p[: len(solver.pars)]
            solver.set_time(0.0)
            for k in range(math.ceil(work.end / p[-1].min() - 1e-9)):
                if k:
                    before = x.copy()
                    work.pulse(x, p)
                    x = np.where(k * p[-1] < work.end - 1e-9, x, before)
                solver.state[:] = np.where(is_log, np.log(np.maximum(x, 1e-300)), x)
                solver.propagate_until(np.minimum((k + 1) * p[-1], work.end))
                x = np.where(is_log, np.exp(solver.state), solver.state)
            final[cells] = x.T
        return final

    return run
