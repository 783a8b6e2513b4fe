"""The kernel's own properties: its order, its functions, its cache, and other CPUs."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, close, model, not_on_windows, run
from scipy.integrate import DOP853

from kernels.integrator.solvers import dormand_prince, tableau
from kernels.machine import native


def test_the_coefficients_are_those_that_scipy_has():
    ours = dormand_prince
    assert np.array_equal(ours.A[:13, :12], [*DOP853.A, DOP853.B]) and not ours.A[:13, 12:].any()
    assert np.array_equal(ours.A[13:], DOP853.A_EXTRA) and np.array_equal(ours.D, DOP853.D)
    assert np.array_equal(ours.C, [*DOP853.C, 1, *DOP853.C_EXTRA])
    assert np.array_equal([ours.E5, ours.E3], np.pad([DOP853.E5, DOP853.E3], [(0, 0), (0, 3)]))


def stages(h):
    """One step of y' = y^2 sin t from t = 0.3, along the solution 1 / (1 + cos t)."""
    y, k = 1 / (1 + np.cos(0.3)), np.zeros(tableau.ALL_STAGES)
    for stage, (row, c) in enumerate(zip(tableau.A, tableau.C, strict=True)):
        k[stage] = (y + h * row @ k) ** 2 * np.sin(0.3 + c * h)
    return y, k


@pytest.mark.parametrize(
    ("curve", "share", "order"),
    [(tableau.PRECISE_CURVE, 1, 8), (tableau.PRECISE_CURVE, 0.4, 7), (tableau.FREE_CURVE, 0.4, 6)],
)
def test_the_order_of_the_step_and_of_its_polynomials(curve, share, order):
    def error(h):
        y, k = stages(h)
        return y + h * share ** np.arange(1, 8) @ curve @ k - 1 / (1 + np.cos(0.3 + share * h))

    assert np.log2(abs(error(0.4) / error(0.2))) > order + 0.5


@pytest.mark.parametrize(
    ("expression", "function", "span"),
    [
        ("exp(x)", np.exp, (-690, 680)),
        ("log(exp(x))", lambda x: x, (-690, 680)),
        ("log10(x)", np.log10, (1e-3, 50)),
        ("sin(x)", np.sin, (-1e4, 1e4)),
        ("cos(x)", np.cos, (-1e4, 1e4)),
        ("tan(x)", np.tan, (-1.5, 1.5)),
        ("tanh(x)", np.tanh, (-30, 30)),
        ("tanh(x)", np.tanh, (-1e-6, 1e-6)),
        ("x^2.7", lambda x: x**2.7, (0, 100)),
        ("x^-3", lambda x: x**-3.0, (-9, 10)),
        ("x^7", lambda x: x**7, (-9, 10)),
        ("0.5^x", lambda x: 0.5**x, (-9, 10)),
        ("mod(x, 3)", lambda x: x % 3, (-9, 10)),
    ],
)
def test_vector_functions_match_numpy(expression, function, span):
    pulses = {"apply": {"at": [0], "set": {"x": expression}}}
    cube = run(
        model(1, {"a": 0}, pulses, x=("a", 0, True)), grid={"a": {"linear": span, "n": 2000}}
    )
    close(cube.final[:, 0], function(cube.a.values), 2e-13, 1e-13 if "log" in expression else 0)


def test_the_builtins_of_compiled_code_are_those_of_python():
    subprocess.run([sys.executable, ROOT / "tests/scalar_routines.py"], check=True)


CHECK = """
import sweep
cube = sweep.run({"model": "food_chain", "grid": {"b": [50, 100]}})
assert abs(cube.lowest.values[:, 2] / 1.8866e-63 - 1).max() < 1e-3
assert abs(sweep.run({"model": "climate"}).final.values[0] / 2528.446 - 1) < 1e-5
"""


def python(**environment):
    return subprocess.Popen([sys.executable, "-c", CHECK], env=os.environ | environment)


@pytest.mark.slow
def test_two_workers_fill_one_cache_for_another_cpu(tmp_path):
    other = {"PULSESWEEP_CACHE": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert [process.wait() for process in [python(**other), python(**other)]] == [0, 0]
    files = sorted((tmp_path / "kernels").iterdir(), key=lambda path: path.stat().st_size)
    assert (
        len(files) == 7
    )  # three parts of the integrator, the evidence, its self-test and two models
    assert sys.platform == "win32" or (tmp_path / "kernels").stat().st_mode & 0o077 == 0
    if os.environ.get("NUMBA_CPU_NAME") != "generic" and platform.machine() == "x86_64":
        assert not {path.name for path in files} & set(os.listdir(native.cache_folder()))
    sound, stamp = files[0].read_bytes(), files[-1].stat().st_mtime_ns
    files[0].write_bytes(sound[:-100])
    assert python(**other).wait() == 0
    assert files[0].read_bytes() == sound and files[-1].stat().st_mtime_ns == stamp


@pytest.mark.slow
def test_the_code_for_avx512_is_right_on_a_cpu_that_may_lack_it(tmp_path):
    environment = os.environ | {"PULSESWEEP_CACHE": str(tmp_path)}
    line = [sys.executable, "-c", "import as_avx512" + CHECK]
    subprocess.run(line, env=environment, cwd=ROOT / "tests", check=True)


@not_on_windows("has no owners and modes of this kind")
def test_a_cache_that_is_unusable_or_open_to_others_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "file").touch()
    (tmp_path / "open/kernels").mkdir(parents=True)
    (tmp_path / "open/kernels").chmod(0o777)
    for unusable in ("file/home", "open"):
        monkeypatch.setenv("PULSESWEEP_CACHE", str(tmp_path / unusable))
        assert native.cache_folder() == tmp_path / f"pulsesweep-{os.getuid()}"
    native.cache_folder().chmod(0o777)
    assert native.cache_folder() is None
    close(run(model(1, x=(1, "-1.2345 * x"))).final, np.exp(-1.2345))
