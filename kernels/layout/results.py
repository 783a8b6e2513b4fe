"""Each result that the kernel computes, declared once."""

from dataclasses import dataclass
from typing import Annotated, get_type_hints

import numpy as np

from kernels.layout.fates import SNAPSHOTS
from kernels.layout.problem import Model, Options
from kernels.memory import Floats, Integers, Structure, laid_out


@dataclass(frozen=True)
class Result:
    """How a result is allocated and finished. Floats start as NaN, and integers as 0."""

    shape: tuple[str | int, ...] = ()  # for one cell: numbers, or names from `_dimensions`
    blanked: bool = False  # made NaN for a failed cell, which may have written part of it
    is_lead: bool = False  # left unset, but for the cells whose `leads` call for it
    perturbed: bool = False  # from the run that carries a perturbation, and absent without one


_BY_SPECIES = Result(("species",))


@laid_out
class Results(Structure):
    """The results as flat arrays, with the cell as the slowest index."""

    status: Annotated[Integers, Result()]
    solver: Annotated[Integers, Result()]
    end_time: Annotated[Floats, Result()]
    final: Annotated[Floats, Result(("state",))]
    average: Annotated[Floats, _BY_SPECIES]
    minimum: Annotated[Floats, _BY_SPECIES]
    maximum: Annotated[Floats, _BY_SPECIES]
    recent_maximum: Annotated[Floats, _BY_SPECIES]
    growth_rate: Annotated[Floats, _BY_SPECIES]
    lowest: Annotated[Floats, _BY_SPECIES]
    trough: Annotated[Floats, _BY_SPECIES]
    first_below: Annotated[Floats, _BY_SPECIES]
    extinction_time: Annotated[Floats, _BY_SPECIES]
    tendency: Annotated[Integers, _BY_SPECIES]
    evidence: Annotated[Integers, _BY_SPECIES]
    peak_low: Annotated[Floats, _BY_SPECIES]
    peak_high: Annotated[Floats, _BY_SPECIES]
    cycle_time: Annotated[Floats, Result(("pulse",))]
    integral: Annotated[Floats, Result(("integral",))]
    pulse_count: Annotated[Floats, Result(("pulse",))]
    trajectory: Annotated[Floats, Result(("sample", "state"), blanked=True)]
    species_trajectory: Annotated[Floats, Result(("species_sample", "species"), blanked=True)]
    strobe: Annotated[Floats, Result(("strobe", "state"), blanked=True)]  # written as a ring
    strobes_taken: Annotated[Integers, Result()]
    firings: Annotated[Floats, Result(("firing", 2))]  # when, and which pulse
    lyapunov: Annotated[Floats, Result(blanked=True, perturbed=True)]
    # ln of the perturbation's growth in each half of the window
    log_growth: Annotated[Floats, Result((2,), blanked=True, perturbed=True)]
    rare_rate: Annotated[Floats, Result((2,), is_lead=True)]  # and its error, for a rare guild
    failed_at: Annotated[Floats, Result(is_lead=True)]  # for a cell that is not ok
    leads: Annotated[Integers, Result()]
    final_level: Annotated[Floats, Result(("state",), is_lead=True)]  # also set if none is judged
    course: Annotated[Integers, Result(("state",), is_lead=True)]
    is_lost: Annotated[Integers, Result(("state",), is_lead=True)]
    interval: Annotated[Floats, Result(is_lead=True)]  # between snapshots
    snapshot_times: Annotated[Floats, Result((SNAPSHOTS,), is_lead=True)]  # NaN after the last
    snapshots: Annotated[Floats, Result((SNAPSHOTS, "state"), is_lead=True)]  # as `final_level`
    returning_peak: Annotated[Floats, Result(("species",), is_lead=True)]


RESULTS: dict[str, Result] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Results, include_extras=True).items()
}


def _dimensions(model: Model, options: Options) -> dict[str, int]:
    """The length of each dimension that a result's shape may name."""
    return {
        "state": model.states,
        "species": model.species,
        "integral": model.integrals,
        "pulse": model.named_pulses,
        "sample": options.sample_count,
        "species_sample": options.sample_count if options.firing_count else 0,
        "strobe": options.strobe_count,
        "firing": options.firing_count,
    }


def empty_results(model: Model, options: Options, count: int) -> dict[str, np.ndarray]:
    """Allocate every result for `count` cells."""
    lengths, arrays = _dimensions(model, options), dict[str, np.ndarray]()
    for name, result in RESULTS.items():
        shape = (count, *(lengths[x] if isinstance(x, str) else x for x in result.shape))
        is_integer = Results.kinds()[name] is Integers
        arrays[name] = np.empty(shape, np.int64 if is_integer else float)
        if not result.is_lead:
            arrays[name].fill(0 if is_integer else np.nan)
    return arrays
