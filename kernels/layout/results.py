"""Each output of the flow, declared once, with the recorder that writes it."""

from dataclasses import dataclass
from typing import Annotated, get_type_hints

from kernels.layout.recorders import SNAPSHOTS, WINDOW_LEVELS
from kernels.memory import Floats, Integers, Structure, laid_out


@dataclass(frozen=True)
class Output:
    """How an output is allocated. Floats start as NaN, and integers as 0."""

    recorder: str = ""  # the field of `Recorders` that asks for it, if it is not always written
    shape: tuple[str | int, ...] = ()  # for one cell: numbers, or names of dimensions
    is_cleared: bool = True  # or else left unset, where a cell does not write it
    is_gradual: bool = False  # written as the cell runs, so a failed one may have written a part


def _by_species(recorder: str) -> Output:
    return Output(recorder, ("species",))


def _with_snapshots(*shape: str | int) -> Output:
    return Output("snapshots", shape, is_cleared=False)


@laid_out
class Results(Structure):
    """The outputs as flat arrays, with the cell as the slowest index."""

    status: Annotated[Integers, Output()]
    solver: Annotated[Integers, Output()]
    end_time: Annotated[Floats, Output()]
    failure_time: Annotated[Floats, Output()]
    failure_state: Annotated[Integers, Output()]  # that was to blame, counted from 1
    final: Annotated[Floats, Output("", ("state",))]
    integral: Annotated[Floats, Output("", ("integral",))]

    minimum: Annotated[Floats, _by_species("extrema")]
    maximum: Annotated[Floats, _by_species("extrema")]
    recent_maximum: Annotated[Floats, _by_species("extrema")]
    # In the closing stretch, or else in the last block. A stretch needs `crossings`.
    closing_peak: Annotated[Floats, _by_species("extrema")]

    final_species: Annotated[Floats, _by_species("presence")]

    average: Annotated[Floats, _by_species("averages")]
    growth_rate: Annotated[Floats, _by_species("averages")]
    integral_rate: Annotated[Floats, Output("gains", ("integral",))]
    window_start: Annotated[Floats, Output("window")]

    lowest: Annotated[Floats, _by_species("crossings")]
    trough: Annotated[Floats, _by_species("crossings")]
    first_below: Annotated[Floats, _by_species("crossings")]
    extinction_time: Annotated[Floats, _by_species("crossings")]

    pulse_count: Annotated[Floats, Output("counts", ("pulse",))]
    cycle_time: Annotated[Floats, Output("counts", ("pulse",))]

    final_level: Annotated[Floats, Output("levels", ("state",))]  # populations are logarithms
    tangent: Annotated[Floats, Output("tangents", ("state",))]

    trajectory: Annotated[Floats, Output("times", ("sample", "state"), is_gradual=True)]
    species_trajectory: Annotated[Floats, Output("firings", ("sample", "species"), is_gradual=True)]
    firings: Annotated[Floats, Output("firings", ("firing", 2), is_gradual=True)]  # time and pulse
    strobe_ring: Annotated[Floats, Output("strobes", ("strobe", "state"), is_gradual=True)]
    strobes_taken: Annotated[Integers, Output("strobes", is_gradual=True)]
    pulses_ceased: Annotated[Integers, Output("strobes")]  # so that the strobes describe nothing

    lyapunov: Annotated[Floats, Output("perturbed")]
    log_growth: Annotated[Floats, Output("perturbed", (2,))]  # in each half of the window

    snapshots: Annotated[Floats, _with_snapshots(SNAPSHOTS, "column")]  # states as they are held
    snapshot_count: Annotated[Integers, Output("snapshots")]
    snapshot_interval: Annotated[Floats, _with_snapshots()]
    trigger: Annotated[Integers, _with_snapshots()]  # the `when` pulse that they follow, or -1
    triggered_at: Annotated[Floats, _with_snapshots()]  # when it last fired
    trigger_ceased: Annotated[Integers, _with_snapshots()]
    repeats: Annotated[Integers, Output("snapshots")]  # so that its last periods were left out
    last_block_start: Annotated[Floats, _with_snapshots()]  # of the window
    window_levels: Annotated[Floats, _with_snapshots("species", WINDOW_LEVELS)]
    final_held: Annotated[Floats, _with_snapshots("state")]
    is_lost: Annotated[Integers, _with_snapshots("state")]  # it fell below the smallest number
    # How far the errors of its past may have taken a state from its true value.
    slack: Annotated[Floats, _with_snapshots("state")]
    last_present: Annotated[Floats, _with_snapshots("state")]  # for a state whose past is read
    longest_delay: Annotated[Floats, _with_snapshots()]
    constants: Annotated[Floats, _with_snapshots("constant")]  # the rows of `p`

    checkpoint: Annotated[Floats, Output("checkpoints", ("checkpoint",), is_cleared=False)]
    steps: Annotated[Floats, Output("checkpoints")]  # so far, which foretells the cost of going on
    checkpoint_used: Annotated[Integers, Output("checkpoints")]  # 0 for a cell that has none


OUTPUTS: dict[str, Output] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Results, include_extras=True).items()
}
