"""Every function, on whatever xarray makes of a cube, is right or says what it lacks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, close, model, words

import sweep

pytestmark = pytest.mark.slow

# Fates are plain from the signs: the pest needs r > 0, and the crop is always lost.
WEB = model(
    200,
    {"r": 1, "k": 1, "m": 1},
    {"tick": {"every": 1, "set": {"v": "v"}}},
    control=(1, "control * (k * m - control)"),
    pest=(1, "pest * (r - pest)"),
    crop=(1, "-crop"),
    v=(1, "-v", True),
) | {"integrals": {"load": "pest"}}
CONFIG = {
    "model": WEB,
    "grid": {"r": [-1, 0.5, 2], "k": [1, 3]},
    "cases": {"values": {"name": ["small", "large"], "m": [1, 2]}},
    "extinction": {"threshold": {"control": 1e-3, "pest": 0.1, "crop": 1e-9}},
    "record": {"times": [0, 1, 2], "pulses": 4},
    "cube": {"chunk_cells": 4},
}


def netcdf(cube):
    sweep.export(cube, "cube.nc")
    return xr.load_dataset("cube.nc")


def points(**values):
    return {name: xr.DataArray(column, dims="point") for name, column in values.items()}


SELECTIONS = {
    "whole": lambda c: c,
    "sorted": lambda c: c.sortby(["species", "state", "case"]),
    "backwards": lambda c: c.isel({dim: slice(None, None, -1) for dim in c.dims}),
    "transposed": lambda c: c.transpose(*reversed(list(c.dims))),
    "one species": lambda c: c.sel(species="pest"),
    "two species": lambda c: c.sel(species=["pest", "control"]),
    "one of each": lambda c: c.isel(species=1, state=1, time=1, cycle=0, pulse=0, quantity=0),
    "one case": lambda c: c.sel(case="large", k=3),
    "one cell": lambda c: c.sel(case="large", k=3, r=2),
    "points": lambda c: c.sel(points(r=[-1, 2, 0.5], k=[1, 3, 3])).sel(case="small"),
    "stacked": lambda c: c.stack(cell=["k", "case"]),
    "masked": lambda c: c.where(c.k > 2, drop=True),
    "masked by a result": lambda c: c.where(
        (c.final.sel(state="control", drop=True) > 2.5).compute(), drop=True
    ),
    "swapped": lambda c: c.swap_dims(case="m"),
    "rechunked": lambda c: c.chunk({"species": 1, "r": 2}),
    "netcdf": netcdf,
    "netcdf of a species": lambda c: netcdf(c.sel(species="pest")),
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sweep.run(CONFIG, tmp_path_factory.mktemp("selections") / "cube")


@pytest.fixture(params=SELECTIONS)
def part(request, whole):
    return SELECTIONS[request.param](whole)


def count(part, condition):
    return int((condition & (part.status == 1)).sum())


def test_a_summary_names_the_right_species(part):
    summary = sweep.summarize(part)
    expected = {"control + pest": count(part, part.r > 0), "control": count(part, part.r < 0)}
    assert summary["outcomes"] == {name: n for name, n in expected.items() if n}
    assert summary["threshold"]["pest"] == 0.1
    assert summary["fates"]["pest"]["persistent"] == expected["control + pest"]
    assert summary["fraction_of_an_individual"]["cells"] == 0


def test_a_table_has_the_right_rows(part):
    sweep.export(part, "cube.csv")
    pest = pd.read_csv("cube.csv").query("species == 'pest'")
    assert len(pest) == part.status.size
    assert (pest.outcome == np.where(pest.r > 0, "control + pest", "control")).all()
    close(pest[["average", "final_pest"]].T, [pest.r.clip(lower=0)] * 2, 1e-5, 1e-9)
    sweep.export(part, "course.parquet", table="trajectory")
    course = pd.read_parquet("course.parquet").query("state == 'pest' and time == 1")
    close(course.trajectory, course.r / (1 + (course.r - 1) * np.exp(-course.r)), 1e-5)


def test_figures_and_the_report(part):
    legend = sweep.plot(part, "map.png").legends[0]
    assert any(
        text.get_text().startswith(("control + pest", "pest (pers")) for text in legend.texts
    )
    sweep.plot(part, variable="average", select={"species": "pest"})
    sweep.plot(part, kind="bifurcation")
    sweep.report(part, "report.html")


def test_a_check_finds_the_values_right(part):
    found = sweep.verify(part, sample=5)["sample"]
    assert found["fates_agree"] == found["cells"] > 0
    assert all(values["agree"] == 1 for values in found["values"].values())


def test_running_it_again_gives_its_cells(part):
    again = sweep.run(part)
    assert again.status.size == part.status.size == sweep.dry_run(part)["cells"]
    close(again.final.sel(state="control").sum(), (part.k * part.m + 0 * part.r).sum(), 1e-5)


def test_a_boundary_and_the_importance(part):
    if "r" in part.dims and part.r.min() < 0:
        found = sweep.boundary(part, "pest", "r", tolerance=1e-3)["value"]
        close(found.max("crossing").fillna(0.1), 0.1, 1e-3)  # it settles at r, so at its threshold
        assert found.count() > 0 and sweep.importance(part)["r"] == pytest.approx(1)
    else:
        with pytest.raises(sweep.InputError, match="no grid axis 'r'"):
            sweep.boundary(part, "pest", "r")


def test_classifying_it(part):
    if part.species.size < 4:
        with pytest.raises(sweep.InputError, match="need all the species"):
            sweep.classify(part, {"pest": 1})
        return
    stricter = sweep.classify(part, {"pest": 1})
    assert stricter.fate.dims == part.fate.dims
    summary = sweep.summarize(stricter)
    assert summary["outcomes"]["control + pest"] == count(part, part.r > 1)
    assert summary["threshold"] == {"control": 1e-3, "pest": 1, "crop": 1e-9, "v": 1e-6}
    stored = sweep.classify(part, {"pest": 1}, store="stricter")
    if not summary["pending"]:
        assert sweep.summarize(stored)["outcomes"] == summary["outcomes"]
        assert sweep.verify("stricter")["sample"]["values"]["final"]["agree"] == 1


@pytest.mark.parametrize(
    ("change", "call", "message"),
    [
        (lambda c: c.drop_vars("lowest"), sweep.summarize, "lacks lowest"),
        (lambda c: c[["status", "fate"]], sweep.importance, "lacks outcome"),
        (lambda c: c[["final"]], sweep.summarize, "lacks the sweep attribute or the status"),
        (lambda c: c.fate, sweep.summarize, "not a DataArray"),
        (lambda c: c.sel(species="pest", drop=True), sweep.summarize, "lacks the labels"),
        (lambda c: c.rename(species="taxon"), sweep.summarize, "lacks the labels"),
        (lambda c: c.isel(time=[]), lambda c: sweep.export(c, "cube.csv"), "lacks any time"),
        (lambda c: c.isel(r=[]), sweep.summarize, "lacks any cell"),
        (lambda c: c.where(c.fate == 1), sweep.summarize, "Select one species before masking"),
        (lambda c: c.sel(k=1, drop=True), sweep.run, "lacks the values of 'k'"),
        (lambda c: c.sel(k=1, drop=True), sweep.verify, "lacks the values of 'k'"),
        (lambda c: c.sel(species="crop"), lambda c: sweep.boundary(c, "pest", "r"), "lacks the sp"),
        (lambda c: c.sel(k=1), lambda c: sweep.classify(c, 1, in_place=True), "some of its cells"),
        (lambda c: c.isel(state=0), lambda c: sweep.classify(c, 1, store="s"), "lacks the state"),
        (netcdf, lambda c: sweep.verify(c, repair=True), "lacks a store"),
    ],
)
def test_what_is_lacking_is_named(whole, change, call, message):
    with pytest.raises(sweep.InputError, match=message):
        call(change(whole))


def test_a_path_may_be_an_export(whole, command):
    sweep.export(whole, "cube.nc")
    assert sweep.summarize("cube.nc") == sweep.summarize(whole)
    assert "control + pest" in command("info", "cube.nc").stdout


def test_a_course_follows_a_new_classification(whole):
    cell = sweep.classify(whole, 1).sel(r=0.5, k=3, case="small")
    assert words(sweep.simulate(cell).fate) == words(cell.fate)
    labels = [text.get_text() for text in sweep.plot(cell).legends[0].texts]
    assert "pest (extinct)" in labels


def test_a_dimension_without_labels_gets_numbered_columns(whole):
    sweep.export(whole.drop_vars("state"), "cube.csv")
    sweep.export(sweep.simulate(WEB, end=3, times=[1]), "course.csv")
    assert "final_3" in pd.read_csv("cube.csv") and "firing_time_1" in pd.read_csv("course.csv")


def test_a_course_may_be_selected_from_too():
    course = sweep.simulate(WEB, {"r": -1}).sortby("species").sel(species=["pest", "control"])
    labels = [text.get_text() for text in sweep.plot(course).legends[0].texts]
    assert labels[:2] == ["pest (extinct)", "control (persistent)"]
    assert sweep.plot(course.sel(species="pest")).axes[0].get_yscale() == "log"


def test_a_whole_dataset_stands_for_its_store():
    samples = {"n": 5, "ranges": {"m": {"linear": [1, 2]}}}
    config = {"model": WEB, "grid": {"r": {"log": [0.5, 2], "n": 3}}, "samples": samples}
    cube = sweep.run(config, "cube")
    assert sweep.run(cube).attrs["sweep"] == cube.attrs["sweep"]
    assert_same_bits(sweep.run(cube, "cube"), sweep.run(config, reuse=cube))
    assert sweep.verify(cube) == sweep.verify("cube")
    sweep.classify(cube, {"pest": 0.7}, in_place=True)
    assert sweep.summarize("cube")["outcomes"] == {"control + pest": 10, "control": 5}


def test_a_check_of_a_dataset_reads_its_own_values(whole):
    found = sweep.verify(whole.assign(average=whole.average * 1.01))
    assert found["sample"]["values"]["average"]["agree"] < 1 and found["problems"] == []


def test_a_check_of_a_partial_dataset_draws_finished_cells():
    partial = sweep.run(CONFIG, "cube", part=(1, 3))
    assert sweep.verify(partial, sample=3)["sample"]["cells"] == 3
    assert sweep.verify(partial.isel(r=1))["sample"] is None
