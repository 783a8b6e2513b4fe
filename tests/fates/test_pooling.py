"""Cells that run on share vectors across chunks, which changes no result and loses no progress."""

import math

import numpy as np
import pytest
from helpers import assert_same_bits, chunks_done, close, harvested_logistic, model

import sweep
from kernels.fates import decide, judge
from kernels.layout.constants import LANE_STEPS, STEPS_TAKEN
from kernels.monitor import Monitor
from sweep.evaluate.request import Request
from sweep.execute.distributed import Distributed
from sweep.plan.plan import read_plan
from sweep.running.task import ChunkJob

SHARES = 1 - np.exp(-1 + np.concatenate([np.geomspace(1e-3, 0.5, 24), -np.geomspace(1e-3, 1, 24)]))
# The first run has too few periods for Newton's method, so the cells near the boundary run on.
HARVEST = {"model": harvested_logistic(6), "grid": {"p": SHARES}, "time": {"longest": 20_000}}
DELAYED = {
    "model": model(40, {"tau": 1}, x=(0.3, "x * (1 - x(t - tau))")),
    "grid": {"tau": {"linear": [0.2, 1.8], "n": 24}},
    "time": {"longest": 3000},
}
RECORDS = {"record": {"times": [0, 5, 6], "pulses": 4, "invasion": True}}


@pytest.mark.parametrize("config", [HARVEST | RECORDS, DELAYED | RECORDS], ids=["pulses", "delay"])
def test_no_way_of_pooling_changes_a_bit(config, monkeypatch):
    together = sweep.run(config | {"cube": {"chunk_cells": 4}}, workers=1)
    assert len(np.unique(together.end_time)) > 3
    monkeypatch.setattr(decide, "_POOLING_SECONDS", -1)
    assert_same_bits(sweep.run(config | {"cube": {"chunk_cells": 1}}, workers=2), together)
    monkeypatch.setattr(judge.Judge, "block_cells", 5)
    assert_same_bits(sweep.run(config | {"cube": {"chunk_cells": 48}}, workers=1), together)


def test_the_records_of_a_cell_that_ran_on_cover_its_whole_run():
    cube = sweep.run(HARVEST | {"record": {"times": [0.5, 6], "pulses": 2}})
    assert cube.end_time.max() > 1000
    close(cube.pulse_count[:, 0], np.ceil(cube.end_time) - 1)
    close(cube.trajectory[:, 0, 0], 100 / (1 + math.exp(-0.5)))
    growth = (1 - cube.p) * math.e  # 1 / x follows a linear map from pulse to pulse
    level = (math.e - 1) * (1 - cube.p) / (100 * (growth - 1))
    first, pulses = (1 + 1 / math.e) / 100, np.ceil(cube.end_time) - 2
    close(cube.strobe[:, -1, 0], 1 / (level + (first - level) / growth**pulses), rtol=1e-4)


def batches_of(config, size):
    plan = read_plan(config)
    parts = np.array_split(np.arange(plan.cells), plan.cells // size)
    return Request.of(plan.recipe, ["fate"]), [(plan.values_at(x), len(x)) for x in parts]


def test_pooling_fills_the_vectors_and_counts_each_cell_once(monkeypatch):
    steps = {}
    for seconds in (-1, math.inf):
        monkeypatch.setattr(decide, "_POOLING_SECONDS", seconds)
        request, batches = batches_of(HARVEST | {"grid": {"K": np.arange(1, 17), "p": SHARES}}, 48)
        monitor = Monitor()
        assert len([*request.evaluate_each(batches, monitor)]) == 16
        assert monitor.total() == 16 * 48
        steps[seconds] = monitor.total(STEPS_TAKEN), monitor.total(LANE_STEPS)
    assert steps[-1][1] == steps[math.inf][1] and steps[math.inf][0] < 0.5 * steps[-1][0]


def test_a_task_stores_its_first_chunks_before_it_begins_its_last(monkeypatch):
    monkeypatch.setattr(decide, "_POOLING_SECONDS", -1)
    copied, stored = ChunkJob._copied, []
    monkeypatch.setattr(
        ChunkJob, "_copied", lambda *args: stored.append(chunks_done("cube")) or copied(*args)
    )
    sweep.run(HARVEST | {"cube": {"chunk_cells": 8}}, "cube", workers=1)
    assert stored == list(range(6))


def test_a_cluster_counts_the_chunks_of_a_task_as_they_are_stored(client, monkeypatch):
    note, counts = Distributed._note_report, []

    def noted(self, event):
        note(self, event)
        counts.append(self.cells_done())

    monkeypatch.setattr(Distributed, "_note_report", noted)
    sweep.run(HARVEST | {"cube": {"chunk_cells": 1}}, "cube", client=client)
    assert counts == sorted(counts) and 0 < counts[0] < 16 and counts[-1] <= 48
