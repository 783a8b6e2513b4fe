"""What a cube says, in a few numbers."""

import json
from collections import Counter
from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import Any, NotRequired, TypedDict

import numpy as np

from kernels.codes import FAILURES, OPEN, Evidence, Fate, Solver, Status
from kernels.fates import older
from kernels.fates.rule import is_alive
from sweep.analysis.blocks import compute, map_blocks
from sweep.analysis.certainty import likely_verdicts
from sweep.analysis.failures import blame_on_the_start, time_and_state
from sweep.analysis.outcomes import is_cut, name_outcomes
from sweep.analysis.over_starts import share_depending
from sweep.analysis.pools import REPLICATES, Pool
from sweep.analysis.risk import risks
from sweep.analysis.undecided import doubts, reasons_and_mends
from sweep.plan.axes import REPLICATE
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays
from sweep.results.keeping import left_out
from sweep.results.regimes import Regime
from sweep.results.remedies import remedy
from sweep.store.corrections import corrected
from sweep.store.view import Cube, CubeView, view_of

Counts = dict[str, int]  # cells, by a word
_DIPPED, _UNBOUNDED, _OLDER = "dipped", "unbounded", "older"  # what may be so of a species
_LIKELY = "likely"
_ANY = "any"  # in place of a species


class Failure(TypedDict):
    remedy: str
    example: dict[str, float]
    time: float | None  # at which the example failed
    state: str | None


class Affected(TypedDict):
    cells: int
    species: Counts


class Risk(TypedDict):
    mean: float | None
    least: float | None
    greatest: float | None
    low: float
    high: float
    unknown: int


class Summary(TypedDict):
    """What `sweep.summarize` returns."""

    model: str
    description: str
    format_version: int
    software: dict[str, str]
    axes: dict[str, int]
    settings: dict[str, dict[str, Any]]
    threshold: dict[str, float]
    cells: int
    pending: int
    failed: int
    status: Counts
    solver: Counts
    regime: NotRequired[Counts]
    species: list[str]
    outcomes: Counts
    richness: Counts
    fates: dict[str, Counts]
    failures: dict[str, Failure]
    evidence: dict[str, Counts]
    fraction_of_an_individual: Affected | None
    unbounded: Affected | None
    older_rule: int
    likely: dict[str, float] | None
    likely_cells: int | None
    undecided: dict[str, Counts]
    mends: dict[str, str]
    fate_rule: int
    mixed_rules: bool
    corrected: list[str]
    kept: NotRequired[list[str]]
    depends_on_start: NotRequired[float | None]
    replicates: NotRequired[int]
    risk: NotRequired[dict[str, Risk]]


def summarize(cube: Cube) -> Summary:
    """Count a cube's cells by what became of them. `sweep.summarize` has the details."""
    view = view_of(cube)
    usual = ["solver", "fate", "outcome", "lowest"]
    view.require(*(name for name in usual if not left_out(view.recipe, [name])))
    dataset, species, thresholds = view.dataset, view.species, view.thresholds()
    totals, first_failures = _count(view)

    def by_word(key: Hashable, codes: type[IntEnum]) -> Counts:
        return {code.name.lower(): totals[key, code] for code in codes if totals[key, code]}

    def affected(key: str) -> Affected:
        counts = {name: totals[key, index] for index, name in enumerate(species)}
        return {"cells": totals[key, _ANY], "species": counts}

    counted = sorted(code for key, code in totals if key == "richness")
    witnessed = species if view.has("evidence") or view.is_format_1 else []
    judged, knows_bounds = species * view.has("fate"), view.has("evidence") or not view.is_lean
    knows_likely = (_LIKELY, _ANY) in totals
    likely = {name: n / dataset["status"].size for name, n in affected(_LIKELY)["species"].items()}
    undecided, mends = reasons_and_mends(view, _doubts(view, totals), bool(totals["open", _ANY]))
    summary: Summary = {
        "model": view.model_name,
        "description": view.recipe.model.document.get("description", ""),
        "format_version": int(dataset.attrs["format_version"]),
        "software": json.loads(dataset.attrs["software"]),
        "axes": {dim: dataset.sizes[dim] for dim in view.dims},
        "settings": settings_of(view.sweep),
        "threshold": {name: thresholds[name] for name in species},
        "cells": dataset["status"].size,
        "pending": totals["status", Status.PENDING],
        "failed": sum(totals["status", code] for code in FAILURES),
        "status": by_word("status", Status),
        "solver": by_word("solver", Solver),
        "species": view.living_species,
        "outcomes": {name: n for (key, name), n in totals.most_common() if key == "outcome"},
        "richness": {str(number): totals["richness", number] for number in counted},
        "fates": {name: by_word(("fate", index), Fate) for index, name in enumerate(judged)},
        "failures": {
            Status(code).name.lower(): _failure(view, code, position)
            for code, position in sorted(first_failures.items())
        },
        "evidence": {name: by_word(("evidence", i), Evidence) for i, name in enumerate(witnessed)},
        "fraction_of_an_individual": affected(_DIPPED) if _shows_dips(view) else None,
        "unbounded": affected(_UNBOUNDED) if knows_bounds else None,
        "older_rule": totals[_OLDER, _ANY],
        "likely": likely if knows_likely else None,
        "likely_cells": totals[_LIKELY, _ANY] if knows_likely else None,
        "undecided": undecided,
        "mends": mends,
        "fate_rule": view.fate_rule,
        "mixed_rules": view.has_mixed_rules,
        "corrected": corrected(view),
    }
    if "regime" in dataset.data_vars:
        summary["regime"] = by_word("regime", Regime)
    if view.is_lean:
        summary["kept"] = view.results
    if view.start_dim:
        summary["depends_on_start"] = share_depending(view)
    if view.recipe.has_replicates:
        summary["replicates"] = dataset.sizes.get(REPLICATE, 1)
        summary["risk"] = (
            summarize_risks(view, REPLICATES) if view.has_replicates and judged else {}
        )
    return summary


def settings_of(sweep: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A copy of a sweep's settings. Of the draws of a fit, it has only their number."""
    titles = ("parameters", "time", "solver", "extinction", "samples", "starts", "replicates")
    found = {title: sweep[title] for title in titles if title in sweep}
    if draws := sweep.get("samples", {}).get("draws"):
        found["samples"] = found["samples"] | {"draws": {k: len(x) for k, x in draws.items()}}
        found["samples"].pop("counts", None)
    return dict(json.loads(json.dumps(found)))


def _doubts(view: CubeView, totals: Counter[Any]) -> dict[str, Counter[int]]:
    """For each species, its undecided cells by their doubt."""
    found = {name: Counter[int]() for name in view.species}
    species = list(found)
    for (key, pair), count in totals.items():
        if key == "doubt":
            found[species[pair[0]]][pair[1]] = count
    return found


def _shows_dips(view: CubeView) -> bool:
    """Whether it can be told which survivors had been below their thresholds."""
    return not view.is_lean or all(map(view.has, ("fate", "lowest", "trough")))


def summarize_risks(view: CubeView, pool: Pool) -> dict[str, Risk]:
    """For each species that can have a fate, over the points that have been begun."""
    probability, low, high, _ = risks(view, pool).values()
    dims = [dim for dim in view.dims if dim not in pool.dims]
    is_begun = (view.variable("status") != Status.PENDING).any(pool.dims)
    points, *columns = compute(
        is_begun.sum(), (is_begun & probability.isnull()).sum(dims), probability.sum(dims),
        probability.fillna(1).min(dims), probability.fillna(0).max(dims),
        low.fillna(0).where(is_begun, 1).min(dims), high.fillna(1).where(is_begun, 0).max(dims),
    )  # fmt: skip
    rows = zip(view.species, *(x.values.tolist() for x in columns), strict=True)
    return {
        name: {
            "mean": None if unknown else total / int(points),
            "least": None if unknown else least,
            "greatest": None if unknown else greatest,
            "low": lowest,
            "high": highest,
            "unknown": int(unknown),
        }
        for name, unknown, total, least, greatest, lowest, highest in rows
        if points and not view.is_signed(name)
    }


def _count(view: CubeView) -> tuple[Counter[Any], dict[int, np.ndarray]]:
    """Count cells by (variable or species' index, code), and place the first of each failure."""
    coded = [name for name in ("status", "solver", "regime") if name in view.dataset.data_vars]
    coded = [name for name in coded if not left_out(view.recipe, [name])]
    thresholds = np.array(list(map(view.thresholds().get, view.species)))
    can_dip = not view.recipe.settings.extinction.absorbing

    def count(region: Region, block: Arrays) -> tuple[Counter[Any], dict[int, np.ndarray]]:
        status = block["status"]
        shape = (*status.shape, len(thresholds))
        fate = block.get("fate", np.broadcast_to(np.int8(Fate.UNKNOWN), shape))
        evidence = block.get("evidence", np.zeros_like(fate))
        if view.is_format_1:
            evidence = np.where(fate == Fate.UNKNOWN, Evidence.NONE, Evidence.OLDER_RULE)
        lowest = block.get("lowest", np.broadcast_to(np.nan, shape))
        if "trough" in block or block.keys() >= {"lowest", *older.TROUGH_NEEDS}:
            trough = block["trough"] if "trough" in block else older.trough(block)
            lowest = np.where(np.isnan(trough), lowest, trough)
        columns: dict[Hashable, np.ndarray] = {name: block[name] for name in coded}
        for index in range(len(thresholds)):
            columns |= {
                ("fate", index): fate[..., index],
                ("evidence", index): evidence[..., index],
            }
        counts: Counter[Any] = Counter()
        for key, column in columns.items():
            counts.update(
                {(key, c): int(n) for c, n in enumerate(np.bincount(column.ravel())) if n}
            )
        counts.update(_count_outcomes(view, block))
        counts.update({("doubt", pair): n for pair, n in doubts(fate, block).items()})
        for key, is_so in {
            _DIPPED: is_alive(fate) & (lowest < thresholds) & can_dip,
            _UNBOUNDED: evidence == Evidence.UNBOUNDED,
            _OLDER: evidence == Evidence.OLDER_RULE,
            **({_LIKELY: block[_LIKELY]} if _LIKELY in block else {}),
        }.items():
            by_cell = is_so.reshape(-1, len(thresholds))
            counts.update({(key, index): int(n) for index, n in enumerate(by_cell.sum(axis=0))})
            counts[key, _ANY] = int(by_cell.any(axis=1).sum())
        examples = {
            int(code): np.argwhere(status == code)[0] + [part.start for part in region]
            for code in FAILURES
            if counts["status", code]
        }
        return counts, examples

    totals: Counter[Any] = Counter()
    first: dict[int, np.ndarray] = {}
    arrays = {name: view.dataset[name] for name in coded}
    if view.gives("outcome"):
        arrays["outcome"] = view.variable("outcome")
    is_needed = is_cut(view) and view.has("fate") and view.species == view.all_species
    if view.has("richness") or is_needed:
        arrays["richness"] = view.variable("richness")
    wanted = ("evidence", *(("trough",) if view.has("trough") else older.TROUGH_NEEDS))
    by_species = filter(view.has, ("fate", "lowest", "doubt", *wanted))
    arrays |= {name: view.along("species", name) for name in by_species}
    if (is_likely := likely_verdicts(view)) is not None:
        arrays[_LIKELY] = is_likely
    for counts, examples in map_blocks(count, arrays, view.dims):
        totals.update(counts)
        first = examples | first
    return totals, first


def _count_outcomes(view: CubeView, block: Arrays) -> Counter[Any]:
    is_ok = block["status"] == Status.OK
    richness = block["richness"][is_ok] if "richness" in block else np.zeros(0, int)
    verdicts = block["outcome"][is_ok] if "outcome" in block else richness
    counts: Counter[Any] = Counter({("open", _ANY): int((verdicts == OPEN).sum())})
    if "outcome" in block:
        outcome = block["outcome"][is_ok]
        fate = block["fate"][is_ok] if is_cut(view) and "fate" in block else None
        names, which = name_outcomes(view, outcome, fate)
        for name, count in zip(names, np.bincount(which).tolist(), strict=True):
            counts["outcome", name] += count
        if "richness" not in block and not is_cut(view):
            richness = np.bitwise_count(outcome[outcome != OPEN]).astype(int)
    for number, count in enumerate(np.bincount(richness[richness != OPEN]).tolist()):
        counts.update({("richness", number): count} if count else {})
    return counts


def _failure(view: CubeView, code: int, position: np.ndarray) -> Failure:
    place = dict(zip(view.dims, map(int, position), strict=True))
    cell = view.isel(place)
    example = {name: cell.dataset[name].values.item() for name in view.parameters}
    time, state = time_and_state(cell)
    mend = remedy(Status(code), view.recipe) + blame_on_the_start(view, place, example)
    return {"remedy": mend, "example": example, "time": time, "state": state}
