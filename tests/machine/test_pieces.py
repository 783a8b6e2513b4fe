"""A long function computes the same in pieces as it does whole."""

import ctypes

import numpy as np
import pytest
from helpers import close
from llvmlite import binding

from kernels.codegen import emit, pieces
from kernels.machine import native
from kernels.memory import rows
from kernels.symbolic.evaluate import evaluate_leaves
from kernels.symbolic.expressions import leaf, node, number, rebuild, rewrite


def random_results(rng, inputs):
    """A graph in which values and conditions are used again, far from where they were made."""
    values, tests = list(inputs), [node("lt", inputs[0], 0.5)]
    for _ in range(150):
        (a, b), test = rng.choice(values, 2), rng.choice(tests)
        tests.append(node(rng.choice(["and", "or"]), test, node("lt", a, b)))
        rare = node("usually", test, b, node("log", a * a + 2) + b)
        options = [a + b, a * b, a / (b * b + 1), node("exp", -(a * a)), node("where", test, a, b)]
        values.append(node("tanh", rng.choice([*options, node("usually", tests[-1], a, rare)])))
    return [
        *rng.choice(values, 20),
        values[-1],
        tests[-1],
        inputs[1],
        *[number(3)] * 30,
        values[-1],
    ]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("limits", [{}, {"_MOST_ON_THE_STACK": 0}], ids=str)
def test_pieces_agree_with_numpy(seed, limits, monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_LENGTH", 60)
    for name, value in limits.items():
        monkeypatch.setattr(emit, name, value)
    rng, inputs = np.random.default_rng(seed), [leaf("y", i) for i in range(5)]
    results = random_results(rng, inputs)
    text = emit.emit_module({"f": emit.Function(dict(enumerate(results)))})
    assert "f.10" in text
    library = native.Library(native.object_code(binding.parse_assembly(text)))
    y, out = rows(len(inputs)), rows(len(results))
    y[:] = rng.random(y.shape)
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(library.address("f"))
    call(y.ctypes.data, None, out.ctypes.data)
    plain = rewrite(
        results, lambda x, args: node("where", *args) if x.op == "usually" else rebuild(x, args)
    )
    for found, expr in zip(out, plain, strict=True):
        close(found, evaluate_leaves(expr, dict(zip(inputs, y, strict=True))), 1e-10, 1e-13)
