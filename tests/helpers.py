import ctypes
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import openpyxl
import psutil
import pytest
from distributed import LocalCluster

import sweep

ROOT = Path(__file__).parent.parent
IS_WINE = sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def not_on_windows(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows {reason}")


def require(is_present, what):
    """Optional tools may be missing on a laptop, but never in CI."""
    if not is_present:
        (pytest.fail if os.environ.get("PULSESWEEP_TEST_ALL") else pytest.skip)(f"needs {what}")


def model(end=10, parameters=None, pulses=None, tables=None, **states):
    """A model whose states are given as (initial, rate) or (initial, rate, signed)."""
    keys = ("initial", "rate", "signed")
    return {
        "end": end,
        "parameters": parameters or {},
        "states": {name: dict(zip(keys, state, strict=False)) for name, state in states.items()},
        "pulses": pulses or {},
        "tables": tables or {},
    }


def run(model, **tables):
    return sweep.run({"model": model, **tables})


def words(array):
    codes = dict(zip(array.attrs["flag_values"], array.attrs["flag_meanings"].split(), strict=True))
    return np.vectorize(codes.get, otypes=[object])(array.values).tolist()


def close(actual, expected, rtol=1e-6, atol=0):
    np.testing.assert_allclose(np.asarray(actual, float), expected, rtol=rtol, atol=atol)


def assert_same_bits(first, second):
    assert set(first.data_vars) == set(second.data_vars)
    for name in first.data_vars:
        assert first[name].values.tobytes() == second[name].values.tobytes(), name


def files_of(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes()
        for p in Path(folder).rglob("*")
        if p.is_file()
    }


def harvested_logistic(periods=400):
    """It persists exactly when r T + ln(1 - p) > 0."""
    harvest = {"every": "T", "set": {"x": "(1 - p) * x"}}
    parameters = {"r": 1, "K": 100, "p": 0.5, "T": 1, "x0": 50}
    return model(periods, parameters, {"harvest": harvest}, x=("x0", "r * x * (1 - x / K)"))


def start(*arguments, **options):
    """Start `sweep` in a process of its own."""
    line = [sys.executable, "-m", "sweep", *map(str, arguments)]
    return subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", **options
    )


def heed_ctrl_c():
    """A shell's background job ignores it, and so do the processes that such a job starts."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.005)
    return found


def while_frozen(pid, action):
    """Act while a process is suspended. On Windows, try again if it was frozen with a file open."""
    process = psutil.Process(pid)
    for tries_left in reversed(range(20)):
        with ExitStack() as stack:
            with suppress(psutil.NoSuchProcess):
                for each in process, *process.children(recursive=True):  # there may be a launcher
                    each.suspend()
                    stack.callback(each.resume)
            try:
                return action()
            except (OSError, sweep.SweepError):
                if sys.platform != "win32" or not tries_left:
                    raise
        time.sleep(0.005)


def chunks_done(cube):
    return sum(not path.name.endswith("partial") for path in Path(cube).glob("status/c*"))


def documented(page, language):
    """The blocks of code in one language on a page of the manual."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


HOSTILE = '</script><img src=x onerror="document.title=1">$x^{$'


def refusal(config):
    with pytest.raises(sweep.InputError) as caught:
        sweep.run(config, "cube")
    assert not Path("cube").exists()
    return str(caught.value)


LONG = """
model = "invasion"
[grid]
M_P = { linear = [50, 100], n = 60 }
b = { linear = [0.5, 4], n = 500 }
[cube]
chunk_cells = 500
"""


def local_cluster(workers=2, **options):
    return LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK, **options)


SMALL = {
    "model": "food_chain",
    "grid": {"b": [1, 50, 100], "M_C": [0.5, 1, 2]},
    "cube": {"chunk_cells": 2},
}


LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


SLURM = """
[cluster]
kind = "slurm"
jobs = 2
memory = "2 GB"
interface = "lo"
"""


CITRUS = {
    "model": "citrus",
    "grid": {"delta": {"linear": [0, 0.7], "n": 8}, "period": [5, 10, 15]},
    "cube": {"chunk_cells": 9},
}


def workbook(path, rows):
    """Save rows on the second sheet of a workbook, after one of notes."""
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)
