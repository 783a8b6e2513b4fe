"""Every result, in the order of a cube. Storing, exporting and evaluating all follow this list."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.codes import (
    OPEN,
    OUTCOME_BITS,
    WAITS_ON,
    Certainty,
    Doubt,
    Evidence,
    Fate,
    Solver,
    Status,
    Tendency,
)
from kernels.fates.rule import GROUNDS_FOR_FATES, JUDGED, judge
from sweep.plan.recipe import Recipe
from sweep.results.declaration import Arrays, Result, Rule, Units, Variable
from sweep.results.regimes import Regime, regimes

_CELL, _SPECIES = (), ("species",)
_BITS_IN_A_BYTE = 7  # beside the sign


def _at_a_threshold(variable: Variable, recipe: Recipe) -> Variable:
    """Say which thresholds a result refers to, in the order of the model's species."""
    return replace(variable, attrs=variable.attrs | {"threshold": list(recipe.thresholds)})


def _a_bit_for_each_species(variable: Variable, recipe: Recipe) -> Variable:
    counted = list(recipe.model.species)[:OUTCOME_BITS]
    is_cut = len(counted) < len(recipe.model.species)
    remark = f". Only the first {OUTCOME_BITS} species: see fate and richness" * is_cut
    attrs = variable.attrs | {
        "flag_masks": [1 << bit for bit in range(len(counted))],
        "flag_meanings": " ".join("_".join(name.split()) for name in counted),
        "comment": f"-1 where any fate is open{remark}",
    }
    dtype = "i1" if len(counted) <= _BITS_IN_A_BYTE else "i8"
    return replace(variable, dtype=dtype, fill=OPEN, attrs=attrs)


def _a_count_of_species(variable: Variable, recipe: Recipe) -> Variable:
    attrs = {"valid_range": [0, len(recipe.model.species)], "comment": "-1 where any fate is open"}
    return replace(variable, dtype="i2", fill=OPEN, attrs=variable.attrs | attrs)


def _a_code_for_each_state(first: int, prefix: str) -> Callable[[Variable, Recipe], Variable]:
    """Add codes from `first` on, whose words are the states' names after a prefix."""

    def adapt(variable: Variable, recipe: Recipe) -> Variable:
        words = [prefix + "_".join(name.split()) for name in recipe.model.states]
        codes = [*variable.attrs.get("flag_values", [0]), *range(first, first + len(words))]
        meanings = " ".join([variable.attrs.get("flag_meanings", "none"), *words])
        attrs = variable.attrs | {"flag_values": codes, "flag_meanings": meanings}
        return replace(variable, dtype="i2", fill=0, attrs=attrs)

    return adapt


def _at_peaks_without_pulses(variable: Variable, recipe: Recipe) -> Variable:
    if recipe.model.pulses:
        return variable
    return replace(variable, attrs=variable.attrs | {"long_name": "value at a peak"})


def _has_strobes(recipe: Recipe) -> bool:
    return recipe.settings.strobes > 0


def _fates(results: Arrays, recipe: Recipe, thresholds: Sequence[float]) -> Arrays:
    judged = dict(results)
    judge(judged, thresholds, recipe.signed_species)
    return judged


def _regimes(results: Arrays, recipe: Recipe, thresholds: Sequence[float]) -> Arrays:
    rtol = recipe.settings.solver.rtol
    return regimes(results, min(recipe.thresholds), rtol, bool(recipe.model.pulses))


def _course(results: Arrays, recipe: Recipe, thresholds: Sequence[float]) -> Arrays:
    return {
        "abundance": results["species_trajectory"],
        "firing_time": results["firings"][..., 0],
        "firing_pulse": results["firings"][..., 1],
    }


def _read_for_regimes(recipe: Recipe) -> list[str]:
    read = ["minimum", "maximum", "tendency", "strobe", "strobes_taken"]
    return read + ["log_growth"] * recipe.settings.record.lyapunov


_FATES = Rule(lambda recipe: GROUNDS_FOR_FATES, _fates)
_REGIMES = Rule(_read_for_regimes, _regimes)
_COURSE = Rule(lambda recipe: ("species_trajectory", "firings"), _course)

# fmt: off
_RESULTS = [
    Result("status", _CELL, "status", codes=Status),
    Result("solver", _CELL, "solver", codes=Solver),
    Result("end_time", _CELL, "time at which the run stopped", Units.TIME, since=2, report_rank=17),
    Result("failure_time", _CELL, "time at which the cell failed", Units.TIME, since=2),
    Result("failure_state", _CELL, "state in which the cell failed", since=2,
           adapt=_a_code_for_each_state(1, "")),
    Result("final", ("state",), "final value", report_rank=15),
    Result("average", _SPECIES, "average over the window", report_rank=4),
    Result("minimum", _SPECIES, "minimum over the window", report_rank=10),
    Result("maximum", _SPECIES, "maximum over the window", report_rank=13),
    Result("recent_maximum", _SPECIES, "maximum over the last block of the window"),
    Result("growth_rate", _SPECIES, "growth rate over the window", Units.PER_TIME, report_rank=11),
    Result("lowest", _SPECIES, "minimum over the whole run", report_rank=14),
    Result("trough", _SPECIES, "minimum since it rose from a start at zero", since=2),
    Result("first_below", _SPECIES, "time of the first fall below the threshold", Units.TIME,
           adapt=_at_a_threshold),
    Result("extinction_time", _SPECIES, "time of the last fall below the threshold", Units.TIME,
           adapt=_at_a_threshold, report_rank=16),
    Result("tendency", _SPECIES, "tendency", codes=Tendency),
    Result("evidence", _SPECIES, "evidence for the fate", codes=Evidence, since=2, report_rank=6),
    Result("certainty", _SPECIES, "how firm the evidence is", codes=Certainty, since=2),
    Result("doubt", _SPECIES, "why there is no evidence", codes=Doubt, since=2,
           adapt=_a_code_for_each_state(WAITS_ON, "waits_on_")),
    Result("peak_low", _SPECIES, "lower bound on the peaks in the long run", since=2),
    Result("peak_high", _SPECIES, "upper bound on the peaks in the long run", since=2),
    Result("fate", _SPECIES, "fate", codes=Fate, adapt=_at_a_threshold, rule=_FATES, report_rank=3),
    Result("outcome", _CELL, "surviving species", adapt=_a_bit_for_each_species, rule=_FATES,
           report_rank=1),
    Result("richness", _CELL, "number of surviving species", adapt=_a_count_of_species, rule=_FATES,
           since=2, report_rank=2),
    Result("integral", ("quantity",), "integral over the run", report_rank=12),
    Result("integral_rate", ("quantity",), "gain per unit time over the window", since=2,
           report_rank=18),
    Result("pulse_count", ("pulse",), "number of pulses"),
    Result("cycle_time", ("pulse",), "time between firings", Units.TIME, since=2,
           asked_by=lambda recipe: recipe.system.has_triggers),
    Result("invasion_rate", _SPECIES, "growth rate when rare", Units.PER_TIME, since=2,
           asked_by=lambda recipe: recipe.settings.record.invasion,
           report_rank=5),
    Result("invasion_error", _SPECIES, "error of the growth rate when rare", Units.PER_TIME,
           since=2, asked_by=lambda recipe: recipe.settings.record.invasion),
    Result("trajectory", ("time", "state"), "value"),
    Result("strobe", ("cycle", "state"), "value before a pulse", adapt=_at_peaks_without_pulses),
    Result("regime", _CELL, "regime", codes=Regime, asked_by=_has_strobes, rule=_REGIMES,
           report_rank=7),
    Result("cycle_length", _CELL, "length of the cycle, in pulse periods or peaks",
           asked_by=_has_strobes, rule=_REGIMES, report_rank=8),
    Result("lyapunov", _CELL, "largest Lyapunov exponent", Units.PER_TIME,
           asked_by=lambda recipe: recipe.settings.record.lyapunov,
           report_rank=9),
    # No cube holds these. `simulate` asks for them.
    Result("abundance", ("time", "species"), "abundance", asked_by=lambda recipe: False,
           rule=_COURSE),
    Result("firing_time", ("firing",), "time of a firing", rule=_COURSE),
    Result("firing_pulse", ("firing",), "pulse that fired", rule=_COURSE),
    # Nor these, which are made from a cube's replicates.
    *(Result(name, dims, title, asked_by=lambda recipe: False, since=2) for name, dims, title in [
        ("probability", _SPECIES, "probability of extinction"),
        ("low", _SPECIES, "lower end of the 95% interval of the risk"),
        ("high", _SPECIES, "upper end of the 95% interval of the risk"),
        ("count", _SPECIES, "number of replicates that have a fate"),
        ("mean_richness", _CELL, "mean number of surviving species"),
    ]),
]
# fmt: on
RESULTS = {result.name: result for result in _RESULTS}
RISKS = ("probability", "low", "high", "count")


def inner_coordinates(recipe: Recipe) -> dict[str, np.ndarray]:
    """The labels along each dimension that a cube has besides those of its sweep."""
    model, record = recipe.model, recipe.settings.record
    names: dict[str, Mapping[str, Any]] = {
        "state": model.states,
        "species": model.species,
        "quantity": model.integrals,
        "pulse": model.pulses,
    }
    coordinates = {dim: np.array(list(named), object) for dim, named in names.items()} | {
        "time": np.array(record.times, float),
        "cycle": np.arange(-record.pulses, 0),
    }
    return {dim: values for dim, values in coordinates.items() if len(values)}


def recordable(recipe: Recipe) -> dict[str, Variable]:
    """The variables of a new cube, were it to keep them all."""
    sizes = {dim: len(values) for dim, values in inner_coordinates(recipe).items()}
    return {
        name: result.variable(recipe, sizes)
        for name, result in RESULTS.items()
        if result.asked_by(recipe) and sizes.keys() >= set(result.dims)
    }


def variables(recipe: Recipe) -> dict[str, Variable]:
    """The variables of a new cube."""
    return kept_variables(recipe) | own_variables(recipe)


def kept_variables(recipe: Recipe) -> dict[str, Variable]:
    """Those of them that are in this catalogue."""
    keep, verdicts = recipe.settings.kept, kept_verdicts(recipe)
    found = {name: v for name, v in recordable(recipe).items() if not keep or name in keep}
    if verdicts:
        found[verdicts[0]] = _at_a_threshold(found[verdicts[0]], recipe)
    return found


def own_variables(recipe: Recipe) -> dict[str, Variable]:
    """Those of them that are under [results]."""
    settings = recipe.settings
    return {
        name: Variable(name, (), (), "f8", math.nan, {"long_name": name, "expression": text})
        for name, text in settings.results.items()
        if name not in settings.means and (not settings.kept or name in settings.kept)
    }


def kept_verdicts(recipe: Recipe) -> list[str]:
    """Which of `fate`, `outcome` and `richness` are kept. The first holds their thresholds."""
    keep = recipe.settings.kept
    return [name for name in JUDGED if not keep or name in keep]


def cell_bytes(recipe: Recipe) -> int:
    """The size of one cell's results, before compression."""
    return sum(variable.blank(()).nbytes for variable in variables(recipe).values())


def working_bytes(recipe: Recipe) -> int:
    """The same, with the results that are computed only to derive those that are kept."""
    needed = kept_variables(recipe).keys() | (recipe.settings.mentioned & RESULTS.keys())
    needed |= {x for name in needed if (rule := RESULTS[name].rule) for x in rule.reads(recipe)}
    held = [v for name, v in recordable(recipe).items() if name in needed]
    return sum(v.blank(()).nbytes for v in (*held, *own_variables(recipe).values()))
