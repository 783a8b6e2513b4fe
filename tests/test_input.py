"""Bad input, files as people save them, and limits."""

import datetime
import math
import random
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import assert_same_bits, close, model, run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from kernels.symbolic.evaluate import evaluate
from sweep.model.parser import parse
from sweep.plan.plan import read_plan


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(config):
    with pytest.raises(sweep.InputError) as caught:
        sweep.run(config, "cube")
    assert not Path("cube").exists()
    return str(caught.value)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": "foodchain"}, "Did you mean 'food_chain'"),
        (
            {"grid": {"M_c": [1]}},
            "grid.M_c: the model has no parameter 'M_c', and no tie uses it. Did you mean 'M_C'",
        ),
        ({"parameters": {"perod": 1}}, "Did you mean 'period'"),
        ({"gird": {}}, "Did you mean 'grid'"),
        ({"grid": {"b": []}}, "empty"),
        ({"grid": {"b": [1, 2, 1.0]}}, "1 is repeated"),
        ({"grid": {"b": [1, math.nan]}}, "finite"),
        ({"grid": {"b": {"log": [0, 1], "n": 3}}}, "above 0"),
        ({"grid": {"b": {"linear": [0, 1], "n": 2.5}}}, "whole number"),
        ({"grid": {"b": [1, -1]}}, "grid.b: b is -1, but must be at least 0"),
        (
            {"grid": {"period": [1, 0]}},
            "grid.period: pulses.season.every is 0, but must be above 0",
        ),
        ({"grid": {"x": [2, 0.5]}, "parameters": {"b": "x - 1"}}, "b is -0.5 where x = 0.5"),
        ({"grid": {"C": [1]}}, "not a parameter"),
        ({"grid": {"b": [1]}, "parameters": {"b": 2}}, "also swept"),
        ({"parameters": {"b": [1, 2]}}, "move it to [grid]"),
        ({"parameters": {"M_Pa": "G / 2"}}, "circular"),
        ({"parameters": {"b": "R"}}, "'R' changes during a run"),
        ({"parameters": {"R_init": -1}}, "signed = true"),
        ({"parameters": {"M_C": 0}}, "must be a number"),
        ({"time": {"end": 0}}, "above 0"),
        ({"solver": {"method": "lsode"}}, "Did you mean 'lsoda'"),
        ({"extinction": {"threshold": {"crops": 1}}}, "Did you mean 'crop'"),
        ({"record": {"times": [500]}}, "within the run"),
        ({"samples": {"n": 4, "ranges": {"b": [1, 2]}}}, "expected a table"),
        ({"cluster": {"queue": "x\nrm -r ~"}}, "cluster.queue: expected letters"),
        ({"cluster": {"walltime": "$(id)"}}, "cluster.walltime"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(tables, message):
    assert message in refusal({"model": "food_chain"} | tables)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("2x", "a * is missing before 'x'\n    2x\n     ^"),
        ("x * r(1 - x)", "a * is missing, as in r * (...)\n    x * r(1 - x)\n        ^"),
        ("rx", "Did you mean 'r * x'"),
        ("(x)(x)", "a * is missing"),
        ("x * (1 - x", "a ) is missing"),
        ("x +", "found the end"),
        ("ln(x)", "Did you mean 'log'"),
        ("exp(x, x)", "takes 1"),
        ("0 * nothing", "unknown name 'nothing'"),
        ("__import__('os').system('id')", "expected a number or a name"),
        ("x.real", "unexpected '.'"),
        ("1 / 0", "not a finite number"),
    ],
)
def test_a_broken_expression_is_shown(rate, message):
    assert message in refusal({"model": model(1, {"r": 1}, x=(1, rate))})


def test_one_run_reports_all_mistakes_with_their_lines():
    Path("model.toml").write_text(
        'end = 5\n[parameters]\nr = 1\n[define]\na = "b"\nb = "a"\n[states]\n'
        'x = { initial = 1, rate = "rr * x" }\ny = { intial = 1, rate = "2y" }\n'
    )
    Path("sweep.toml").write_text('model = "model.toml"\n[grid]\nr = []\n[solver]\nrtoll = 1')
    message = refusal("sweep.toml")
    for part in (
        "line 4: define: circular",
        "line 8: states.x.rate",
        "Did you mean 'initial'",
        "line 9: states.y.rate",
        "sweep.toml, line 3: grid.r",
        "line 5: solver.rtoll",
    ):
        assert part in message


def test_extends_merges_by_key_from_any_folder():
    Path("a b/é").mkdir(parents=True)
    Path("a b/é/base.toml").write_text(
        'extends = "malthus"\n[parameters]\na = 0.1\n[pulses.harvest]\nat = [1]'
    )
    Path("a b/mine.toml").write_text(
        "extends = 'é\\base.toml'\nend = 2\nstates.R.initial = 1", "utf-8"
    )
    Path("a b/sweep.toml").write_text('model = "mine.toml"')
    close(sweep.run("a b/sweep.toml").final, 0.5 * math.exp(0.2))
    Path("a b/é/base.toml").write_text('extends = "../mine.toml"')
    assert "extends itself" in refusal("a b/sweep.toml")


SWEEP = """# Ñandú, in the words of a paper
[model]
end = 4
[model.parameters]
lambda = 0.5
µ = 0.2
I = { value = 3, doc = "taille é" }
[model.states]
N = { initial = 1, rate = "lambda * N * (1 - N / I) - µ * N^2" }
[grid]
lambda = [0.1, 0.5]
µ = { linear = [0.1, 0.3], n = 3 }
"""


@pytest.mark.parametrize(
    "saved",
    [
        SWEEP.encode("utf-8-sig"),
        SWEEP.encode("utf-16"),
        SWEEP.encode("utf-16-le"),
        SWEEP.encode("utf-16-be"),
        SWEEP.encode("cp1252"),
        SWEEP.replace("\n", "\r\n").encode(),
        SWEEP.replace("\n", "\r").encode(),
        SWEEP.replace(" ", "\u00a0").encode(),
        SWEEP.replace("µ", "μ").encode(),
        SWEEP.replace('"taille é"', "“taille é”").encode(),
        SWEEP.replace("n = 3", "n = 3.0").replace("[0.1, 0.5]", '["1e-1", "0.5"]').encode(),
        SWEEP.replace("lambda * N * (1 - N / I) - µ * N^2", "lambda·N × [1 − N/I] – µ⋅N²").encode(),
        SWEEP.replace("lambda * N * (1 - N / I) - µ * N^2", "lambda.*N.*(1-N./I)-µ.*N.^2").encode(),
    ],
)
def test_sweep_files_as_people_save_them(saved):
    Path("clean.toml").write_text(SWEEP, "utf-8")
    Path("mon essai é.toml").write_bytes(saved)
    assert_same_bits(sweep.run("mon essai é.toml", "mon cube é"), sweep.run("clean.toml"))


def test_single_values_and_descending_ranges():
    cube = run("malthus", grid={"a": 0.1, "D": {"linear": [0.9, 0.1], "n": 5}}, record={"times": 3})
    assert cube.D.values.tolist() == [0.9, 0.7, 0.5, 0.3, 0.1] and cube.trajectory.shape == (
        1,
        5,
        1,
        1,
    )


CASES = "name,a,R_init\nñu,-0.5,1234.5\nrat,0.25,7\n"


def check_cases(file):
    cube = run("malthus", cases={"file": file})
    assert (cube.case.values.tolist(), cube.a.values.tolist(), cube.R_init.values.tolist()) == (
        ["ñu", "rat"],
        [-0.5, 0.25],
        [1234.5, 7],
    )


@pytest.mark.filterwarnings("ignore:.*is not (a parameter|Unicode)")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CASES,
        CASES.replace(",", "\t").replace("\n", "\r"),
        CASES.replace(",", ";").replace(".", ","),
        "sep=;\nname;a;R_init\nñu;-0,5;1.234,5\nrat;0,25;7",
        'name,a,R_init\nñu,"-0,5","1 234,5"\nrat,"0,25","7"',
        "Species, measured in 2024,,\n\n NAME , A , r_INIT \n,,\n"
        'ñu , -0.5, "1,234.5"\n\nrat,2.5E-1,7,,\n',
        'name,a,notes,R_init\nñu,-0.5,"wet; cold,\nwindy",1234.5\nrat,0.25,,7\n',
    ],
)
def test_tables_as_people_save_them(text, encoding):
    Path("cases.csv").write_bytes(text.encode(encoding))
    check_cases("cases.csv")


def workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)


def test_a_workbook():
    workbook(
        "cases.xlsx",
        [
            ["Field data"],
            [],
            ["Name", "a", "R_init", "note"],
            ["ñu", -0.5, 1234.5],
            ["rat", "0.25", 7, "x"],
        ],
    )
    with pytest.warns(UserWarning, match="'note' is not a parameter"):
        check_cases("cases.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,D\n1,\n", "line 2: column 'D' is empty"),
        ("a,D\n1\n", "line 2: column 'D' is empty"),
        ("a,D\n1,NA\n", "holds 'NA'"),
        ('a,D\n"1,234",2\n', "a decimal or a number of thousands"),
        ("a;D\n0,5;0.5\n", "mixes decimal points and commas"),
        ("a,D\n0,5,0,5\n", "more values than columns"),
        ("a,a\n1,2\n", "more than one column"),
        ("a,perod\n1,2\n", "Did you mean 'period'"),
        ("name,a\nx,1\nx,2\n", "more than one case"),
        ("a,D\n", "no rows"),
    ],
)
def test_an_ambiguous_table_is_refused(text, message):
    Path("cases.csv").write_text(text)
    assert message in refusal({"model": "malthus", "cases": {"file": "cases.csv"}})


def weather(file, end=14, units="day"):
    tables = {"T": {"file": file, "time": "date", "value": "degC"}}
    return {"model": model(end, tables=tables, x=(0, "T(t)")) | {"time_units": units}}


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d %H:%M", "%d-%b-%Y", None]
)
def test_a_table_of_dates(form):
    rows = [(datetime.datetime(2024, 2, 20) + datetime.timedelta(day), day) for day in range(15)]
    if form:
        Path("weather").write_text(
            "Date,degC\n" + "".join(f"{date:{form}},{x}\n" for date, x in rows)
        )
    else:
        workbook("weather", [("date", "degC"), *rows])
    close(sweep.run(weather("weather")).final, 98)
    close(sweep.run(weather("weather", 2, "weeks")).final, 14)
    assert "time_units" in refusal(weather("weather", units=""))
    assert "covers the times 0 to 14" in refusal(weather("weather", 30))


def test_dates_that_read_both_ways_are_refused():
    Path("weather").write_text("date,degC\n01/02/2024,1\n01/03/2024,2\n")
    assert "day/month or month/day" in refusal(weather("weather"))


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


STATE = '[model]\nend = 1\nstates.x = { initial = 1, rate = "%s" }\n'
DOUBLING = "".join(f'"f{i + 1}(y)" = "f{i}(y + 1) * f{i}(y * 2)"\n' for i in range(60))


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


def test_definitions_that_double_are_shared_and_long_chains_are_fine():
    define = {"d0": "-x"} | {f"d{i + 1}": f"(d{i} + d{i}) / 2" for i in range(1200)}
    close(run(model(1, x=(1, "d1200")) | {"define": define}).final, math.exp(-1))


def test_fuzzed_expressions_parse_or_are_refused():
    pieces = [
        *"+-*/^()(),.<>=!~&|[]'\"\\ xt01e²−·β",
        "**",
        "1e999",
        "exp(",
        "where(",
        "min(",
        " and ",
        "not ",
        "\0",
        "\n",
    ]
    rng, parsed = random.Random(0), 0
    for _ in range(30_000):
        with suppress(sweep.InputError):
            parse("".join(rng.choices(pieces, k=rng.randint(0, 8))))
            parsed += 1
    assert parsed > 300


JUNK = st.recursive(
    st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "x", "a", "t", "1", "log"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["n", "log", "x", "a", "value", "file"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)
KEYS = """
model model.end model.extends model.parameters.a model.define model.define.f(x) model.states.R
model.states.R.rate model.pulses model.pulses.harvest model.pulses.harvest.set
model.pulses.harvest.at model.pulses.harvest.when model.pulses.harvest.count model.tables.T
model.tables.T.time model.species model.integrals.i model.time_units parameters.a grid.a samples.n
samples.ranges.a cases.file cases.values cases.values.a time.end solver.rtol extinction.threshold
record.times record.pulses cluster.jobs grid
""".split()


@settings(max_examples=1500)
@given(st.sampled_from(KEYS), JUNK)
def test_any_value_under_any_key_is_read_or_refused(key, junk):
    table = config = {"model": {"extends": "malthus"}}
    *parents, last = key.split(".")
    for parent in parents:
        table = table.setdefault(parent, {})
    table[last] = junk
    try:
        plan = read_plan(config)
    except sweep.InputError as error:
        assert str(error)
    else:
        assert read_plan(plan.describe()).describe() == plan.describe()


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
        value = float(evaluate(parse(text).expr, {}))
    except sweep.InputError:
        return  # undefined, such as a root of a negative
    assert np.isclose(value, eval(text), rtol=1e-12, atol=0)


def test_a_guessed_code_page_and_a_row_of_totals_are_pointed_out():
    Path("cases.csv").write_bytes("name,a\nлиса,1\nTotal,1\n".encode("cp1251"))
    first, second = read_plan({"model": "malthus", "cases": {"file": "cases.csv"}}).notes
    assert "read as Windows-1252" in first and "'Total', is run as a case" in second


def test_a_mistake_in_an_extension_is_not_blamed_on_its_base():
    Path("mine.toml").write_text('[model]\nextends = "malthus"\nstates = { R = { rate = "b" } }')
    assert refusal("mine.toml").startswith("mine.toml, line 3: states.R.rate")
