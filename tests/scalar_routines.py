"""Compiles Python's builtins as the integrator uses them, and compares them with Python's own.

It runs in a process of its own, since translating a routine changes Numba's settings.
"""

import ctypes
import itertools
import math

import numpy as np

from kernels.machine import native
from kernels.memory import Floats
from kernels.vectors.routines import routine
from kernels.vectors.translation import c_entry, translate

TWO = 2


@routine
def counting(x: Floats, out: Floats) -> None:
    a, b, step = int(x[0]), int(x[1]), int(x[2])
    for i in range(a):
        for j in range(i, b):
            out[0] += 10 * i + j + 1
    for i in range(a, b, step):
        out[1] = 3 * out[1] + i + 0.5
        out[2] = i  # and the name keeps its last value
    out[3], out[4], out[5] = min(a, b), max(a, b, step), max(a, x[1])
    out[6], out[7], out[8] = a in (-1, TWO, b), a not in (0, TWO), int(a < b)


@routine
def comparing(x: Floats, out: Floats) -> None:
    out[0], out[1] = min(x[0], x[1]), max(x[0], x[1])
    out[2], out[3] = min(x[0], x[1], x[2]), max(x[0], x[1], x[2])
    out[4], out[5], out[6] = min(x[0], 1), x[0] ** 2, 2.0 ** x[1]


@routine
def indexing(x: Floats, out: Floats) -> None:
    mixed, alike = (int(x[0]), x[1], x[0] < x[1]), (x[0], x[1], x[TWO])
    out[0], out[1], out[2], out[3] = mixed[0], mixed[1], mixed[TWO], alike[-1]
    index = 0
    out[4] = alike[index]
    index = int(x[0] > 0)  # no longer a constant
    out[5], out[6] = alike[index], alike[TWO if x[1] > 0 else 1]


def check(function, *choices):
    name = f"__main__.{function.__name__}"
    module = translate([name])
    module.link_in(c_entry(name, "entry"))
    native.hide_all_but(module, {"entry"})
    library = native.Library(native.object_code(native.optimised(module)))
    compiled = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(library.address("entry"))
    for values in itertools.product(*choices):
        x, found, known = np.array(values, float), np.zeros(9), np.zeros(9)
        compiled(x.ctypes.data, found.ctypes.data)
        function(x.tolist(), known)
        assert repr(found.tolist()) == repr(known.tolist()), (name, values, found, known)


if __name__ == "__main__":
    ends = [-7, -1.9, 0, 0.9, 1, 2, 6.5]
    check(counting, ends, ends, [-3, -1, 1, 2, 9])
    check(indexing, [-1.5, 2.5], [-4.0, 3.0], [7.0])
    check(comparing, *[[math.nan, -math.inf, math.inf, -0.0, 0.0, -3.0, 5.0]] * 3)
