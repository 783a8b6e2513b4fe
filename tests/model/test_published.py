"""The built-in models against reference values, closed forms, and SciPy."""

import numpy as np
import pytest
import references
from helpers import close, run, words
from scipy.integrate import quad
from scipy.optimize import brentq

import sweep


def test_food_chain_figures(solver):
    cube = run("food_chain", grid={"b": [0.1, 50, 100]}, solver=solver)
    final = [
        [1.397343e-11, 2.060315e-20, 85.47588],
        [1.873186e-11, 2.869972e-15, 85.47588],
        [2.112535e-11, 1.357609e-14, 85.47588],
    ]
    close(cube.final.sel(state=["C", "Pa", "R"]), final, 1e-4)
    average = [[3.3812, 4.4759e-4, 85.476], [3.8324, 1.0337, 84.189], [3.9060, 2.3873, 67.157]]
    close(cube.average, average, 1e-4)
    close(cube.minimum.sel(species="crop"), [85.447, 47.584, 3.018e-10], 1e-3)
    close(cube.lowest.sel(species="crop"), 1.8866e-63, 1e-3)
    crops = ["persistent", "persistent", "intermittent"]
    assert words(cube.fate) == [["intermittent", "intermittent", crop] for crop in crops]


def test_the_crop_is_extinct_if_extinction_absorbs():
    cube = run("food_chain", grid={"b": [0.1, 50, 100]}, extinction={"absorbing": True})
    assert words(cube.fate) == [["intermittent", "intermittent", "extinct"]] * 3
    assert (cube.final.sel(state="R") == 0).all()


@pytest.mark.slow
def test_food_chain_against_scipy_on_random_cells():
    cells = references.food_chain_cells(200)
    cube = run("food_chain", cases={"values": cells})
    truth = np.array(
        [references.food_chain(**{k: v[i] for k, v in cells.items()}) for i in range(200)]
    )
    truth[:, 2] = np.log(truth[:, 2])
    truth, final = truth[:, [0, 2, 3]], cube.final.sel(state=["C", "Pa", "R"]).values
    fits = truth > -700  # the others are too small for a float64, and are stored as 0
    assert (final[~fits] < 1e-300).all()
    assert abs(np.log(final[fits]) - truth[fits]).max() < 1e-5


def test_food_chain_crossing_times_against_scipy():
    pieces, cube = references.food_chain(dense=True), run("food_chain")
    first = brentq(lambda t: pieces[0](t)[3] - np.log(1e-6), 0, 1)
    last = brentq(lambda t: pieces[-1](t)[0] - np.log(1e-6), 160, 200)
    close(cube.first_below.sel(species="crop"), first)
    close(cube.extinction_time.sel(species="control"), last)
    assert np.isnan(cube.extinction_time.sel(species="crop"))


def test_a_lucky_error_estimate_does_not_let_a_long_step_through():
    cells = references.food_chain_cells(8192)
    usual, tight = (
        run("food_chain", cases={"values": cells}, time={"end": 5}, solver={"rtol": rtol}).lowest
        for rtol in (1e-7, 1e-11)
    )
    close(usual, tight, 1e-4, 1e-300)


@pytest.mark.parametrize("option", [{"as_published": False}, {"per_adult": True, "b": 5.0}])
def test_food_chain_options(option):
    truth = references.food_chain(period=5, end=20, **option)
    final = run("food_chain", parameters=option | {"period": 5}, time={"end": 20}).final
    close(final.sel(state=["C", "Pa", "R"]), [np.exp(truth[0]), truth[2], np.exp(truth[3])], 1e-4)


def test_food_chain_continuous():
    cube = run("food_chain_continuous")
    close(cube.final.sel(state=["C", "Pj", "Pa"]), [1.227044e-49, 2.224505, 111.1071], 1e-4)
    assert words(cube.fate) == ["extinct", "persistent", "extinct"]
    assert "pulse_count" not in cube


def test_invasion_after_five_years(solver):
    final = run("invasion", time={"end": 5}, solver=solver).final
    close(final.sel(state=["P", "Ca", "Aa", "R"]), [21.79546, 1.022256, 15.10447, 0.05747852], 1e-4)


def test_invasion_mended():
    final = run("invasion", parameters={"as_published": False}, time={"end": 5}).final
    close(final[[0, 2, 4, 5]], references.invasion(as_published=False)[[0, 2, 4, 5]], 1e-4)


@pytest.mark.parametrize(
    ("b", "c", "grid", "winners"),
    [
        (3.2, 0.7, {"M_P": [50, 70, 80, 100]}, "native native native native"),
        (4, 2.5, {"M_P": [50, 70, 80, 100]}, "native invasive invasive invasive"),
        (3.2, 0.7, {"M_R": [0.04, 0.5, 0.7, 15]}, "native native invasive native"),
        (4, 2.5, {"M_R": [0.04, 0.5, 0.7, 15]}, "native invasive invasive native"),
    ],
)
def test_invasion_winners(b, c, grid, winners):
    fate = run("invasion", parameters={"b": b, "c": c}, grid=grid).fate
    for cell, winner in zip(fate, winners.split(), strict=True):
        loser = "native" if winner == "invasive" else "invasive"
        assert words(cell.sel(species=winner)) in ("persistent", "intermittent")
        assert words(cell.sel(species=loser)) == "extinct"


@pytest.mark.parametrize("period", [0.1, 0.7, 1, 1.9, 2.2, 3, 3.5, 5, 12, 20])
def test_malthus_closed_form(period):
    grid = {"a": [-0.3, 0.2, 0.5, 1.1], "D": [0.01, 0.5, 0.93, 1.2]}
    cube = run("malthus", parameters={"period": period}, grid=grid)
    pulses, growth = np.ceil(50 / period - 1e-9) - 1, cube.a + np.log(cube.D) / period
    close(cube.final[..., 0], 100 * np.exp(cube.a * 50 + pulses * np.log(cube.D)), 1e-9, 1e-300)
    close(cube.growth_rate[..., 0], growth, 1e-9)
    assert words(cube.fate[..., 0]) == np.where(growth < 0, "extinct", "persistent").tolist()


def test_climate():
    close(run("climate").final, [2528.446, 25.66374], 1e-5)


def test_climate_in_constant_weather():
    cube = run("climate", parameters={"trend": 0, "season": 0})
    k_z, k_f = (1 - 6 / 30) * 0.63, (1 - 2 / 28) * 0.63
    g = 2 * k_f - 1

    def pest(t):
        return 100 * np.exp(3 * k_z * t - 0.05 * 20 * (np.exp(g * t) - 1) / g)

    close(cube.final, [pest(10), 20 * np.exp(10 * g)])
    close(cube.final, [1.371065e-3, 109.4789], 1e-5)
    close(cube.average[0], quad(pest, 7.5, 10)[0] / 2.5)


@pytest.mark.slow
def test_citrus(solver):
    cube = run("citrus", grid={"delta": [35, 0]}, solver=solver)
    final = [[22.16019, 12.85011, 11.46287, 17.30492], [35.94123, 8.143769, 18.41701, 17.70596]]
    close(cube.final, final, 1e-5)
    close(cube.integral[:, 0], [2377.049, 3434.405], 1e-5)
    close(cube.final[0], [22.1593, 12.8516, 11.4628, 17.3065], 5e-4)  # the source's Wolfram run
    close(cube.final[1], [35.9218, 8.1546, 18.4135, 17.7295], 5e-3)


def test_a_simulated_cell_is_the_cube_s_cell():
    course = sweep.simulate("food_chain", {"b": 50, "period": 5})
    cell = run("food_chain", grid={"b": [1, 50]}, parameters={"period": 5}).sel(b=50)
    assert (course.final == cell.final).all()
    close(course.firing_time, np.arange(5, 200, 5), 1e-12)
    pest = course.trajectory.sel(state=["Pj", "Pa"]).sum("state")
    close(course.abundance.sel(species="pest"), pest, 1e-12)
