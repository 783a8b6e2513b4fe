"""Compile a part: `python -m kernels.build PART OBJECT_FILE`, where the part is given as JSON."""

import gc
import json
import os
import sys
from importlib import import_module
from pathlib import Path

from llvmlite import binding

from kernels.machine import native
from kernels.machine.parts import Part, entry_symbol
from kernels.vectors.routines import ELSEWHERE
from kernels.vectors.translation import c_entry, translate


def linked(part: Part) -> binding.ModuleRef:
    """A part's functions in one module, of which only those that others call are visible."""
    for name in (*part.shared, *part.entries):
        import_module(name.rpartition(".")[0])
    ELSEWHERE.update({name: i for i, name in enumerate(part.table) if name not in part.shared})
    module = translate([*part.shared, *part.entries])
    for name in part.entries:
        module.link_in(c_entry(name, entry_symbol(name)))
    native.hide_all_but(module, {*part.shared, *map(entry_symbol, part.entries)})
    return module


if __name__ == "__main__":
    gc.disable()  # Numba makes millions of objects, and little garbage
    description, target = sys.argv[1:]
    code = native.object_code(native.optimised(linked(Part(**json.loads(description)))))
    Path(target).write_bytes(code)
    os._exit(0)  # without freeing them one by one
