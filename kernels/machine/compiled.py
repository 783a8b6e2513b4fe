"""A system's machine code, and the integrator's."""

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from kernels.codegen.emit import emit_module
from kernels.codegen.program import Program, lower
from kernels.errors import MachineCodeError
from kernels.layout.problem import Model
from kernels.machine import native
from kernels.structure.inflows import arbitrary
from kernels.symbolic.expressions import walk
from kernels.system import System

_CALLED = ("setup", "rates", "observe", "switch", "gap_changes", "outlook", "inflows")
_lock = threading.Lock()


def _build_integrator() -> bytes:
    """Compile the integrator in another process, so that a user's Numba and ours do not meet."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("NUMBA_") or name.startswith("NUMBA_CPU_")
    }
    # The build optimises the whole program once, rather than each function in each caller.
    environment |= {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}
    environment["PYTHONPATH"] = os.pathsep.join([str(native.PACKAGE.parent), *sys.path])
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "integrator.o")
        command = [sys.executable, "-P", "-m", "kernels.integrator.build", str(target)]
        done = subprocess.run(
            command, env=environment, input="", capture_output=True, text=True, errors="replace"
        )
        if done.returncode:
            raise MachineCodeError(f"the integrator did not compile:\n{done.stderr.rstrip()}")
        return target.read_bytes()


class Integrator:
    """The integrator's machine code, loaded."""

    def __init__(self) -> None:
        self._library = native.cached("integrator", _build_integrator)
        # ctypes releases the interpreter's lock for the length of the call.
        self.integrate = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._library.address("integrate"))
        self.address = cache(self._library.address)


_integrator = cache(Integrator)


def integrator() -> Integrator:
    """The process's one Integrator, which is compiled if the cache lacks it."""
    with _lock:
        return _integrator()


def is_integrator_built() -> bool:
    """Whether `integrator` can return without compiling."""
    return bool(_integrator.cache_info().currsize) or native.is_cached("integrator")


def _fingerprint(program: Program) -> str:
    """A hash of a program's functions, which is the key of their code in the cache."""
    digest = hashlib.sha256()
    for name, function in program.functions.items():
        numbers = {}
        for index, expr in enumerate(walk(function.results.values())):
            numbers[expr] = index
            digest.update(repr((expr.op, expr.value, [numbers[a] for a in expr.args])).encode())
        digest.update(repr((name, [(r, numbers[x]) for r, x in function.results.items()])).encode())
    return digest.hexdigest()


class CompiledModel:
    """A system's machine code, and the `layout` through which the integrator calls it."""

    def __init__(self, system: System, perturbed: bool = False) -> None:
        program = lower(system, perturbed)
        self._library = native.cached(
            _fingerprint(program),
            lambda: native.object_code(binding.parse_assembly(emit_module(program.functions))),
        )
        address, sizes = self._library.address, program.sizes
        lists: dict[str, Any] = {
            "jump_rows": [],
            "jump_bounds": [0],
            "jumps": [address(f"jump{i}") for i in range(sizes["pulses"])],
            "observables": [
                address(f"observable{i}") for i in range(sizes["species"] + sizes["guards"])
            ],
        } | program.lists
        self.layout = Model(
            **sizes,
            **{name: np.array(values, dtype=np.int64) for name, values in lists.items()},
            **{name: address(name) for name in _CALLED},
            arbitrary=np.array([arbitrary(i) for i in range(sizes["states"])]),
            tables=len(system.tables),
        )
        self.signed_species = program.lists["signed_species"]
