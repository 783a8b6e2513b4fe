"""Finding LSODA: numbalsoda's if it is installed, else SciPy's behind the same C signature."""

import ctypes
import importlib.util
import threading
import warnings
from contextlib import suppress
from ctypes import POINTER, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_RATES = ctypes.PYFUNCTYPE(None, c_double, c_void_p, c_void_p, c_void_p)
_DOUBLES = POINTER(c_double)
_LSODA = ctypes.CFUNCTYPE(
    None, c_void_p, c_int, _DOUBLES, c_void_p, c_int, _DOUBLES, _DOUBLES,
    c_double, c_double, c_int, POINTER(c_int),
)  # fmt: skip
_scipy_lock = threading.Lock()  # older versions of its LSODA keep global state


@_LSODA
def _scipy_lsoda(
    rates: int, n: int, start: Any, work: int, count: int, times: Any, solution: Any,
    rtol: float, atol: float, max_steps: int, success: Any,
) -> None:  # fmt: skip
    from scipy.integrate import ODEintWarning, odeint

    compiled, state, slope = _RATES(rates), np.empty(n), np.empty(n)
    addresses = state.ctypes.data, slope.ctypes.data, work

    def evaluate(z: np.ndarray, elapsed: float) -> np.ndarray:
        state[:] = z
        compiled(elapsed, *addresses)
        return slope

    view = np.ctypeslib.as_array
    with _scipy_lock, warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        with suppress(ODEintWarning):  # the step is then tried again, shorter
            view(solution, (count, n))[:] = odeint(
                evaluate, view(start, (n,)), view(times, (count,)),
                rtol=rtol, atol=atol, mxstep=max_steps,
            )  # fmt: skip
            success[0] = 1


@cache
def _numbalsoda() -> Any:
    """Its LSODA library alone: importing the package takes seconds, and fails on glibc 2.41."""
    spec = importlib.util.find_spec("numbalsoda")
    if spec is None or spec.origin is None:
        return None
    for path in Path(spec.origin).parent.glob("*lsoda.*"):
        with suppress(OSError, AttributeError):
            return ctypes.CDLL(str(path)).lsoda_wrapper
    return None


def lsoda_address() -> int:
    return ctypes.cast(_numbalsoda() or _scipy_lsoda, c_void_p).value or 0


def lsoda_source() -> str:
    return "numbalsoda" if _numbalsoda() else "scipy"
