"""Parsing expressions."""

import random
from contextlib import suppress

import numpy as np
import pytest
from helpers import model, refusal
from hypothesis import given
from hypothesis import strategies as st

import sweep
from kernels.symbolic.evaluate import evaluate
from sweep.model.expressions.parser import Grammar, parse
from sweep.plan.plan import read_plan

GRAMMAR = Grammar(takes_subscripts=lambda name: name == "x", is_taken=lambda name: False)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("2x", "a * is missing before 'x'\n    2x\n     ^"),
        ("x * r(1 - x)", "a * is missing, as in r * (...)\n    x * r(1 - x)\n        ^"),
        ("rx", "Did you mean 'r * x'"),
        ("(x)(x)", "a * is missing"),
        ("x * (1 - x", "a ) is missing"),
        ("x +", "found the end"),
        ("sgn(x)", "Did you mean 'sign'"),
        ("exp(x, x)", "takes 1"),
        ("0 * nothing", "unknown name 'nothing'"),
        ("__import__('os').system('id')", "expected a number or a name"),
        ("x.real", "unexpected '.'"),
        ("1 / 0", "not a finite number"),
    ],
)
def test_a_broken_expression_is_shown(rate, message):
    assert message in refusal({"model": model(1, {"r": 1}, x=(1, rate))})


def test_names_and_text_never_reach_generated_code():
    from kernels.codegen.emit import emit_module
    from kernels.codegen.program import lower

    odd = model(
        1,
        {"secret": 1},
        {'"; secret()': {"every": 1, "set": {"secret_x": 1}}},
        secret_x=(1, "secret"),
    )
    assert "secret" not in emit_module(lower(read_plan({"model": odd}).recipe.system).functions)


def test_fuzzed_expressions_parse_or_are_refused():
    pieces = [
        *"+-*/^()(),.<>=!~&|[]'\"\\ xt01e²−·β",
        "**",
        "1e999",
        "exp(",
        "where(",
        "min(",
        "sum(",
        " and ",
        "not ",
        "\0",
        "\n",
    ]
    rng, parsed = random.Random(0), 0
    for _ in range(30_000):
        with suppress(sweep.InputError):
            parse("".join(rng.choices(pieces, k=rng.randint(0, 8))), GRAMMAR)
            parsed += 1
    assert parsed > 300


ARITHMETIC = st.recursive(
    st.sampled_from(["2.0", "0.5", "3.0"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("({})".format, inner)
        | st.builds("-{}".format, inner)
    ),
    max_leaves=6,
)


@given(ARITHMETIC)
def test_precedence_is_python_s(text):
    try:
        value = float(evaluate(parse(text, GRAMMAR).expr, {}))
    except sweep.InputError:
        return  # undefined, such as a root of a negative
    assert np.isclose(value, eval(text), rtol=1e-12, atol=0)
