"""Every released format opens, and what is not safe to open is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CITRUS,
    ROOT,
    close,
)

import sweep


def rewrite_root(change):
    sweep.run({"model": "malthus"}, "cube")
    root = json.loads(Path("cube/zarr.json").read_text())
    change(root)
    Path("cube/zarr.json").write_text(json.dumps(root))


def test_a_newer_format_is_refused():
    rewrite_root(lambda root: root["attributes"].update(format_version=2))
    for action in sweep.open, lambda store: sweep.run(CITRUS, store, overwrite=True):
        with pytest.raises(sweep.InputError, match="Upgrade pulsesweep"):
            action("cube")


def test_a_codec_that_runs_code_is_refused():
    rewrite_root(
        lambda root: root["consolidated_metadata"]["metadata"]["final"]["codecs"].append(
            {"name": "numcodecs.pickle"}
        )
    )
    with pytest.raises(sweep.InputError, match="pickle"):
        sweep.open("cube")


def test_a_cube_of_format_1_opens_whole():
    path = ROOT / "tests/data/format-1"
    cube, expected = (
        sweep.open(path).load(),
        json.loads(path.with_suffix(".json").read_text("utf-8")),
    )
    assert set(cube.variables) == set(expected)
    for name, (dims, values) in expected.items():
        assert list(cube[name].dims) == dims
        np.testing.assert_equal(cube[name].values.tolist(), values)
    assert sweep.summarize(path)["status"] == {"pending": 2, "ok": 4, "blew_up": 2}
    assert (sweep.classify(cube, 1e-6).fate == cube.fate).all()
    assert sweep.verify(path)["problems"] == []
    done = cube.status > 0
    close(sweep.run(path).final.where(done), cube.final, 1e-5)
