"""Reading sweep and model files, and the messages for their mistakes."""

import math
from pathlib import Path

import pytest
from helpers import assert_same_bits, close, refusal, run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.plan.plan import read_plan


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


@pytest.mark.parametrize("blank", ["", " "])
@pytest.mark.parametrize(
    "key",
    """time.end time.longest solver.method model.end model.start model.tables.T.file
    model.tables.T.time model.tables.T.value model.tables.T.interpolate model.tables.T.repeat
    model.tables.T.dates model.tables.T.encoding model.tables.T.decimal model.tables.T.time_units
    """.split(),
)
def test_a_blank_string_is_no_value(key, blank):
    Path("T.csv").write_text("time,value\n0,1\n1000,1")
    table = config = {"model": {"extends": "malthus", "tables": {"T": {"file": "T.csv"}}}}
    assert read_plan(config).cells == 1
    *parents, last = key.split(".")
    for parent in parents:
        table = table.setdefault(parent, {})
    table[last] = blank
    assert last in refusal(config)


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


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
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


def test_a_mistake_in_an_extension_is_not_blamed_on_its_base():
    Path("mine.toml").write_text('[model]\nextends = "malthus"\nstates = { R = { rate = "b" } }')
    assert refusal("mine.toml").startswith("mine.toml, line 3: states.R.rate")
