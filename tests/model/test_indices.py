"""A model with indices means the same as one written out by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import close, model, refusal, run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from kernels.symbolic.evaluate import evaluate
from sweep.plan.plan import read_plan

STAGES = {"stage": ["egg", "larva", "adult"], "other": "stage", "tree": {"n": 3}, "near": "tree"}


def staged(**sections):
    states = {"N[stage]": {"initial": 1, "rate": "-N[stage]"}}
    return {"end": 1, "indices": STAGES, "states": states} | sections


def system(written):
    return read_plan({"model": written}).recipe.system


def test_it_compiles_to_the_very_equations_of_one_written_by_hand():
    indexed = {
        "end": 9,
        "indices": {"i": ["alga", "water flea", "cod"], "j": "i"},
        "parameters": {
            "a": 2,
            "mass[i]": [1, 16, 256],
            "loss[i]": "a * mass[i]^-0.25",
            "eats[i, j]": [[0, 0, 0], [3, 0, 0], [0, 1, 0]],
        },
        "define": {"f[i](x)": "x / (mass[i] + x)"},
        "states": {
            "B[i]": {"initial": 1, "rate": "B[i] * (sum(j, eats[i, j] * f[i](B[j])) - loss[i])"},
            "B[alga]": {"rate": "B[i] * (1 - B[i] - sum(j, eats[j, i] * B[j]))"},
            "B[cod]": {"initial": 4},
        },
        "pulses": {"net": {"every": 2, "set": {"B[i]": "0.9 * B[i]", "B[cod]": "B[cod] / 2"}}},
        "species": {"all": "sum(i, B[i])", "B[cod]": "B[cod]"},
        "integrals": {"days[i]": "B[i]"},
    }
    by_hand = model(
        9,
        {"a": 2},
        {"net": {"every": 2, "set": {"A": "0.9 * A", "W": "0.9 * W", "C": "C / 2"}}},
        A=(1, "A * (1 - A - 3 * W)"),
        W=(1, "W * (3 * (A / (16 + A)) - a * 0.5)"),
        C=(4, "C * (W / (256 + W) - a * 0.25)"),
    ) | {"species": {"all": "A + W + C", "c": "C"}, "integrals": {"a": "A", "w": "W", "c": "C"}}
    assert replace(system(indexed), requirements=()) == system(by_hand)
    cube, plain = run(indexed, grid={"a": [0.1, 1]}), run(by_hand, grid={"a": [0.1, 1]})
    assert all(cube[name].values.tobytes() == plain[name].values.tobytes() for name in plain)
    assert cube.state.values.tolist() == ["B[alga]", "B[water flea]", "B[cod]"]
    assert cube.species.values.tolist() == ["all", "B[cod]"]


def starting(parameters, heading="v[tree]", **sections):
    """The members of a parameter, through the starting values of states."""
    states = {f"x{heading[1:]}": {"initial": heading, "rate": 0, "signed": True}}
    found = system(staged(parameters=parameters, states=states, **sections))
    return [evaluate(found.in_inputs([s.initial])[0], {"k": 2}).item() for s in found.states]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"v[tree]": "tree^2", "v[2]": 7}, [1, 7, 9]),
        ({"v[3]": 3, "v[1]": 1, "v[2]": "2 * k", "k": 2}, [1, 4, 3]),
        ({"u[tree]": [5, 6, 7], "v[tree]": "u[tree - 1] + 10 * u[tree + 2]"}, [70, 5, 6]),
        ({"u[tree]": [5, 6, 7], "v[tree]": "u[mod(tree, 3) + 1]"}, [6, 7, 5]),
        ({"u[tree]": [5, 6, 7], "up[tree]": [3, 0, 1], "v[tree]": "u[up[tree]]"}, [7, 0, 5]),
        (
            {
                "a[tree, near]": "1 / abs(tree - near)",
                "v[tree]": "sum(near, (near != tree) * a[tree, near])",
            },
            [1.5, 2, 1.5],
        ),
        ({"v[tree]": "1 + k * v[tree - 1]", "k": 2}, [1, 3, 7]),
        ({"v[tree]": "1 + u[tree + 1]", "u[tree]": "2 * v[tree]"}, [7, 3, 1]),
        ({"v[tree]": "tree + 0.25 * sum(near, (near != tree) * v[near])"}, [3.2, 4, 4.8]),
        ({"v[tree]": "sum(stage, other, (stage == other) + (stage != egg) * tree)"}, [9, 15, 21]),
        ({"a[tree, near]": 1, "a[tree, tree]": 5, "v[tree]": "a[tree, 1]"}, [5, 1, 1]),
        (
            {"a[tree, egg]": "tree", "a[3, adult]": 9, "v[tree]": "sum(stage, a[tree, stage])"},
            [1, 2, 12],
        ),
        ({"v[tree]": {"value": {"3": 1, "1": "k", "2": 0}}, "k": 2}, [2, 0, 1]),
        ({"u[stage]": [1, 2, 4], "v[tree]": "sum(stage, u[stage + 1] * u['egg'])"}, [6, 6, 6]),
    ],
)
def test_what_members_come_to(parameters, expected):
    close(starting(parameters), expected, 1e-14)


def test_an_index_of_some_members_stands_for_those():
    indices = STAGES | {"young": ["larva", "egg"]}
    parameters = {
        "u[stage]": [1, 2, 4],
        "v[stage]": "sum(young, u[young])",
        "v[young]": "-u[young]",
    }
    assert starting(parameters, "v[stage]", indices=indices) == [-1, -2, 3]


TERMS = {
    "a[p, q] * b[q, p]": lambda a, b: a * b.T,
    "a[p, q] - 2 * b[p, q]": lambda a, b: a - 2 * b,
    "a[q, q] + 1": lambda a, b: np.tile(np.diag(a) + 1, (len(a), 1)),
    "where(a[p, q] > 0, 3, b[q, p])": lambda a, b: np.where(a > 0, 3, b.T),
    "(a[p, q] < b[p, q]) / (1 + a[q, p]^2)": lambda a, b: (a < b) / (1 + a.T**2),
    "(a[p, q] == 0) * exp(b[p, q])": lambda a, b: (a == 0) * np.exp(b),
    "sum(m, a[p, m] * b[m, q])": lambda a, b: a @ b,
    "a[p, q - 1] * q": lambda a, b: a @ np.eye(len(a), k=1) * np.arange(1, len(a) + 1),
    "(a[p, q] or not b[1, q]) * abs(-a[q, 2])": lambda a, b: (
        ((a != 0) | (b[0] == 0)) * abs(a[:, 1])
    ),
}


@settings(max_examples=60)
@given(st.sampled_from(list(TERMS)), st.integers(0, 999))
def test_skipping_zeros_changes_no_sum(term, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-2, 3, (2, 4, 4)) * (rng.random((2, 4, 4)) < 0.5)
    parameters = {"a[p, q]": a, "b[p, q]": b, "c[p, q]": term}
    parameters |= {"v[p]": f"sum(q, {term}) + 100 * sum(q, q * c[p, q])"}
    found = starting(parameters, "v[p]", indices={"p": {"n": 4}, "q": "p", "m": "p"})
    close(found, TERMS[term](a, b) @ (1 + 100 * np.arange(1, 5)), 1e-12, 1e-12)


def test_each_member_of_a_pulse_has_its_own_schedule():
    pulses = {
        "cut[tree]": {"when": "x[tree] > tree", "set": {"x[tree]": 0.5}},
        "cut[2]": {"every": 4},
        "cut[3]": False,
        "pass": {"at": [9.9], "set": {"y[tree + 1]": "y[tree]", "y[1]": 0}},
    }
    states = {
        "x[tree]": {"initial": 0.5, "rate": 0.4},
        "y[tree]": {"initial": [5, 6, 7], "rate": 0},
    }
    cube = run(staged(end=10.1, states=states, pulses=pulses))
    assert cube.pulse.values.tolist() == ["cut[1]", "cut[2]", "pass"]
    assert cube.pulse_count.values.tolist() == [8, 2, 1]
    close(cube.final, [0.54, 1.34, 4.54, 0, 5, 6])


def test_each_member_of_a_table_reads_its_own_column_and_the_cube_keeps_them():
    Path("rain.csv").write_text("time,south,north\n0,1,2\n1,3,2\n")
    states = {"x[side]": {"initial": 1, "rate": "rain[side](t)"}}
    tables = {"rain[side]": {"file": "rain.csv"}}
    cube = run(staged(indices={"side": ["north", "south"]}, states=states, tables=tables, end=0.5))
    Path("rain.csv").unlink()
    close(cube.final, [2, 1.75])
    close(sweep.run(cube).final, [2, 1.75])


def test_released_uses_of_brackets_and_of_sum_keep_their_meaning():
    old = model(1, {"a": 2}, x=(1, "-[a - 1] * exp[0] * sum(x, 0) * half[2]")) | {
        "define": {"sum(u, v)": "u + v", "half(u)": "u / 2"},
        "species": {"x[1,2]": "x"},
    }
    for written in old, old | {"indices": {"k": {"n": 2}}, "species": {"x [kg]": "x"}}:
        cube = run(written)
        close(cube.final, np.exp(-1))
        assert cube.species.values.tolist() == list(written["species"])


def decay():
    states = {"N[stage]": {"initial": 1, "rate": "-fall[stage] * N[stage]"}}
    parameters = {"d[stage]": {"value": [0, 1, 2], "min": 0}, "fall[stage]": "2 * d[stage]"}
    return staged(parameters=parameters, states=states)


def test_a_sweep_sets_varies_and_ties_members():
    cube = run(
        decay(),
        parameters={"d[adult]": 0.5, "d[stage]": "s * (1 + (stage == larva))"},
        grid={"d[ egg ]": [0, 3], "s": [0.1]},
        extinction={"threshold": {"N[egg]": 0.5, "N[stage]": 0.1}},
    )
    close(cube.final.sel({"d[egg]": 3}).squeeze(), np.exp([-6, -0.4, -1]))
    assert cube.fate.threshold == [0.5, 0.1, 0.1]
    assert sweep.classify(cube, {"N[stage]": 2}).fate.threshold == [2, 2, 2]
    close(sweep.simulate(cube, {"d[ egg]": 1}).final, np.exp([-2, -0.4, -1]))


def test_a_member_can_be_dropped_from_the_species():
    cube = run(decay() | {"species": {"N[stage]": "N[stage]", "N[egg]": False}})
    assert cube.species.values.tolist() == ["N[larva]", "N[adult]"]


def test_a_sweep_does_not_choose_between_meanings_in_silence():
    states = {"x[i]": {"initial": "sum(j, a[i, j])", "rate": 0}}
    written = staged(indices={"i": list("hi"), "j": "i"}, parameters={"a[i, j]": 1}, states=states)
    with pytest.warns(UserWarning, match="name of an index"):
        close(run(written, parameters={"a[i, j]": 3}).final, [2, 6])
    crossed = {"model": written, "parameters": {"a[h, j]": 2, "a[j, h]": 3}}
    assert "sets some of the same members" in refusal(crossed)


def test_cells_are_reused_only_where_each_member_has_the_same_value():
    sweep.run({"model": decay()}, "old")
    new = sweep.run({"model": decay(), "grid": {"d[larva]": [1, 3]}}, "new", reuse="old")
    close(new.final[:, 1], np.exp([-2, -6]))
    back = sweep.run({"model": decay(), "grid": {"d[egg]": [0, 1]}}, "back", reuse="new")
    close(back.final[:, :2], np.exp([[0, -2], [-2, -2]]))
    assert new.final[0].values.tobytes() == sweep.open("old").final.values.tobytes()
    changed = decay()
    changed["parameters"]["d[stage]"]["value"] = [0, 1, 3]
    with pytest.raises(sweep.InputError, match="cannot be reused"):
        sweep.run({"model": changed}, "other", reuse="old")


HEAD = """[model]
end = 1
[model.indices]
i = ["cod", "sp. a", "pike"]
j = "i"
p = { n = 3 }
[model.parameters]
"m[i]" = [1, 2, 0]
"""
STATE = '[model.states]\n"B[i]" = { initial = %s, rate = "%s" }\n'
SOUND = STATE % (1, "-B[i]")


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (STATE % (1, "-B[cot]"), 10, "'cot' is not a member of the index i. Did you mean 'cod'?"),
        (STATE % (1, "-ms[i]"), 10, "unknown name 'ms'. Did you mean 'm'?"),
        (STATE % (1, "-B[j]"), 10, "nothing says which member 'j' is"),
        (STATE % (1, "-B"), 10, "'B' has 1 index, as in B[i]"),
        (STATE % (1, "-B[i, i]"), 10, "but here it has 2"),
        (STATE % (1, "sum(i, B[i])"), 10, "'i' already stands for one member"),
        (STATE % (1, "sum(p, B[p])"), 10, "the index p cannot stand in place of i"),
        (STATE % (1, "sum(B[i])"), 10, "sum takes an index and a term"),
        (STATE % (1, "-i * B[i]"), 10, "'i' stands for a member's name"),
        (STATE % (1, "B[i"), 10, "a ] is missing"),
        (STATE % ('"m[i] - 2"', 0), 10, "B[cod].initial is -1"),
        (STATE % ("[1, 2]", 0), 10, "a list of 3, one for each member of i, not 2"),
        (SOUND + '"B[eel]" = { initial = 2 }', 11, "'eel' is not a member"),
        ('"x[i]" = "m[i]^-0.25"\n' + STATE % (1, "x[i]"), 9, "for x[pike]: it comes to 0^-0.25"),
        (
            '"x[i]" = { value = "m[i]", min = 1 }\n' + SOUND,
            9,
            "x[pike] is 0, but must be at least 1",
        ),
        ('"x[i]" = "B[i]"\n' + SOUND, 9, "for x[cod]: this may use parameters only"),
        ('"x[i]" = "2 * x[i] + 1"\n' + SOUND, 9, "circular definition: x[cod] -> x[cod]"),
        ('"x[i]" = "sum(j, x[j])^2 + 1"\n' + SOUND, 9, "circular definition"),
        ('"x[cod]" = 1\n' + SOUND, 9, "no entry gives the value of x[sp. a]"),
        ('"x[k]" = 1\n' + SOUND, 9, "'k' is neither an index nor a member"),
        ('"x[p]" = "x[p / 2]"\n' + SOUND, 9, "for x[1]: in x[p / 2], a subscript is 0.5"),
        ('"x[p]" = 1\n"y[p]" = "x[4]"\n' + SOUND, 10, "'4' is not a member of the index p"),
        ('"a[i, cod]" = 1\n"a[cod, j]" = 2\n' + SOUND, 9, "a[cod, cod] is given by both"),
        ('"m[sp. a]" = "q"\n' + SOUND, 9, "unknown name 'q'"),
        (
            SOUND + '[model.pulses."cut[i]"]\nevery = "m[i]"\nset = { "B[i]" = 0 }',
            12,
            "cut[pike].every is 0",
        ),
        (SOUND + '[model.pulses.cut]\nevery = 1\nset = { "B[i]" = "B[j]" }', 13, "nothing says"),
        (SOUND + '[grid]\n"m[eel]" = [1]', 12, "'eel' is not a member"),
        (SOUND + '[grid]\n"m[i]" = [1]', 12, 'add "m[i]" = "m_all"'),
        (SOUND + "[grid]\nm = [1]", 12, "'m' has 1 index"),
        (SOUND + "[grid]\nm[cod] = [1]", 12, 'goes in quotes, as in "m[cod]"'),
    ],
)
def test_a_mistake_is_reported_once_at_its_line(text, line, message):
    Path("web.toml").write_text(HEAD + text)
    error = refusal("web.toml")
    assert error.count("web.toml") == 1 and f"line {line}:" in error and message in error


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"states": {"N[a, b, c]": {"initial": 1, "rate": "nothing"}}}, "1,000,000,000,000 states"),
        ({"pulses": {"cut[a]": {"every": 1, "set": {"N[egg]": 0}}}}, "10,000 pulses"),
        ({"define": {"d": "sum(a, b, c, a * b * c)"}}, "3,000,000 terms"),
        ({"parameters": {"v[a, b]": "a + b"}}, "3,000,000 terms"),
        ({"indices": {"a": {"n": 1e12}}}, "at most 10,000"),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_written_out(sections, message, monkeypatch):
    monkeypatch.setattr("sweep.model.expressions.write_out._value", None)
    indices = STAGES | {"a": {"n": 10_000}, "b": "a", "c": "a"}
    assert message in refusal({"model": staged(**{"indices": indices} | sections)})
