"""Input that is too large is refused quickly, and what is merely large is not."""

import math
import sys
from pathlib import Path

import pytest
from helpers import close, model, run

STATE = '[model]\nend = 1\nstates.x = { initial = 1, rate = "%s" }\n'


DOUBLING = "".join(f'"f{i + 1}(y)" = "f{i}(y + 1) * f{i}(y * 2)"\n' for i in range(60))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATE % "9^9^9^9", "too large"),
        (STATE % ("(" * 5000 + "x" + ")" * 5000), "nested deeper"),
        (STATE % ("-" * 5000 + "x"), "nested deeper"),
        (STATE % ("x+" * 100_000), "longer than the limit"),
        (STATE % "f60(x)" + '[model.define]\n"f0(y)" = "y"\n' + DOUBLING, "300,000 operations"),
        (STATE % "x" + "pulses.p = { every = 1e-300, set = { x = 1 } }", "10,000,000 pulses"),
        (
            STATE % "T(t)" + "tables.T = { time = [0, 1e-12], value = [1, 1], repeat = true }",
            "repeats",
        ),
        (
            STATE % "x"
            + "".join(f"states.y{i} = {{ initial = 1, rate = 0 }}\n" for i in range(600)),
            "limit of 500",
        ),
        (STATE % "x" + "[record]\npulses = 1e12", "at most"),
        ('model = "malthus"\ngrid.a = { linear = [0, 1], n = 1e12 }', "at most 1,000,000"),
        (
            'model = "malthus"\n'
            + "".join(f"grid.{p} = {{ log = [1, 2], n = 1e4 }}\n" for p in ("a", "D", "period")),
            "cells are more",
        ),
        ('model = "malthus"\n' + "".join(f"grid.p{i} = 1\n" for i in range(99)), "24 axes"),
        ('model = "/dev/zero"', "not a file"),
        ("x = " + "[" * 100_000, "nested too deeply"),
        ("#" * 6_000_000, "larger than the limit"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_limits_under_a_cap_on_memory_and_time(text, message, command):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    Path("sweep.toml").write_text(text)
    assert message in command("run", "sweep.toml", status=2, preexec_fn=cap).stderr


@pytest.mark.slow
def test_definitions_that_double_are_shared_and_long_chains_are_fine():
    define = {"d0": "-x"} | {f"d{i + 1}": f"(d{i} + d{i}) / 2" for i in range(1200)}
    close(run(model(1, x=(1, "d1200")) | {"define": define}).final, math.exp(-1))
