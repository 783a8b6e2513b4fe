"""Food webs and landscapes, against linear algebra and SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import close, run, words
from scipy.linalg import expm
from webs import bioenergetic, lotka_volterra, niche_web

import sweep
from kernels.codegen.pieces import length
from kernels.codegen.program import lower
from kernels.fates.second_looks import invasion
from kernels.structure import rare
from kernels.symbolic.expressions import walk
from sweep.plan.plan import read_plan


def test_the_food_web_agrees_with_scipy_on_30_species_from_shuffled_files():
    eats, rng = niche_web(30, 0.15, seed=0), np.random.default_rng(0)
    others = eats - np.diag(np.diag(eats))
    assert np.trace(eats) and np.linalg.matrix_power(others, 30).any()  # cannibals, and loops
    names = np.array([f"Genus sp. {k}" for k in range(30)])
    initial, vertebrate = rng.uniform(0.1, 1, 30), np.arange(30) > 24
    table = pd.DataFrame({"name": names, "B_init": initial, "vertebrate": 1 * vertebrate})
    table.sample(frac=1, random_state=1).to_csv("species.csv", index=False)
    square = pd.DataFrame(eats, names, names)
    square.sample(frac=1, random_state=2).sample(frac=1, axis=1, random_state=3).to_csv("links.csv")
    web = {
        "extends": "food_web",
        "indices": {"i": {"file": "species.csv"}},
        "parameters": {"eats[i,j]": {"file": "links.csv"}},
    }
    cases = {"Z": [10, 100, 1000], "h": [1, 1.2, 2], "c": [1, 0, 0.3], "D": [0.1, 0.3, 0.6]}
    with pytest.warns(UserWarning, match="takes the place"):
        cube = run(web, cases={"values": cases}, time={"end": 60}, solver={"rtol": 1e-11})
    for case, values in enumerate(zip(*cases.values(), strict=True)):
        expected = bioenergetic(eats, initial, vertebrate, 60, *values, period=25)
        close(cube.final.sel(case=case, state=[f"B[{name}]" for name in names]), expected)


def competitors(n, seed=0):
    rng = np.random.default_rng(seed)
    interactions = -np.eye(n) + rng.uniform(-0.2, 0.1, (n, n)) * (rng.random((n, n)) < 4 / n)
    return interactions, rng.uniform(0.8, 1.2, n)


@pytest.mark.parametrize("method", ["explicit", "rosenbrock"])
def test_a_lotka_volterra_web_reaches_the_equilibrium_of_linear_algebra(method):
    interactions, growth = competitors(40)
    cube = run(lotka_volterra(interactions, growth), solver={"method": method})
    close(cube.final, np.linalg.solve(interactions, -growth))
    assert cube.richness == 40 and set(words(cube.fate)) == {"persistent"}


@pytest.mark.slow
def test_fates_invasion_rates_and_a_boundary_in_a_web():
    """Species 1 lasts exactly if it grows at the equilibrium of the others."""
    interactions, growth = competitors(34, seed=1)
    interactions[0, 1:6] = -0.1

    def rate_when_rare(k, growth):
        rest = np.arange(34) != k
        others = np.linalg.solve(interactions[rest][:, rest], -growth[rest])
        return growth[k] + interactions[k, rest] @ others

    critical = growth[0] - rate_when_rare(0, growth)
    offsets = np.array([-0.2, -0.003, 0.004, 0.2])
    cube = run(
        lotka_volterra(interactions, growth, end=40),
        grid={"r[1]": critical + offsets},
        time={"longest": 1e5},
        record={"invasion": True},
    )
    assert cube.richness.values.tolist() == [33, 33, 34, 34]
    assert cube.end_time[1] > cube.end_time[0]
    close(cube.invasion_rate.sel(species="x[1]"), offsets, 0, 1e-6)
    last = np.array([critical + 0.2, *growth[1:]])
    close(cube.invasion_rate[-1], [rate_when_rare(k, last) for k in range(34)], 1e-5)
    found = sweep.boundary(cube, "x[1]", along="r[1]", tolerance=1e-4)
    assert found.low.item() <= critical <= found.high.item() < found.low.item() + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("absorbing", [False, True])
def test_a_web_has_the_same_invasion_rates_in_one_rare_system_as_in_many(absorbing, monkeypatch):
    interactions, growth = competitors(8, seed=2)
    thin = {"thin": {"every": 2, "set": {"x[i]": "x[i] * exp(-0.1 * x[mod(i, 8) + 1] - i / 50)"}}}
    web = lotka_volterra(interactions - 0.01, growth, end=100, pulses=thin)
    web["states"]["x[8]"] = {"rate": "x[i] * (-log(x[i]) - 0.01 * x[1])"}  # undefined at zero
    settings = {"record": {"invasion": True}, "extinction": {"absorbing": absorbing}}
    assert len(rare.interchangeable(read_plan({"model": web, **settings}).recipe.system)) == 8
    together = run(web, **settings)
    monkeypatch.setattr(rare, "_FEWEST_INTERCHANGEABLE", 9)
    apart = run(web | {"description": "compiled afresh"}, **settings)
    assert (together.invasion_error < 1e-3).all()
    close(together.invasion_rate, apart.invasion_rate, 1e-5)


def patches(side):
    """A harvested population that moves over a grid, and is lost over its edges."""
    around = "N[x - 1, y] + N[x + 1, y] + N[x, y - 1] + N[x, y + 1]"
    return {
        "end": 40,
        "indices": {"x": {"n": side}, "y": {"n": side}},
        "parameters": {"r": 0.5, "d": 0.4, "keep": 0.8},
        "states": {
            "N[x, y]": {
                "initial": "0.1 * (x == 1 and y == 2)",
                "rate": f"N[x, y] * (r - N[x, y]) + d * ({around} - 4 * N[x, y])",
            }
        },
        "pulses": {"mow": {"every": 1, "set": {"N[x, y]": "where(x <= 2, keep, 1) * N[x, y]"}}},
        "species": {"all": "sum(x, y, N[x, y])"},
    }


@pytest.mark.slow
def test_fates_invasion_rates_and_a_boundary_in_a_landscape():
    line = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    moves = 0.4 * (np.kron(line, np.eye(6)) + np.kron(np.eye(6), line))
    kept = np.repeat([0.8, 0.8, 1, 1, 1, 1], 6)
    critical = -np.log(abs(np.linalg.eigvals(kept[:, None] * expm(moves))).max())
    offsets = np.array([-0.1, -0.01, 0.01, 0.1])
    cube = run(
        patches(6), grid={"r": critical + offsets}, time={"longest": 2e4}, record={"invasion": True}
    )
    assert words(cube.fate.squeeze()) == ["extinct", "extinct", "persistent", "persistent"]
    close(cube.invasion_rate.squeeze(), offsets, 0, 1e-6)
    found = sweep.boundary(cube, "all", along="r", tolerance=1e-4)
    assert found.low.item() <= critical <= found.high.item() < found.low.item() + 1e-3


@pytest.mark.slow
def test_the_work_grows_with_the_links_and_not_with_the_square_of_the_members():
    def work(n):
        ring = {str(k + 1): {str((k + step) % n + 1): 1 for step in (1, 2, 3)} for k in range(5, n)}
        web = {"indices": {"i": {"n": n}}, "parameters": {"eats[i, j]": {"value": ring}}}
        recipe = read_plan({"model": {"extends": "food_web", **web}}).recipe
        results = [x for f in lower(recipe.system).functions.values() for x in f.results.values()]
        return np.array([recipe.model.scope.terms, length(walk(results))])

    assert (work(400) < 4.5 * work(100)).all()


def test_a_link_can_be_removed_or_added_by_a_sweep_even_in_a_loop():
    eats = np.array([[0, 0, 0, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 1, 1, 0]], float)
    web = {
        "extends": "food_web",
        "indices": {"i": list("abcd")},
        "parameters": {"eats[i, j]": eats},
    }
    Path("cases.csv").write_text('"eats[c,d]","eats[d, a]","eats[a, a]"\n0,0,0\n1,0,0\n1,1,0\n')
    cube = run(web, cases={"file": "cases.csv"}, time={"end": 40}, solver={"rtol": 1e-11})
    for case in range(3):
        eats[2, 3], eats[3, 0] = cube["eats[c, d]"][case], cube["eats[d, a]"][case]
        expected = bioenergetic(eats, [0.5] * 4, np.zeros(4), 40, 100, 1.2, 0, 0.3, 25)
        close(cube.final[case], expected)


def test_a_chain_shares_one_rare_system_and_waits_only_for_what_acts_on_each(monkeypatch):
    """The last competitor never settles, but it acts on none of the others."""
    chain = {
        "end": 60,
        "indices": {"i": {"n": 12}},
        "parameters": {"c": 0.3},
        "states": {
            "x[i]": {"initial": 0.5, "rate": "x[i] * (1 - x[i] - c * x[i - 1])"},
            "x[12]": {"rate": "x[12] * (1e-4 * (1 - x[12]) + 1e-5 * x[11])"},
        },
    }
    monkeypatch.setattr(invasion, "with_rare_guild", None)  # which would compile one for each
    cube = run(chain, grid={"c": [0.3, 0.6]}, record={"invasion": True})
    c = cube.c.values[:, None]
    close(cube.invasion_rate[:, :11], (1 - (-c) ** np.arange(1, 12)) / (1 + c))
    assert (cube.invasion_error[:, :11] < 1e-5).all()
