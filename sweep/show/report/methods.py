"""The sentences of a paper's methods section, written from the settings that were stored."""

from collections.abc import Collection, Iterator
from typing import Any

from kernels.structure.chance import has_noise
from kernels.structure.delays import lags_of
from kernels.system import Periodic
from sweep.analysis.origin import Extent
from sweep.analysis.selection import format_value, labels_of
from sweep.analysis.summary import Summary
from sweep.plan.axes import REPLICATE
from sweep.plan.distributions import Distribution
from sweep.show.report.study import Study
from sweep.show.wording import counted, listed, undecided_cells

_SAMPLING = {
    "sobol": "a scrambled Sobol sequence",
    "lhs": "Latin hypercube sampling",
    "random": "independent random sampling",
}
_EXPLICIT = "Dormand and Prince's Runge–Kutta method of order 8 (DOP853)"
_SOLVERS = {"explicit": _EXPLICIT, "rosenbrock": "the Rosenbrock method Rodas5P", "lsoda": "LSODA"}
_IN_WHOLE_PERIODS = ", rounded up to two or more whole periods of the slowest pulse"
_SPACINGS = {"linear": ", evenly spaced", "log": ", evenly spaced on a log scale", "": ""}


def on_the_model(study: Study) -> str:
    model, system = study.recipe.model, study.recipe.system
    kind = "delay" if lags_of(system) else "stochastic" if _has_noise(study) else "ordinary"
    parts = [counted(len(model.states), f"{kind} differential equation")]
    parts += [f"pulses ({listed(list(model.pulses))})"] * bool(model.pulses)
    parts += [f"tabulated forcing ({listed(list(model.tables))})"] * bool(model.tables)
    parts += ["random draws"] * (model.has_chance and not _has_noise(study))
    version = f" {study.software['pulsesweep']}" if "pulsesweep" in study.software else ""
    extras = f", with {listed(parts[1:])}," if parts[1:] else ""
    return f"We studied a model of {parts[0]}{extras} using pulsesweep{version}."


def _has_noise(study: Study) -> bool:
    return has_noise(study.recipe.system.states)


def on_the_design(study: Study) -> Iterator[str]:
    """Which values the parameters took."""
    grid = {x: study.extents[x] for x in study.sweep.get("grid", ()) if x in study.extents}
    axes = [f"{x} ({_values(grid[x])})" for x in grid if grid[x]["values"][1:]]
    if axes:
        yield f"We varied {listed(axes)}{', in every combination' * bool(axes[1:])}."
    if held := [f"{x} = {_values(grid[x])}" for x in grid if not grid[x]["values"][1:]]:
        yield f"The results shown are those for {listed(held)}."
    yield on_fixed_values(study)
    if cases := study.sweep.get("cases", {}).get("values"):
        names = [name for name in cases if name in study.recipe.swept]
        whole = len(cases[names[0]])
        used = _some(study, names, whole)
        yield f"We listed {counted(whole, 'case')}, each with its own {listed(names)}{used}."
    if "samples" in study.sweep:
        yield _on_samples(study, study.sweep["samples"])
    if study.recipe.start and "n" in study.sweep["starts"]:
        yield _on_starts(study, study.sweep["starts"], study.recipe.start)
    if study.recipe.model.has_chance:
        replicates = study.sweep.get("replicates", {})
        whole = replicates.get(
            "n", study.extents[REPLICATE]["distinct"] if REPLICATE in study.extents else 1
        )
        used = _some(study, [REPLICATE], whole)
        yield (
            f"We ran {counted(whole, 'replicate')} of each set of parameters (seed "
            f"{replicates.get('seed', 0)}), with the same random numbers for every set{used}."
        )


def on_fixed_values(study: Study) -> str:
    fixed = study.sweep.get("parameters", {}).items()
    settings = [f"{x} = {format_value(y, 12)}" for x, y in fixed if x not in study.unknowns]
    return f"We set {listed(settings)}." * bool(settings)


def _values(extent: Extent) -> str:
    labels = labels_of(extent["values"], 6)
    if len(labels) == 2 < extent["distinct"]:
        span = f"from {labels[0]} to {labels[1]}{_SPACINGS[extent['spacing']]}"
        return f"{extent['distinct']:,} values {span}"
    return listed(labels)


def _some(study: Study, names: list[str], whole: int) -> str:
    """How many were selected, if not all, and their values, since the choice may be biased."""
    if (count := study.count(names[0], whole)) == whole:
        return ""
    values = [f"{name} {study.span(name)}" for name in names if name in study.extents]
    return f", and used {count:,} of them here, with {listed(values)}"


def _ranges(ranges: dict[str, Any]) -> str:
    return listed([f"{x} ({Distribution.described(y).in_words()})" for x, y in ranges.items()])


def _on_samples(study: Study, samples: dict[str, Any]) -> str:
    parts, whole = [], samples["n"]
    if draws := samples.get("draws"):
        held = len(next(iter(draws.values())))
        picked = f"picked at random from the {held:,}" if whole < held else f"as all the {held:,}"
        parts.append(f"{listed(list(draws))} {picked} joint draws from the posterior of a fit")
    if ranges := samples["ranges"]:
        parts.append(f"{_ranges(ranges)} by {_SAMPLING[samples['method']]}")
    used = _some(study, [*study.distributions], whole)
    return (
        f"We drew {counted(whole, 'sample')} (seed {samples['seed']}) of "
        f"{', and of '.join(parts)}{used}."
    )


def _on_starts(study: Study, starts: dict[str, Any], name: str) -> str:
    whole = starts["n"]
    used = _some(study, [name, *(x for x in study.extents if x.startswith(f"{name}["))], whole)
    totals = [" + ".join(total) for total in starts.get("totals", ())]
    kept = f" They were scaled to keep the (weighted) total of {listed(totals)}." * bool(totals)
    return (
        f"We ran each set of parameters from {counted(whole, 'initial state')}: the model's own, "
        f"and {whole - 1:,} spread by a low-discrepancy sequence (seed {starts['seed']}) over "
        f"{_ranges(starts['ranges'])}{used}.{kept}"
    )


def on_integration(study: Study, used: Collection[str] = ()) -> Iterator[str]:
    """`used` has the solvers that gave any cell's results, if that is known."""
    solver = study.recipe.settings.solver
    names = [name for name in _SOLVERS if name in (used or [solver.method])]
    if names[1:] or not names:
        methods = (
            f"{_EXPLICIT}, or {_SOLVERS[names[1] if names else 'rosenbrock']} where they were stiff"
        )
    else:
        methods = _SOLVERS[names[0]]
    yield f"The equations were integrated by {methods}, at a relative tolerance of {solver.rtol:g}."
    if _has_noise(study):
        step = f"of {solver.noise_step:g}" if solver.noise_step else "that follow the fastest rates"
        yield f"Noise was added by Strang splitting, in steps {step}."


def on_the_run(study: Study) -> Iterator[str]:
    time, units = study.recipe.settings.time, study.recipe.model.time_units

    def moment(value: float | str) -> str:
        return f"t = {value if isinstance(value, str) else format(value, '.12g')}"

    further = ""
    if time.longest:
        further = f", and on to at most {moment(time.longest)} while a fate was undecided"
    yield f"Each run went to {moment(time.end)}{f' ({units})' * bool(units)}{further}."
    span = "the whole" if time.window == 1 else f"the last {100 * time.window:g}%"
    is_periodic = any(isinstance(x.schedule, Periodic) for x in study.recipe.system.pulses)
    rounding = _IN_WHOLE_PERIODS * (is_periodic and time.window < 1)
    yield f"Averages and extremes were taken over {span} of each run{rounding}."


def on_fates(study: Study, is_older: bool = False) -> Iterator[str]:
    recipe = study.recipe
    pairs = zip(study.thresholds.items(), recipe.signed_species, strict=True)
    if not (limits := dict(limit for limit, is_signed in pairs if not is_signed)):
        return
    by_species = listed([f"{x:g} for {name}" for name, x in limits.items()])
    limit = by_species if len({*limits.values()}) > 1 else f"{max(limits.values()):g}"
    lost = "A species counted as extinct if"
    if recipe.model.has_chance:
        yield f"{lost} it was below a threshold of {limit} at the end of the run."
    elif recipe.settings.extinction.by_end:
        yield f"{lost} it stayed below a threshold of {limit} at the end of the run."
    elif is_older:
        yield f"Fates were judged against a threshold of {limit}, by an earlier version's rule."
    else:
        yield (
            f"{lost} the run gave evidence that its peaks stay below a threshold of {limit} in the "
            "long run, and as surviving if they stay above. Without evidence, it was undecided."
        )
        if any(not table.repeat for table in recipe.model.tables.values()):
            yield "Since the forcing ends, the long run here means the end of the run."
    yield on_absorption(study)


def on_absorption(study: Study) -> str:
    is_absorbing = study.recipe.settings.extinction.absorbing
    return "A species that fell below its threshold was set to zero." * is_absorbing


def on_own_results(study: Study) -> Iterator[str]:
    if results := study.recipe.settings.results:
        yield f"We defined {listed([f'{name} as {text}' for name, text in results.items()])}."


def on_the_cells(summary: Summary) -> str:
    counts = {
        "failed": summary["failed"],
        "had not been run": summary["pending"],
        "had an undecided fate": undecided_cells(summary),
        "had a fate that was only likely": summary["likely_cells"] or 0,
    }
    found = {words: count for words, count in counts.items() if count}
    if summary["cells"] == 1:
        return f"The run {listed([*found])}." * bool(found)
    doubts = listed([f"{count:,} {words}" for words, count in found.items()])
    return f"Of the {summary['cells']:,} runs, {doubts or 'none failed'}."
