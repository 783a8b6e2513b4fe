"""Finding LSODA: that of the tested numbalsoda, or else SciPy's behind the same C signature."""

import ctypes
import importlib.util
import re
import threading
import warnings
from contextlib import suppress
from ctypes import POINTER, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

NUMBALSODA_VERSION = "0.3.4"
_NUMBALSODA_ARGUMENTS = (
    "void_p int void_p void_p int void_p void_p double double int void_p".split()
)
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
    """Run SciPy's LSODA, taking the arguments of numbalsoda's."""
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


def _is_as_tested(package: Path) -> bool:
    """Whether this numbalsoda takes the arguments that we pass. Other versions take others.

    Its driver is read too, since a build from its repository bears the last release's number.
    """
    from importlib.metadata import distributions

    found = distributions(name="numbalsoda", path=[str(package.parent)])
    if {distribution.version for distribution in found} != {NUMBALSODA_VERSION}:
        return False
    try:
        driver = (package / "driver.py").read_text("utf-8", "replace")
    except OSError:
        return False
    declared = re.search(r"lsoda_wrapper\.argtypes = \[(.*?)\]", driver, re.S)
    return declared is not None and re.findall(r"c_(\w+)", declared[1]) == _NUMBALSODA_ARGUMENTS


@cache
def _numbalsoda() -> Any:
    """Load numbalsoda's LSODA alone, if it is there: an import is slow, and fails on glibc 2.41."""
    spec = importlib.util.find_spec("numbalsoda")
    if spec is None or spec.origin is None or not _is_as_tested(Path(spec.origin).parent):
        return None
    for path in Path(spec.origin).parent.glob("*lsoda.*"):
        with suppress(OSError, AttributeError):
            return ctypes.CDLL(str(path)).lsoda_wrapper
    return None


def lsoda_address() -> int:
    """The address of the LSODA in use."""
    return ctypes.cast(_numbalsoda() or _scipy_lsoda, c_void_p).value or 0


def lsoda_source() -> str:
    """The name of the package whose LSODA is in use."""
    return "numbalsoda" if _numbalsoda() else "scipy"
