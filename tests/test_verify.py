"""Finding and repairing damage."""

import json
from pathlib import Path

import pytest
from helpers import (
    CITRUS,
    files_of,
    harvested_logistic,
)

import sweep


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
    import zarr

    sweep.run({"model": harvested_logistic(50), "grid": {"r": [1, 2, 3, 4]}}, "cube")
    zarr.open_array("cube/final", mode="r+")[:] *= 1.01
    zarr.open_array("cube/fate", mode="r+")[:] = 3
    found = sweep.verify("cube", sample=4)["sample"]
    assert found["values"]["final"]["agree"] == 0 and found["fates_opposed"] == 4
