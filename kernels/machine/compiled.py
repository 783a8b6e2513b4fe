"""A system's machine code."""

import hashlib
import threading
from typing import Any

import numpy as np
from llvmlite import binding

from kernels.codegen.emit import emit_module
from kernels.codegen.jacobian import linearise
from kernels.codegen.program import Extension, Program, lower
from kernels.layout.problem import ChanceCode, DelayCode, ModelCode, RoundingCode
from kernels.machine import native
from kernels.symbolic.expressions import walk
from kernels.system import System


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


def _load(program: Program) -> native.Library:
    def build() -> bytes:
        return native.object_code(binding.parse_assembly(emit_module(program.functions)))

    return native.Library(native.cached(_fingerprint(program), build))


def _arrays(lists: dict[str, list[int]]) -> dict[str, np.ndarray]:
    return {name: np.array(values, dtype=np.int64) for name, values in lists.items()}


class CompiledModel:
    """A system's machine code, and the `layout` through which the integrator calls it."""

    def __init__(
        self, system: System, perturbed: bool = False, extend: Extension | None = None
    ) -> None:
        self._program = program = lower(system, perturbed, extend)
        self._library, self._lock = _load(program), threading.Lock()
        self._linear: dict[str, Any] = {}
        address, sizes = self._library.address, program.sizes
        lists: dict[str, Any] = {
            "is_conditional": [],
            "jump_rows": [],
            "jump_bounds": [0],
            "jumps": [address(f"jump{i}") for i in range(sizes["pulses"])],
            "occasions": [
                address(name) if (name := f"occasion{i}") in program.functions else 0
                for i in range(2 * sizes["pulses"] + 1)
            ],
            "shared_noises": [
                address(f"shared{i}") for i in range(sizes["sources"] - sizes["own_sources"])
            ],
            "observables": [
                address(f"observable{i}") for i in range(sizes["species"] + sizes["guards"])
            ],
        } | program.lists
        functions = {name: address(name) for name in program.functions}
        # The sizes, the lists and the functions' addresses by name, an extension's included.
        self.fields = sizes | _arrays(lists) | functions | {"tables": len(system.tables)}
        self.layout = ModelCode(
            **self.fields,
            rounding=RoundingCode(**self.fields),
            delays=DelayCode(**self.fields),
            chance=ChanceCode(**self.fields),
        )
        self.signed_species, self.places = program.lists["signed_species"], program.places

    def linearised(self) -> dict[str, Any]:
        """The Jacobian's functions and pattern, which are compiled when first asked for."""
        with self._lock:
            if not self._linear:
                program = linearise(self._program)
                self._linear_library = library = _load(program)
                addresses = {name: library.address(name) for name in program.functions}
                self._linear = addresses | program.sizes | _arrays(program.lists)
        return self._linear
