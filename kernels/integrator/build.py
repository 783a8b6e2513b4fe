"""Compile a part of the integrator: `python -m kernels.integrator.build PART OBJECT_FILE`."""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path

from llvmlite import binding

from kernels.machine import native
from kernels.machine.parts import PARTS, entry_symbol, shared_before
from kernels.vectors.translation import c_entry, translate


def linked(part: str) -> binding.ModuleRef:
    """A part's functions in one module, of which only those that others call are visible."""
    shared, entries = PARTS[part].shared, PARTS[part].entries
    for name in (*shared, *entries):
        import_module(name.rpartition(".")[0])
    module = translate([*shared, *entries], shared_before(part))
    for name in entries:
        module.link_in(c_entry(name, entry_symbol(name)))
    native.hide_all_but(module, {*shared, *map(entry_symbol, entries)})
    return module


if __name__ == "__main__":
    gc.disable()  # Numba makes millions of objects, and little garbage
    part, target = sys.argv[1:]
    Path(target).write_bytes(native.object_code(native.optimised(linked(part))))
    os._exit(0)  # without freeing them one by one
