"""What a run of the flow is asked to note. `layout/results.py` lists the outputs of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recorders:
    """The status, the final state and the integrals of the system are always written."""

    window: float = 0.0  # the last share of the run, which the next four describe
    extrema: bool = False
    averages: bool = False  # and rates of growth
    gains: bool = False  # of the integrals, per unit time
    snapshots: bool = False  # they need `extrema`
    crossings: bool = False  # each species' lowest value and its falls, over the whole run
    presence: bool = False  # of each species at the end
    counts: bool = False  # of pulses, and the time between those in the window
    levels: bool = False  # the final state, in the form that another run can start from
    # Of a perturbed flow: where a given perturbation ends up. `Batch.levels` says where it starts.
    tangents: bool = False
    checkpoints: bool = False  # from which a cell can be taken up again
    times: tuple[float, ...] = ()  # of the samples, ascending
    strobes: int = 0
    firings: int = 0  # how many to log; asking for any also samples the species
