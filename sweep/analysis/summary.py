"""What a cube says, in a few numbers."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import REMEDIES, Status
from kernels.fates.rule import is_alive, outcome_name
from sweep.analysis.blocks import map_blocks
from sweep.analysis.selection import meanings
from sweep.plan.chunks import Region
from sweep.store.dataset import Cube, as_dataset, sweep_dims, sweep_of, swept_parameters


def summarize(cube: Cube) -> dict[str, Any]:
    """Counts of cells by status, outcome, fate, solver and regime, with what was run."""
    cube = as_dataset(cube)
    sweep, dims, species = sweep_of(cube), sweep_dims(cube), cube.species.values.tolist()
    thresholds = np.array(cube.fate.attrs["threshold"])
    is_absorbing = sweep["extinction"]["absorbing"]
    coded = [name for name in ("status", "solver", "regime") if name in cube.data_vars]

    def count(region: Region, block: dict[str, np.ndarray]) -> tuple[Counter[Any], dict[int, Any]]:
        status, fate = block["status"], block["fate"]
        columns: dict[Any, np.ndarray] = {name: block[name] for name in coded}
        columns |= {index: fate[..., index] for index in range(len(species))}
        counts: Counter[Any] = Counter()
        for key, column in columns.items():
            counts.update(
                {(key, c): int(n) for c, n in enumerate(np.bincount(column.ravel())) if n}
            )
        found = np.unique(block["outcome"][status == Status.OK], return_counts=True)
        counts.update({("outcome", int(code)): int(n) for code, n in zip(*found, strict=True)})
        slim = (is_alive(fate) & (block["lowest"] < thresholds) & (not is_absorbing)).reshape(
            -1, len(species)
        )
        counts.update({("slim", index): int(n) for index, n in enumerate(slim.sum(axis=0))})
        counts["slim", "any"] = int(slim.any(axis=1).sum())
        examples = {
            int(code): np.argwhere(status == code)[0] + [part.start for part in region]
            for code in REMEDIES
            if counts["status", code]
        }
        return counts, examples

    totals: Counter[Any] = Counter()
    first: dict[int, Any] = {}
    arrays = {name: cube[name] for name in (*coded, "fate", "outcome", "lowest")}
    for counts, examples in map_blocks(count, arrays, dims):
        totals.update(counts)
        first = examples | first

    def by_word(key: Any, variable: str) -> dict[str, int]:
        return {
            word: totals[key, c] for c, word in meanings(cube[variable]).items() if totals[key, c]
        }

    outcomes = [(code, n) for (key, code), n in totals.most_common() if key == "outcome"]
    return {
        "model": cube.attrs["model_name"],
        "description": sweep["model"].get("description", ""),
        "format_version": int(cube.attrs["format_version"]),
        "software": json.loads(cube.attrs["software"]),
        "axes": {dim: cube.sizes[dim] for dim in dims},
        "settings": {
            title: sweep[title] for title in ("parameters", "time", "solver", "extinction")
        },
        "threshold": dict(zip(species, thresholds.tolist(), strict=True)),
        "cells": cube.status.size,
        "pending": totals["status", Status.PENDING],
        "failed": sum(totals["status", code] for code in REMEDIES),
        **{name: by_word(name, name) for name in coded},
        "outcomes": {outcome_name(code, species): n for code, n in outcomes},
        "fates": {name: by_word(index, "fate") for index, name in enumerate(species)},
        "failures": {
            Status(code).name.lower(): _failure(cube, code, at)
            for code, at in sorted(first.items())
        },
        "fraction_of_an_individual": {
            "cells": totals["slim", "any"],
            "species": {name: totals["slim", index] for index, name in enumerate(species)},
        },
    }


def _failure(cube: xr.Dataset, code: int, position: np.ndarray) -> dict[str, Any]:
    index = dict(zip(sweep_dims(cube), map(int, position), strict=True))
    example = {
        name: cube[name].values[index[str(cube[name].dims[0])]].item()
        for name in swept_parameters(cube)
    }
    return {"remedy": REMEDIES[Status(code)], "example": example}
