"""What a cube says, in a few numbers."""

import json
from collections import Counter
from typing import Any, NotRequired, TypedDict

import numpy as np

from kernels.codes import REMEDIES, Status
from kernels.fates.rule import is_alive, outcome_name
from sweep.analysis.blocks import map_blocks
from sweep.analysis.selection import meanings
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays
from sweep.store.view import Cube, CubeView, view_of

Counts = dict[str, int]  # cells, by a word
_DIPPED, _ANY = "dipped", "any"  # keys for counts of survivors that dipped below the threshold


class Failure(TypedDict):
    remedy: str
    example: dict[str, float]


class Dips(TypedDict):
    cells: int
    species: Counts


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
    outcomes: Counts
    fates: dict[str, Counts]
    failures: dict[str, Failure]
    fraction_of_an_individual: Dips


def summarize(cube: Cube) -> Summary:
    """Count a cube's cells by what became of them. This is what `sweep info --json` prints.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.

    Returns:
        A dict. `model`, `description`, `format_version`, `software`, `axes`, `settings` and
        `threshold` say what was run. `cells`, `pending` and `failed` are counts. `status`,
        `solver`, `outcomes` and, if it was recorded, `regime` count the cells for each word, and
        `fates` does so by species. An outcome names all the survivors, whichever species are
        selected. `failures` gives a `remedy` and an `example` cell for each kind.
        `fraction_of_an_individual` counts the `cells`, and those by `species`, in which a survivor
        had been below its threshold.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [-1, 1, 2]}})
        >>> sweep.summarize(cube)["fates"]
        {'R': {'persistent': 2, 'extinct': 1}}
    """
    view = view_of(cube)
    view.require("solver", "fate", "outcome", "lowest")
    dataset, species, thresholds = view.dataset, view.species, view.thresholds()
    totals, first_failures = _count(view)

    def by_word(key: str | int, variable: str) -> Counts:
        words = meanings(dataset[variable])
        return {word: totals[key, code] for code, word in words.items() if totals[key, code]}

    outcomes = [(code, n) for (key, code), n in totals.most_common() if key == "outcome"]
    titles = ("parameters", "time", "solver", "extinction")
    summary: Summary = {
        "model": view.model_name,
        "description": view.recipe.model.document.get("description", ""),
        "format_version": int(dataset.attrs["format_version"]),
        "software": json.loads(dataset.attrs["software"]),
        "axes": {dim: dataset.sizes[dim] for dim in view.dims},
        "settings": json.loads(json.dumps({title: view.sweep[title] for title in titles})),
        "threshold": {name: thresholds[name] for name in species},
        "cells": dataset["status"].size,
        "pending": totals["status", Status.PENDING],
        "failed": sum(totals["status", code] for code in REMEDIES),
        "status": by_word("status", "status"),
        "solver": by_word("solver", "solver"),
        "outcomes": {outcome_name(code, view.all_species): n for code, n in outcomes},
        "fates": {name: by_word(index, "fate") for index, name in enumerate(species)},
        "failures": {
            Status(code).name.lower(): _failure(view, code, position)
            for code, position in sorted(first_failures.items())
        },
        "fraction_of_an_individual": {
            "cells": totals[_DIPPED, _ANY],
            "species": {name: totals[_DIPPED, index] for index, name in enumerate(species)},
        },
    }
    if "regime" in dataset.data_vars:
        summary["regime"] = by_word("regime", "regime")
    return summary


def _count(view: CubeView) -> tuple[Counter[Any], dict[int, np.ndarray]]:
    """Count cells by (variable or species' index, code), and place the first of each failure."""
    coded = [name for name in ("status", "solver", "regime") if name in view.dataset.data_vars]
    thresholds = np.array(list(map(view.thresholds().get, view.species)))
    can_dip = not view.recipe.settings.extinction.absorbing

    def count(region: Region, block: Arrays) -> tuple[Counter[Any], dict[int, np.ndarray]]:
        status, fate = block["status"], block["fate"]
        columns: dict[str | int, np.ndarray] = {name: block[name] for name in coded}
        columns |= {index: fate[..., index] for index in range(len(thresholds))}
        counts: Counter[Any] = Counter()
        for key, column in columns.items():
            counts.update(
                {(key, c): int(n) for c, n in enumerate(np.bincount(column.ravel())) if n}
            )
        found = np.unique(block["outcome"][status == Status.OK], return_counts=True)
        counts.update({("outcome", int(code)): int(n) for code, n in zip(*found, strict=True)})
        dipped_below_threshold = is_alive(fate) & (block["lowest"] < thresholds) & can_dip
        dips = dipped_below_threshold.reshape(-1, len(thresholds))
        counts.update({(_DIPPED, index): int(n) for index, n in enumerate(dips.sum(axis=0))})
        counts[_DIPPED, _ANY] = int(dips.any(axis=1).sum())
        examples = {
            int(code): np.argwhere(status == code)[0] + [part.start for part in region]
            for code in REMEDIES
            if counts["status", code]
        }
        return counts, examples

    totals: Counter[Any] = Counter()
    first: dict[int, np.ndarray] = {}
    arrays = {name: view.dataset[name] for name in (*coded, "outcome")}
    arrays |= {name: view.along("species", name) for name in ("fate", "lowest")}
    for counts, examples in map_blocks(count, arrays, view.dims):
        totals.update(counts)
        first = examples | first
    return totals, first


def _failure(view: CubeView, code: int, position: np.ndarray) -> Failure:
    cell = view.isel(dict(zip(view.dims, map(int, position), strict=True))).dataset
    example = {name: cell[name].values.item() for name in view.parameters}
    return {"remedy": REMEDIES[Status(code)], "example": example}
