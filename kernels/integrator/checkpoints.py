"""Saving a lane's cell at the end of its run, and putting it back in any lane to run on."""

from kernels.integrator.delays.ring import restore_past, save_past
from kernels.integrator.rows import END, START, stages
from kernels.layout.work import Work
from kernels.vectors.pointers import rows_at
from kernels.vectors.routines import routine


@routine
def save_checkpoint(w: Work, lane: int) -> None:
    plan, out = w.checkpointing, w.results.checkpoint
    entry = first = w.cell[lane] * plan.size
    for block in range(plan.blocks):
        rows = rows_at(plan.addresses[block])
        for row in range(plan.lengths[block]):
            out[entry + row] = rows[row, lane]
        entry += plan.lengths[block]
    for output in range(w.model.observed):
        out[entry + output] = stages(w, output)[START, lane]
    entry += w.model.observed
    w.results.checkpoint_used[w.cell[lane]] = entry - first + save_past(w, lane, out, entry)


@routine
def restore_checkpoint(w: Work, lane: int) -> None:
    plan, saved = w.checkpointing, w.cells.checkpoints
    entry = w.cell[lane] * w.cells.checkpoint_size
    for block in range(plan.blocks):
        rows = rows_at(plan.addresses[block])
        for row in range(plan.lengths[block]):
            rows[row, lane] = saved[entry + row]
        entry += plan.lengths[block]
    for output in range(w.model.observed):
        stages(w, output)[START, lane] = stages(w, output)[END, lane] = saved[entry + output]
    restore_past(w, lane, saved, entry + w.model.observed)
