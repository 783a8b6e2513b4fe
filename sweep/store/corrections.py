"""The kinds of result that earlier versions got wrong, and which of them could touch a cube.

A test says only that a cube could be touched. Where the cube does not show that, it says yes.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from kernels.codes import Evidence, Status
from kernels.structure.chance import draws_in, has_noise
from kernels.structure.closed import lasting_totals
from kernels.structure.delays import lags_of
from kernels.structure.inflows import is_drained
from kernels.structure.timing import cycle_periods, has_trend, switching_times
from kernels.symbolic.expressions import CONDITIONS, ONE, walk
from kernels.system import equations
from sweep.plan.settings import DEFAULT_THRESHOLD
from sweep.store.provenance import as_numbers, oldest_version
from sweep.store.view import CubeView


class Release(IntEnum):
    """The first two both call themselves 0.1.0, so they go by the format that they wrote."""

    FORMAT_1 = 1
    FORMAT_2 = 2
    VERSION_0_2 = 3


class Correction(NamedTuple):
    kind: str
    mended_in: Release
    could_touch: Callable[[CubeView], bool]
    what_was_wrong: str


def _has_fates_under_forcing(view: CubeView) -> bool:
    system = view.recipe.system
    is_forced = system.tables or cycle_periods(system) or switching_times(system)
    return bool(is_forced or has_trend(system)) and view.has_older_fates()


def _has_when_pulses(view: CubeView) -> bool:
    system = view.recipe.system
    return system.has_triggers or any(pulse.only_if is not ONE for pulse in system.pulses)


def _has_fates_with_conditions(view: CubeView) -> bool:
    return (_has_when_pulses(view) or view.recipe.system.absorbing) and view.has_older_fates()


def _has_delays(view: CubeView) -> bool:
    system = view.recipe.system
    return bool(lags_of(system)) or any(is_drained(system, i) for i in range(len(system.states)))


def _has_noise_or_binomials(view: CubeView) -> bool:
    system = view.recipe.system
    draws = draws_in(equations(system))
    return has_noise(system.states) or any(draw.op == "binomial" for draw in draws)


def _may_have_read_files(view: CubeView) -> bool:
    """A cube holds the numbers that were read, and not whether they came from a file."""
    model = view.recipe.model
    return bool(model.tables or model.indexed_parameters or "cases" in view.sweep)


def _has_doubtful_failures(view: CubeView) -> bool:
    doubtful = [Status.OUT_OF_STEPS, Status.HISTORY_TOO_LONG, Status.NOT_A_NUMBER]
    return bool(view.dataset["status"].isin(doubtful).any())


def _may_have_reused_rates(view: CubeView) -> bool:
    return view.has("invasion_rate") and view.recipe.system.has_longest


def _has_rates_in_a_closed_population(view: CubeView) -> bool:
    return view.has("invasion_rate") and any(len(x) > 1 for x in lasting_totals(view.recipe.system))


def _has_regimes_at_a_high_threshold(view: CubeView) -> bool:
    has_regimes = view.has("regime") or view.has("cycle_length")
    return has_regimes and min(view.recipe.thresholds) > DEFAULT_THRESHOLD


def _has_switches(view: CubeView) -> bool:
    system = view.recipe.system
    kinks = {*CONDITIONS, "min", "max", "abs", "floor"}
    return any(x.op in kinks for x in walk([*equations(system), *system.integrals]))


# fmt: off
CORRECTIONS = (
    Correction("fates under forcing", Release.VERSION_0_2, _has_fates_under_forcing,
               "a season, a trend or a bad spell still to come could be overlooked, and a decline "
               "could be carried past the end of a table"),
    Correction("fates with conditions", Release.VERSION_0_2, _has_fates_with_conditions,
               "a `when` pulse that restocks a lost species, or that hides a decline, could be "
               "overlooked, as could a trough near a threshold that absorbs"),
    Correction("delays", Release.VERSION_0_2, _has_delays,
               "values could be wrong where a delayed state changes fast or a history jumps, and "
               "a stage of fixed length could fail once it had emptied"),
    Correction("chance", Release.VERSION_0_2, _has_noise_or_binomials,
               "a binomial draw could take more individuals than there were, and noise could "
               "carry a state past its upper limit. Such replicates failed, which biased risks"),
    Correction("files", Release.VERSION_0_2, _may_have_read_files,
               "if numbers came from a file, its dates, hours, codes such as a trace of rain, "
               "thousands, rows, or who eats whom could be misread"),
    Correction("failed cells", Release.VERSION_0_2, _has_doubtful_failures,
               "rounding alone could make a cell run out of steps or history, or give an "
               "undefined value"),
    Correction("invasion rates", Release.VERSION_0_2, _may_have_reused_rates,
               "--reuse with a new longest could copy a rate that had not settled"),
    Correction("closed populations", Release.VERSION_0_2, _has_rates_in_a_closed_population,
               "an invasion rate was that in a smaller population, which lacked the invader's "
               "initial numbers"),
    Correction("regimes", Release.VERSION_0_2, _has_regimes_at_a_high_threshold,
               "a swing smaller than the threshold was overlooked, so a cycle could pass for an "
               "equilibrium or for a shorter cycle"),
    Correction("switches", Release.FORMAT_2, _has_switches,
               "an equality, a state that slides along a switch, or a small rebound at a `when` "
               "pulse could be followed wrongly"),
    Correction("rare species", Release.FORMAT_2, lambda view: True,
               "a population at or very near zero could be left with rounding error, or lose "
               "its digits in a pulse"),
    Correction("Lyapunov exponents", Release.FORMAT_2, lambda view: view.has("lyapunov"),
               "they were not taken over whole cycles, which could change a regime"),
)
# fmt: on
_FATES = (
    "fates: an older rule judged them, and could take a passing rise or fall, as in an outbreak, "
    "or ever deeper troughs, for the long run"
)


def release_of(view: CubeView) -> Release:
    """The earliest release that computed any of the cells."""
    if as_numbers(oldest_version(view.dataset.attrs)) >= (0, 2):
        return Release.VERSION_0_2
    is_first = view.is_format_1 or view.has_evidence(Evidence.OLDER_RULE)
    return Release.FORMAT_1 if is_first else Release.FORMAT_2


def corrected(view: CubeView) -> list[str]:
    """Each kind of result that has since been corrected and could touch this cube, in words."""
    release = release_of(view)
    # The rule has a version of its own, since `classify` can apply an older one to a new cube.
    return [_FATES] * view.has_older_fates() + [
        f"{correction.kind}: {correction.what_was_wrong}"
        for correction in CORRECTIONS
        if release < correction.mended_in and correction.could_touch(view)
    ]
