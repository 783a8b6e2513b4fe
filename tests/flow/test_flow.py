"""The flow by itself: its recorders, its workspaces, and cells that are taken up again."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import close, model

from kernels.flow.checkpoints import Checkpoints
from kernels.flow.flow import Flow
from kernels.flow.recorders import Recorders
from kernels.monitor import Cancelled, Monitor
from sweep.plan.plan import read_plan

RATES = np.linspace(0.2, 2, 37)
SAVING = Recorders(checkpoints=True, counts=True)


def flow_of(written, recorders=SAVING):
    recipe = read_plan({"model": written, "grid": {"r": [1, 2]}}).recipe
    flow = Flow(recipe.system, recipe.settings.for_kernel(), recorders)
    return flow, flow.batch(recipe.fixed | {"r": RATES}, len(RATES))


def in_stages(flow, batch, ends, order=slice(None)):
    """The results at the last end, with the cells put in another order at each of the others."""
    resume, numbers = None, np.arange(len(batch))
    for end in ends:
        stage = batch[numbers].timed(end=np.full(len(batch), float(end)))
        results = flow.run(stage, SAVING, Monitor(), resume=resume)
        resume, found, numbers = Checkpoints.taken_from(results)[order], numbers, numbers[order]
    return {name: values[np.argsort(found)] for name, values in results.items()}


HALVED = {"p": {"every": 1, "set": {"x": "x / 2"}}}
RAMP = {"T": {"time": [0, 2, 4, 9], "value": [0, 2, 0, 0]}}
CASES = {  # each model, and its state at time 6
    "pulses at the ends": (model(6, {"r": 1}, HALVED, x=(1, "r * x")), np.exp(6 * RATES) / 32),
    "a table's rows": (model(6, {"r": 1}, tables=RAMP, x=(0, "r * T(t)")), 4 * RATES),
    "a condition": (
        model(6, {"r": 1}, {"p": {"when": "x >= 1", "set": {"x": 0}}}, x=(0.01, "r")),
        (0.01 + 6 * RATES) % 1,
    ),
    "a slide": (model(6, {"r": 1}, x=(0.9, "where(x > 1, -1, r)")), np.ones_like(RATES)),
    "stiffness": (model(6, {"r": 1}, x=(0, "1e7 * (r * t - x)")), RATES * (6 - 1e-7)),
    "a past that outgrows its room": (
        model(6, {"r": 1}, x=(0, "y(t - 2.5)"), y=(1, "100 * r * cos(100 * t)", True)),
        6 + RATES * (1 - math.cos(350)) / 100,
    ),
}


@pytest.mark.filterwarnings("ignore:The table")
@pytest.mark.parametrize("case", CASES)
def test_a_cell_is_taken_up_where_it_stopped_in_any_lane(case):
    written, exact = CASES[case]
    flow, batch = flow_of(written)
    shuffled = in_stages(flow, batch, [0.5, 2, 3, 6], np.random.default_rng(0).permutation(37))
    close(shuffled["final"][:, 0], exact, rtol=1e-5)
    for name, values in in_stages(flow, batch, [0.5, 2, 3, 6]).items():
        assert values.tobytes() == shuffled[name].tobytes(), name


def test_counts_and_integrals_go_on_from_where_they_were():
    flow, batch = flow_of(model(6, {"r": 1}, HALVED, x=(1, "r * x")) | {"integrals": {"X": "x"}})
    found = in_stages(flow, batch, [1, 2.5, 6])
    assert (found["pulse_count"] == 5).all()
    close(found["integral"][:, 0], sum(np.expm1(RATES) / RATES * (np.exp(RATES) / 2) ** np.c_[:6]))


@pytest.mark.parametrize(
    ("recorder", "outputs"),
    [
        ({}, ""),
        ({"crossings": True}, "lowest trough first_below extinction_time"),
        ({"window": 0.5, "averages": True}, "average growth_rate window_start"),
        ({"times": (1.0,)}, "trajectory"),
    ],
)
def test_only_what_is_asked_for_is_written(recorder, outputs):
    flow, batch = flow_of(CASES["pulses at the ends"][0], Recorders())
    always = {"status", "solver", "end_time", "failure_time", "failure_state", "final", "integral"}
    assert flow.run(batch, Recorders(**recorder), Monitor()).keys() == always | {*outputs.split()}


def test_a_workspace_is_used_again_and_keeps_nothing_of_the_last_call():
    flow, batch = flow_of(CASES["a condition"][0])
    first = flow.run(batch, SAVING, Monitor())
    [[workspace]] = flow._idle.values()
    failing = replace(batch, inputs=batch.inputs | {"r": np.full(len(batch), np.nan)})
    assert (flow.run(failing, SAVING, Monitor())["status"] > 1).all()
    again = flow.run(batch[::-1], SAVING, Monitor())
    assert [*flow._idle.values()] == [[workspace]]
    assert again["final"][::-1].tobytes() == first["final"].tobytes()
    (stopped := Monitor()).cancel()
    with pytest.raises(Cancelled):
        flow.run(batch, SAVING, stopped)
    assert flow.run(batch, SAVING, Monitor())["final"].tobytes() == first["final"].tobytes()
