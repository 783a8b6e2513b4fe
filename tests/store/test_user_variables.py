"""Variables that a user computes from a cube, which xarray gives the attributes of our own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, model, run, words

import sweep

GRID = {"a": [0.05, 0.5, 3], "D": [0.2, 0.6], "R_init": [1, 2]}
IS_LOST = np.array(GRID["a"]) + np.log(0.6) < 0


@pytest.fixture(params=["in memory", pytest.param("stored", marks=pytest.mark.slow)])
def cube(request):
    config = {"model": "malthus", "parameters": {"period": 1}, "grid": GRID}
    return sweep.run(config, "cube" if request.param == "stored" else None)


def line_of(cube, variable, **select):
    """The values and the title of a figure along a."""
    [axes] = sweep.plot(cube, variable=variable, x="a", select={"D": 0.6} | select).axes
    return axes.lines[0].get_ydata(), axes.get_ylabel()


@pytest.mark.parametrize("name", ["lost", "fate", "outcome", "richness", "probability"])
def test_a_share_of_extinctions_is_a_number_under_any_name(cube, name):
    cube[name] = (cube.fate.sel(species="R") == 3).mean("R_init")
    figure = sweep.plot(cube, variable=name, x="a", y="D")
    assert not figure.legends and figure.axes[-1].get_ylabel() == name
    assert figure.axes[-1].get_ylim() == (0, 1) and "R_init" not in figure.get_suptitle()
    close(line_of(cube, name)[0], IS_LOST)
    sweep.export(cube, "t.csv")
    close(pd.read_csv("t.csv").query("D == 0.6 and R_init == 2")[name], IS_LOST)


@pytest.mark.parametrize("kind", [bool, "i1", int, float])
@pytest.mark.parametrize("name", ["lost", "fate"])
def test_a_comparison_is_not_a_code_whatever_its_type(cube, name, kind):
    cube[name] = (cube.fate == 3).astype(kind)
    close(line_of(cube, name, R_init=1)[0], IS_LOST)


@pytest.mark.parametrize("name", ["ratio", "average"])
def test_a_ratio_loses_the_title_that_it_inherited(cube, name):
    cube[name] = cube.average / cube.average.sel(R_init=1, drop=True)
    values, title = line_of(cube, name, R_init=2)
    close(values, 2)
    assert title == f"R: {name}"
    sweep.export(cube, "t.nc")
    assert xr.load_dataset("t.nc")[name].long_name == name


def test_units_go_with_the_title_and_the_user_s_own_are_kept():
    decay = model(40, {"a": 1}, x=(1, "-a * x")) | {"time_units": "day"}
    cube = run(decay, grid={"a": [1, 2]})
    cube["weeks"] = cube.first_below / 7
    assert sweep.plot(cube, variable="weeks").axes[0].get_ylabel() == "x: weeks"
    cube["weeks"].attrs |= {"long_name": "time left", "units": "week"}
    assert sweep.plot(cube, variable="weeks").axes[0].get_ylabel() == "x: time left (week)"


def test_results_and_plain_copies_keep_their_keys(cube):
    cube["copy"] = cube.fate.sel(species="R")
    changed = [cube.where(cube.a > 0), cube.where(cube.a > 0, np.nan), sweep.classify(cube, 1e-3)]
    for each, variable in [(cube, "copy"), *((each, "fate") for each in changed)]:
        key = sweep.plot(each, variable=variable).legends[0]
        assert [text.get_text() for text in key.texts] == ["persistent", "extinct"]


def test_codes_of_the_user_s_own_are_kept(cube):
    cube["size"] = (10 + 10 * (cube.a > 1)).assign_attrs(
        flag_values=[10, 20], flag_meanings="low high"
    )
    sweep.export(cube, "t.csv")
    assert pd.read_csv("t.csv").groupby("a")["size"].first().tolist() == ["low", "low", "high"]


def test_a_fate_that_was_overwritten_or_averaged_is_not_counted(cube):
    for changed in cube.assign(fate=cube.fate == 3), cube.mean("R_init", keep_attrs=True):
        with pytest.raises(sweep.InputError, match="another name"):
            sweep.summarize(changed)
    mended = cube.assign(mine=cube.fate == 3)
    assert sweep.summarize(mended)["fates"]["R"]["extinct"] == np.sum(
        np.array(words(cube.fate)) == "extinct"
    )


def test_a_mean_over_cells_is_marked_where_one_of_them_failed():
    cube = run(
        model(9, {"a": 1, "q": 1}, x=(1, "x * (1 - a * q * x)")), grid={"a": [0, 1], "q": [-1, 1]}
    )
    cube["lost"] = (cube.fate == 3).mean("q")
    assert [x.get_text() for x in sweep.plot(cube, variable="lost").legends[0].texts] == ["failed"]


@pytest.mark.parametrize("name", ["alive", "probability"])
def test_a_share_of_replicates_is_not_replaced_by_the_risk(name):
    frost = {"frost": {"at": 1, "set": {"x": "binomial(x, p)"}}}
    cube = run(model(2, {"p": 1}, frost, x=(1, 0)), grid={"p": [0, 1]}, replicates={"n": 9})
    for values in (cube.fate != 3).mean("replicate"), (cube.fate != 3) * 1.0:
        cube[name] = values
        close(sweep.plot(cube, variable=name).axes[0].lines[0].get_ydata(), [0, 1])
        close(sweep.plot(cube).axes[0].lines[0].get_ydata(), [1, 0])
