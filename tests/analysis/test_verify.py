"""Finding and repairing damage, and finding wrong values without false alarms."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
import zarr
from helpers import CITRUS, ROOT, close, files_of, harvested_logistic, model, run

import sweep
from kernels.reference.method_of_steps import Tolerance, solve
from kernels.solve import Kernel
from sweep.cli import cubes
from sweep.store.view import view_of

HUTCHINSON = {
    "model": model(8, {"tau": 1}, x=(0.1, "x * (1 - x(t - tau))"), food=(1000, "1 - food / 2000")),
    "grid": {"tau": [0.5, 1, 1.5]},
}
# With a linear rate both solvers could be exact, and chaos would have no error to magnify.
RICKER = model(
    300, {"r": 3}, {"year": {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}},
    x=(0.3, "-x^2 / 100"), calm=(1, "calm * (2 - calm)"),
)  # fmt: skip


def test_verify_finds_damage_and_repair_lets_a_run_mend_it(command):
    sweep.run(CITRUS, "cube")
    sound = files_of("cube")
    report = json.loads(command("verify", "cube", "--json", "--sample", 5).stdout)
    assert (
        report["sample"]["fates_agree"] == 5
        and 0 < report["sample"]["values"]["final"]["worst"] < 1e-4
    )
    flipped = bytearray(sound["final/c.0.0.0"])
    flipped[40] ^= 1
    Path("cube/final/c.0.0.0").write_bytes(flipped)
    Path("cube/average/c.1.0.0").unlink()
    Path("cube/delta/c.0").write_bytes(b"")
    assert "damaged" in command("info", "cube", status=2).stderr
    found = command("verify", "cube", "--sample", 0, status=1).stdout
    assert (
        "final/c.0.0.0 is damaged" in found
        and "average/c.1.0.0 is missing" in found
        and "delta/c.0" in found
    )
    command("verify", "cube", "--repair", "--sample", 0)
    assert sweep.summarize("cube")["pending"] == 18
    command("run", "cube")
    assert files_of("cube") == sound


def test_a_cube_that_has_lost_a_file_is_not_read_as_if_whole():
    sweep.run(CITRUS, "cube")
    Path("cube/fate/c.1.0.0").unlink()
    with pytest.raises(sweep.SweepError, match="verify"):
        sweep.open("cube")


def test_verify_notices_wrong_values():
    sweep.run({"model": harvested_logistic(50), "grid": {"r": [1, 2, 3, 4]}}, "cube")
    zarr.open_array("cube/final", mode="r+")[:] *= 1.01
    zarr.open_array("cube/fate", mode="r+")[:] = 3
    found = sweep.verify("cube", sample=4)["sample"]
    assert found["values"]["final"]["agree"] == 0 and found["fates_opposed"] == 4


@pytest.mark.slow
def test_an_unexplained_difference_fails_the_command_and_its_advice_works(command):
    config = {"model": harvested_logistic(50), "grid": {"r": [1, 2, 3]}}
    sweep.run(config, "cube")
    zarr.open_array("cube/average", mode="r+")[1] *= 0.55
    found = json.loads(command("verify", "cube", "--json", status=1).stdout)["sample"]
    assert (found["unexplained"], found["sensitive"], found["fates_opposed"]) == (1, 0, 0)
    close(found["values"]["average"]["worst"], 0.45, 1e-4)
    said = " ".join(command("verify", "cube", status=1).stdout.split())
    assert "nothing explains it, as at r = 2." in said
    command("run", "cube", "-o", "tighter", "--set", "solver.rtol=1e-9")
    command("verify", "tighter")


def test_chaos_is_sensitive_and_passes(command):
    sweep.run({"model": RICKER, "grid": {"r": [1.5, 2.8, 3, 3.4]}}, "cube")
    found = json.loads(command("verify", "cube", "--json").stdout)["sample"]
    assert (found["sensitive"], found["unexplained"]) == (3, 0)
    assert found["values"]["final"]["worst"] > 0.1
    assert "as it does in chaos" in " ".join(command("verify", "cube").stdout.split())


def test_chaos_in_one_species_does_not_excuse_a_wrong_value_in_another():
    cube = run(RICKER, grid={"r": [2.8, 3]})
    cube["average"].values[1, 1] *= 0.55
    for part in cube, cube.sel(species=["calm"]):
        found = sweep.verify(part)["sample"]
        assert (found["sensitive"], found["unexplained"], found["example"]) == (1, 1, {"r": 3})


@pytest.fixture
def wrong_lag(monkeypatch):
    """Make the lag 9% too long in the integrator, and so for LSODA too."""
    solve_each = Kernel.solve_each

    def wrongly(self, batches, monitor):
        return solve_each(self, ((x | {"tau": 1.09 * x["tau"]}, n) for x, n in batches), monitor)

    monkeypatch.setattr(Kernel, "solve_each", wrongly)


@pytest.mark.slow
def test_a_wrong_lag_is_found_though_lsoda_confirms_it(wrong_lag, capsys):
    found = sweep.verify(sweep.run(HUTCHINSON, "cube"))["sample"]
    assert all(value["worst"] < 1e-5 for value in found["values"].values())
    assert found["unexplained"] == found["delays"]["unexplained"] == 3
    assert found["sensitive"] == 0 and found["delays"]["worst"] > 0.05
    with pytest.raises(typer.Exit) as ending:
        cubes.verify("cube")
    assert ending.value.exit_code == 1
    assert "It disagrees in 3." in " ".join(capsys.readouterr().out.split())


@pytest.mark.filterwarnings("error")
def test_a_right_lag_is_confirmed_in_any_selection():
    cube = sweep.run(HUTCHINSON)
    for part, cells in (cube, 3), (cube.sel(tau=1, state="food"), 1), (cube.where(cube.tau > 1), 1):
        found = sweep.verify(part)["sample"]
        assert found["cells"] == found["delays"]["followed_to_the_end"] == cells
        assert found["delays"]["worst"] < 1e-5 and found["unexplained"] == found["sensitive"] == 0


@pytest.mark.slow
def test_a_stage_that_empties_is_no_false_alarm():
    written = model(30, {"a": 1}, cases=(1, "-a * cases"), ill=(0, "cases - cases(t - 3)"))
    written["states"]["cases"]["history"] = 0
    found = sweep.verify(run(written, grid={"a": [1, 3]}))["sample"]
    assert found["unexplained"] == 0 and found["delays"]["followed_to_the_end"] == 2


@pytest.mark.slow
def test_chaos_with_a_delay_is_sensitive():
    written = model(400, {"tau": 2}, x=(0.5, "2 * x(t - tau) / (1 + x(t - tau)^9.65) - x"))
    found = sweep.verify(run(written))["sample"]
    assert (found["sensitive"], found["unexplained"], found["delays"]["cells"]) == (1, 0, 1)


def test_delays_with_chance_are_said_to_be_unchecked(command):
    cull = {"cull": {"every": 1, "set": {"x": "x * uniform(0.5, 1)"}}}
    written = model(5, {}, cull, x=(0.5, "x * (1 - x(t - 1))"))
    sweep.run({"model": written, "replicates": {"n": 2}}, "cube")
    assert "so those are not checked" in " ".join(command("verify", "cube").stdout.split())


def test_a_lone_failed_cell_is_not_solved_again(command):
    sweep.run({"model": model(10, x=(1, "x * x + x(t - 1)"))}, "cube")
    done = command("verify", "cube")
    assert "0 cells recomputed" in done.stdout and "lsoda --" not in done.stderr
    assert "delays" not in done.stdout


def test_the_reference_solver_gives_the_closed_form_or_nothing():
    system = view_of(run(model(4, x=(1, "-x(t - 1)", True)))).recipe.system
    times, tolerance = np.array([0.5, 1.7, 4]), Tolerance(1e-9, 1e-12)
    exact = [
        sum((k - 1 - t) ** k / math.factorial(k) for k in range(int(t) + 2)) for t in times.tolist()
    ]
    close(solve(system, {}, times, tolerance, 1e7)[:, 0], exact, 1e-7)
    assert np.isnan(solve(system, {}, times, tolerance, 1e3)[-1]).all()


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_the_values_of_older_cubes_are_confirmed(name):
    shutil.copytree(ROOT / "tests/data" / name, "old", copy_function=shutil.copyfile)
    cube = sweep.open("old")
    for source in "old", cube:
        found = sweep.verify(source, sample=1000)["sample"]
        assert found["cells"] == int((cube.status == 1).sum()) > 0
        assert found["unexplained"] == found["fates_opposed"] == 0


@pytest.mark.slow
def test_a_client_finds_what_threads_find(client):
    cube = sweep.run(HUTCHINSON)
    cube["final"].values[2, 0] *= 0.55
    found = sweep.verify(cube, client=client)
    here = sweep.verify(cube)
    # SciPy's last digit depends on the threads of its linear algebra, and a worker has only one.
    close(found["sample"]["delays"].pop("worst"), here["sample"]["delays"].pop("worst"), 1e-14)
    assert found == here
    assert found["sample"]["delays"]["unexplained"] == 1
    assert found["sample"]["example"] == {"tau": 1.5}
