"""Allocating the memory that one call of the integrator works in."""

from collections.abc import Mapping

import numpy as np

from kernels import layout
from kernels.codegen.program import STAGE_SLOTS
from kernels.layout import BLOCKS, DEGREE, NODES
from kernels.memory import rows
from kernels.target import WIDTH


def empty_results(
    model: layout.Model, options: layout.Options, count: int
) -> dict[str, np.ndarray]:
    species = (model.species,)
    summaries = "average minimum maximum recent_maximum growth_rate lowest first_below"
    shapes = {
        **dict.fromkeys([*summaries.split(), "extinction_time"], species),
        "final": (model.states,),
        "integral": (model.integrals,),
        "pulse_count": (model.named_pulses,),
        "trajectory": (options.sample_count, model.states),
        "species_trajectory": (options.sample_count if options.firing_count else 0, model.species),
        "strobe": (options.strobe_count, model.states),
        "firings": (options.firing_count, 2),
        "stretch": (3 if model.dynamic > model.states else 0,),
    }
    counters = {"status": (), "strobes_taken": (), "tendency": species}
    return {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()} | {
        name: np.zeros((count, *shape), np.int64) for name, shape in counters.items()
    }


def allocate(
    model: layout.Model,
    options: layout.Options,
    inputs: list[float | np.ndarray],
    results: Mapping[str, np.ndarray],
    signals: np.ndarray,
) -> layout.Work:
    n, species, outputs = model.dynamic, model.species, model.outputs
    integrands = species + model.integrals
    stage_rows = model.observed * STAGE_SLOTS
    ramp = rows(1)
    ramp[0] = np.linspace(0, 1, WIDTH)
    by_switch = "previous edge_band marked inward depth margin".split()
    by_pulse = "next_time fired was_true fired_at".split()
    by_species = "area lowest minimum peak earlier_peak first_below last_fall".split()
    return layout.Work(
        model=model,
        options=options,
        cells=_cells(model, inputs, len(results["status"])),
        results=layout.Results(**results),
        step=layout.Step(
            **{name: rows(n + 1) for name in ("y", "trial", "stage")},
            k=rows(stage_rows),
            gain=rows(integrands),
            curve=rows(outputs * DEGREE),
        ),
        control=layout.Control(),
        agenda=layout.Agenda(
            **{name: rows(model.pulses) for name in by_pulse},
            marks=rows(BLOCKS + 2),
        ),
        switching=layout.Switching(
            readings=rows(4 * model.switches + model.pulses),
            kept=rows(2 * model.switches),
            **{name: rows(model.switches) for name in by_switch},
        ),
        sliding=layout.Sliding(
            sides=rows(stage_rows if model.groups else 0),
            changes=rows(model.groups * model.observed),
            matrix=rows(model.groups**2),
            weights=rows(model.groups),
            saved=rows(2 * model.switches),
        ),
        tally=layout.Tally(
            **{name: rows(species) for name in by_species},
            total=rows(integrands),
            bulk=rows(integrands),
            mark_level=rows(species * (BLOCKS + 1)),
            block_mean=rows(species * BLOCKS),
            mark_stretch=rows(BLOCKS + 1),
        ),
        cycles=layout.Cycles(y=rows(n), total=rows(integrands), gain=rows(integrands)),
        zoom=layout.Zoom(
            curve=np.zeros(n * (DEGREE + 1)),
            y=rows(n + 1),
            p=rows(model.constants),
            out=rows(stage_rows),
            ramp=ramp,
        ),
        stiff=layout.Stiff(
            **{name: np.zeros(1, np.int64) for name in ("lane", "is_spoilt", "success")},
            **{name: np.zeros(n) for name in ("origin", "scale", "start")},
            times=np.zeros(NODES),
            solution=np.zeros(NODES * n),
            nodes=np.zeros(NODES * outputs),
        ),
        p=rows(model.constants),
        spare=rows(max(n, 2)),
        cell=np.full(WIDTH, -1, np.int64),
        signals=signals,
    )


def _cells(model: layout.Model, inputs: list[float | np.ndarray], count: int) -> layout.Cells:
    varying = [row for row, value in enumerate(inputs) if isinstance(value, np.ndarray)]
    group = rows(model.inputs)
    group[:] = np.array([0 if isinstance(x, np.ndarray) else x for x in inputs], float)[:, None]
    return layout.Cells(
        count=count,
        varying=len(varying),
        varying_rows=np.array(varying, np.int64),
        values=np.array([inputs[row] for row in varying], float),
        inputs=group,
        prepared=rows(model.constants),
    )
