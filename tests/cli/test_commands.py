"""The command line, as a user runs it."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import (
    close,
    not_on_windows,
)

import sweep


def test_help_imports_nothing_heavy():
    code = "import sys, sweep.cli.main; print({'numpy', 'xarray', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_init_never_overwrites(command):
    assert "citrus_map" in command("init", "--list").stdout
    command("init")
    Path("crop_protection.toml").write_text("mine")
    assert "exists already" in command("init", status=2).stderr
    assert Path("crop_protection.toml").read_text() == "mine"


def test_an_argument_is_never_a_pattern(command):
    Path("s1.toml").write_text('model = "citrus"')
    Path("s[1].toml").write_text('model = "maltus"')
    assert "Did you mean 'malthus'" in command("simulate", "s[1].toml", status=2).stderr


def test_a_greek_name_reaches_a_log_unharmed(command):
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}  # as a pipe has on Windows
    assert "α.toml" in command("run", "α.toml", status=2, env=legacy).stderr


def test_a_printed_model_is_a_user_s_model(command):
    assert "food_chain_continuous" in command("models").stdout
    Path("mine.toml").write_text(command("models", "malthus").stdout)
    table = pd.read_csv(
        io.StringIO(
            command("simulate", "mine.toml", "--set", "a=0", "--end", 3, "--points", 4).stdout
        )
    )
    close(table.R, [100, 50, 25, 25])


def test_a_run_with_failures_says_so(command):
    Path("s.toml").write_text('model = "malthus"\n[grid]\na = [-1, 1, 99]\nD = [0.4, 0.5]\n')
    done = command("run", "s.toml", "--set", "D=0.9", "--set", "time.end=20", status=3)
    assert (
        "1 cell failed (blew_up)" in done.stdout
        and "a=99" in done.stdout
        and "absorbing" in done.stdout
    )
    assert "cells/s" in done.stderr and "cells/s" not in done.stdout
    info = json.loads(command("info", "s.zarr", "--json").stdout)
    assert (info["axes"], info["outcomes"], info["failed"]) == ({"a": 3}, {"none": 1, "R": 1}, 1)
    assert "blew_up" in command("simulate", "s.zarr", "--set", "a=99", status=3).stderr


def test_survival_as_a_fraction_of_an_individual_is_counted():
    summary = sweep.summarize(
        sweep.run(
            {
                "model": "food_chain",
                "parameters": {"period": 5, "b": 1},
                "grid": {"Pa_init": [0, 140], "Pj_init": [1]},
            }
        )
    )
    assert summary["fraction_of_an_individual"] == {
        "cells": 1,
        "species": {"control": 0, "pest": 0, "crop": 1},
    }


def test_a_dry_run_writes_nothing_and_foretells_the_cube(command):
    Path("s.toml").write_text(
        'model = "citrus"\n[grid]\ndelta = { linear = [0, 50], n = 200 }\n'
        "period = { linear = [5, 30], n = 100 }"
    )
    foretold = command("run", "s.toml", "--dry-run").stdout
    assert os.listdir() == ["s.toml"]
    command("run", "s.toml")
    entries = [Path("s.zarr"), *Path("s.zarr").rglob("*")]
    assert f"MB in {len(entries)} files" in foretold and "20,000 in" in foretold
    close(
        float(foretold.split("about")[1].split()[0]) * 1e6,
        sum(max(-(-path.stat().st_size // 4096), 1) * 4096 for path in entries),  # whole blocks
        0.2,
    )


@pytest.mark.slow
@not_on_windows("has no pseudo-terminal that Python can open")
def test_a_terminal_gets_a_bar_with_rate_and_time_left(command):
    Path("s.toml").write_text('model = "invasion"\ngrid.b = { linear = [1, 4], n = 40000 }')
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "sweep", "run", "s.toml"],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TERM": "xterm"},
    ):
        seen = b""
        while b"The cube is" not in seen:
            seen += os.read(ours, 4096)
    assert b"cells/s" in seen and b" left" in seen and "━".encode() in seen


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.toml", "no such file"),
        ("run s.toml --set a", "NAME=VALUE"),
        ("run s.toml --workers 0", "from 1"),
        ("run s.toml --part 0/3", "count from 1"),
        ("run s.toml --scheduler absent.json", "neither a scheduler file"),
        ("run s.toml -o s.toml", "not a cube"),
        ("info absent.zarr", "does not exist"),
        ("simulate maltus", "Did you mean 'malthus'"),
    ],
)
def test_bad_arguments(line, message, command):
    Path("s.toml").write_text('model = "malthus"')
    assert message in command(*line.split(), status=2).stderr
    assert os.listdir() == ["s.toml"]
