"""Cubes that keep only some variables: what they hold, and what each function makes of them."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, close, files_of, harvested_logistic, model, refusal

import sweep
from kernels.solve import Kernel
from sweep.plan.plan import read_plan
from sweep.results.catalogue import variables

pytestmark = pytest.mark.slow

GRID = {"r": [0.2, 0.9, 2], "p": [0.1, 0.5, 0.8]}
MODEL = harvested_logistic(200) | {"integrals": {"stock": "x"}}
MODEL["states"]["y"] = {"initial": 1, "rate": "y * (0.5 - y)"}
SWEEP = {"model": MODEL, "grid": GRID, "cube": {"chunk_cells": 3}}
RECORD = {"times": [1, 5], "pulses": 16, "lyapunov": True, "invasion": True}
GROUNDS = ["peak_low", "peak_high", "minimum"]
SURVIVES = np.add.outer(GRID["r"], np.log1p(-np.array(GRID["p"]))) > 0
FROST = {
    "model": model(2, {"s": 1}, {"frost": {"at": 1, "set": {"x": "binomial(x, s)"}}}, x=(1, 0)),
    "grid": {"s": [0.1, 0.9]},
    "replicates": {"n": 100},
}


def lean(keep, store=None, config=SWEEP, **options):
    return sweep.run(config | {"record": {"keep": keep}}, store, **options)


def lacks(name):
    return pytest.raises(sweep.InputError, match=f'lacks .*{name}.*"{name}".* to keep under')


@pytest.fixture(scope="module")
def whole():
    return sweep.run(SWEEP | {"record": RECORD})


@pytest.mark.filterwarnings("ignore:.*stores nothing")
@pytest.mark.parametrize("name", variables(read_plan(SWEEP | {"record": RECORD}).recipe))
def test_each_variable_alone_is_as_in_the_whole_cube(name, whole):
    cube = sweep.run(SWEEP | {"record": RECORD | {"keep": name}})
    assert set(cube.data_vars) == {"status", name}
    assert cube[name].dtype == whole[name].dtype
    atol = 1e-7 * ("error" in name or "rate" in name)  # these are 0 but for the solver's errors
    close(cube[name], whole[name].values, rtol=1e-4, atol=atol)
    assert sweep.summarize(cube)["status"] == {"ok": 9}


def test_final_states_match_the_closed_form():
    r, p = np.meshgrid(GRID["r"], GRID["p"], indexing="ij")
    x = np.full(r.shape, 50.0)
    for _ in range(200):
        before = 100 / (1 + (100 / x - 1) * np.exp(-r))
        x = (1 - p) * before
    close(lean("final").final.sel(state="x"), before, rtol=1e-4)


def test_order_repeats_and_splitting_do_not_matter():
    first = lean(["final", "fate"], "a")
    lean(["fate", "status", "final", "fate"], "b", part=(1, 2))
    lean("final, fate", "b", workers=1)
    assert files_of("a") == files_of("b")
    assert_same_bits(first, lean(["fate", "final"], config=SWEEP | {"cube": {"chunk_cells": 9}}))
    with pytest.raises(sweep.InputError, match=r"record\.keep was"):
        lean("final", "a")


def test_a_client_gives_the_same_bits(client):
    assert_same_bits(lean(["final", "outcome"], "a", client=client), lean(["final", "outcome"]))


def test_a_sweep_without_keep_is_stored_as_it_was():
    sweep.run(SWEEP, "cube")
    root = json.loads(Path("cube/zarr.json").read_text())
    text, arrays = root["attributes"]["sweep"], root["consolidated_metadata"]["metadata"]
    assert json.loads(text)["record"] == {"pulses": 0, "lyapunov": False}
    assert "threshold" not in arrays["outcome"]["attributes"]
    seal = hashlib.sha256(json.dumps([text, arrays["fate"]]).encode()).hexdigest()[:32]
    assert arrays["status"]["attributes"]["seal"] == seal


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (["fates"], "record.keep: there is no variable 'fates'. Did you mean 'fate'?"),
        (["trajectory"], "Add times under [record]"),
        (["strobe"], "Add pulses = 64"),
        (["cycle_time"], "`when` pulse"),
        (["abundance"], "no variable 'abundance'"),
        (["risk"], "Ask for 'fate'"),
        ([1], "expected names"),
        (True, "expected names"),
    ],
)
def test_wrong_names_are_refused(keep, message):
    assert message in refusal(SWEEP | {"record": {"keep": keep}})


def test_keeping_switches_on_what_needs_no_more_and_notes_what_is_unused():
    rates = lean(["invasion_rate", "lyapunov"]).invasion_rate.sel(species="x", p=0.5)
    close(rates, np.array(GRID["r"]) + np.log(0.5), rtol=1e-5)
    with pytest.warns(UserWarning, match="times under .* leaves out trajectory"):
        sweep.run(SWEEP | {"record": {"times": [1], "keep": "final"}})


@pytest.mark.parametrize("keep", [[], ["final"], ["average"], ["fate"], ["outcome"], ["richness"]])
def test_what_works_on_any_cube(keep, whole):
    cube = lean(keep, "cube")
    assert set(cube.data_vars) == {"status", *keep}
    summary, full = sweep.summarize("cube"), sweep.summarize(whole)
    has_outcome = keep in (["fate"], ["outcome"])
    has_verdict = has_outcome or keep == ["richness"]
    assert summary["outcomes"] == (full["outcomes"] if has_outcome else {})
    assert summary["richness"] == (full["richness"] if has_verdict else {})
    assert summary["fates"] == (full["fates"] if keep == ["fate"] else {})
    assert summary["fraction_of_an_individual"] is summary["unbounded"] is None
    assert "holds only status" in summary._repr_html_()
    sweep.report("cube", "report.html")
    assert "No species survived" not in Path("report.html").read_text("utf-8")
    sweep.plot("cube")
    for file in ("a.csv", "a.parquet", "a.nc"):
        sweep.export("cube", file)
    assert len(pd.read_csv("a.csv")) == len(pd.read_parquet("a.parquet")) == 18
    for source in ("cube", "a.nc"):
        check = sweep.verify(source, sample=4)["sample"]
        assert (check["cells"], check["unexplained"]) == (4, 0)
        assert check["fates_agree"] == (4 if has_verdict else None)
        assert set(check["values"]) == {"final", "average"} & {*keep}
    assert sweep.simulate(cube.sel(r=2, p=0.5)).fate.values.tolist() == [1, 1]


def test_what_is_missing_is_named():
    cube = lean("final", "cube")
    for name, call in [
        ("fate", lambda: sweep.boundary(cube, "x", "p")),
        ("fate", lambda: sweep.risk(lean("final", config=FROST))),
        ("fate", lambda: sweep.importance(lean("final", config=FROST), "probability")),
        ("outcome", lambda: sweep.importance(cube)),
        ("average", lambda: sweep.plot(cube, variable="average")),
        ("peak_low", lambda: sweep.classify(cube, 1)),
    ]:
        with lacks(name):
            call()


def test_a_map_of_final_states_says_what_it_chose():
    cube = lean("final")
    assert "shows final. This is for the state x" in " ".join(sweep.plot(cube).get_label().split())
    assert "state x" not in sweep.plot(cube, select={"species": "y"}).get_label()


def test_fates_alone_give_boundaries_risks_and_importance(whole):
    cube = lean("fate")
    assert ((cube.fate.sel(species="x") == 1) == SURVIVES).all()
    found = sweep.boundary(cube.sel(r=0.9), "x", "p", tolerance=1e-3)
    close(found["value"], 1 - np.exp(-0.9), rtol=2e-3)
    assert sweep.importance(cube) == pytest.approx(sweep.importance(whole))
    assert_same_bits(sweep.risk(lean("fate", config=FROST)), sweep.risk(sweep.run(FROST)))


@pytest.mark.parametrize("keep", ["final", "outcome", "fate"])
def test_replicates(keep):
    cube = lean(keep, config=FROST)
    assert bool(sweep.summarize(cube)["risk"]) == (keep == "fate")
    sweep.plot(cube)
    sweep.report(cube, "report.html")
    sweep.export(cube, "a.csv")
    assert len(pd.read_csv("a.csv")) == (2 if keep == "fate" else 200)


def test_fates_are_never_judged_again_without_their_grounds():
    lean(["fate", "tendency", "minimum", "maximum", "recent_maximum"], "cube")
    before = files_of("cube")
    for options in ({}, {"store": "copy"}, {"in_place": True}):
        with lacks("peak_low"):
            sweep.classify("cube", 1, **options)
    assert files_of("cube") == before and not Path("copy").exists()


@pytest.mark.parametrize("verdict", ["fate", "outcome", "richness"])
def test_a_verdict_knows_its_thresholds_after_classify_and_repair(verdict, whole):
    cube, expected = lean([verdict, *GROUNDS], "cube"), sweep.classify(whole, 1)[verdict].values
    copies = [sweep.classify(cube, 1), sweep.classify(cube, 1, store="a")]
    copies += [sweep.classify("cube", 1, store="b"), sweep.classify("cube", 1, in_place=True)]
    Path("b/minimum/c.0.0.0").write_bytes(b"damaged")
    assert sweep.verify("b", repair=True, sample=0)["damaged"] == 1
    for copy in [*copies, sweep.run("b", "b")]:
        assert copy[verdict].values.tolist() == expected.tolist() != whole[verdict].values.tolist()
        assert sweep.summarize(copy)["threshold"] == {"x": 1, "y": 1}


def test_reuse_from_a_whole_cube_judges_at_the_new_thresholds():
    old = sweep.run(SWEEP, "old").load()
    sweep.classify("old", 1, in_place=True)
    assert_same_bits(lean(["final", "outcome"], reuse="old"), old[["status", "final", "outcome"]])


def test_reuse_from_a_lean_cube(monkeypatch):
    old = lean(["final", "fate"], "old")
    for config in (SWEEP, SWEEP | {"record": {"keep": "average"}}):
        with pytest.raises(sweep.InputError, match=r"did not keep .*average"):
            sweep.run(config, "new", reuse="old")
    assert not Path("new").exists()
    wider = SWEEP | {"grid": GRID | {"r": [*GRID["r"], 3]}, "time": {"longest": 400}}
    expected, computed = lean("fate", config=wider), []
    monkeypatch.setattr("kernels.solve.Kernel._finish", counting(computed))
    assert_same_bits(lean("fate", config=wider, reuse=old), expected)
    assert sum(computed) == 3


def counting(counts):
    finish = Kernel._finish

    def counted(kernel, results, *rest):
        counts.append(len(results["status"]))
        finish(kernel, results, *rest)

    return counted


def test_with_longest_final_is_at_each_cells_own_end():
    config = {"model": harvested_logistic(8), "grid": {"r": [0.7, 2]}, "time": {"longest": 1e4}}
    full = sweep.run(config)
    assert full.end_time[0] > full.end_time[1]
    close(lean("final", "cube", config).final, full.final.values, rtol=1e-5)
    assert sweep.verify("cube")["sample"]["unexplained"] == 0
    short = lean("final", "short", config | {"time": {}})
    assert short.final[0] > 2 * full.final[0]  # so it must not be copied
    assert_same_bits(lean("final", config=config, reuse="short"), sweep.open("cube"))


@pytest.mark.parametrize("keep", ["fate", "outcome", "richness"])
def test_more_species_than_outcome_has_bits(keep):
    species = {f"s{i}": "x" for i in range(64)} | {"last": "y"}
    config = {"model": MODEL | {"species": species}, "grid": {"r": [0.2, 2]}}
    cube = lean(keep, config=config)
    assert sweep.summarize(cube)["richness"] == ({} if keep == "outcome" else {"1": 1, "65": 1})
    sweep.plot(cube)
    sweep.report(cube, "report.html")
    sweep.export(cube, "a.csv")


def test_the_commands(command):
    Path("a.toml").write_text('model = "citrus"\n[grid]\ndelta = [0, 35]\nperiod = [5, 15]\n')
    said = command("run", "a.toml", "--set", "record.keep=final").stdout
    assert "holds only status, final" in said and "surviv" not in said.lower()
    assert "variance of final at state psyllid" in command("info", "a.zarr").stdout
    assert json.loads(command("info", "a.zarr", "--json").stdout)["kept"] == ["status", "final"]
    assert "kept no fates" in command("verify", "a.zarr").stdout
    command("plot", "a.zarr", "--var", "final", "-o", "a.png")
    assert "to keep under" in command("classify", "a.zarr", "--threshold", 1, status=2).stderr
