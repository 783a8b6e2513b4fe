"""Checking a stored cube: its files by their checksums, and its values by another solver."""

from dataclasses import replace
from typing import Any

import numpy as np

from kernels.codes import Fate, Solver, Status
from kernels.fates.rule import is_alive, judge
from kernels.solve import Kernel
from sweep.analysis.reclassify import finish_classification
from sweep.execute.local import solve_on_threads
from sweep.plan.chunks import extent
from sweep.store import schema
from sweep.store.chunks import Arrays, DamagedChunk
from sweep.store.cube import StoredCube
from sweep.store.metadata import with_conforming_attributes

AGREEMENT = 1e-3  # relative
_COMPARED = ("final", "average", "minimum", "maximum")
_TIGHTER = 100


def verify_cube(cube: StoredCube, sample: int, repair: bool, workers: int) -> dict[str, Any]:
    files, done = cube.files, cube.finished()
    skeleton = cube.unsound_skeleton()
    damage: dict[int, dict[str, str]] = {}
    for number in np.flatnonzero(done).tolist():
        for name in files.variables:
            try:
                files.read(name, number)
            except DamagedChunk as error:
                damage.setdefault(number, {})[name] = str(error)
    problems = [f"{key} is missing or damaged" for key in skeleton]
    problems += [problem for found in damage.values() for problem in found.values()]
    if cube.is_half_classified:
        problems.append("`classify --in-place` was interrupted")
    if repair:
        if skeleton:
            cube.folder.write(skeleton)
        for number in damage:
            cube.folder.remove([files.key("status", number)])  # first, in case of a kill
            cube.folder.remove(files.key(name, number) for name in files.variables)
        cube = finish_classification(cube)
        if (root := with_conforming_attributes(cube.root)) != cube.root:
            files.check_seal()
            replace(cube, root=root).write_metadata()
    sound = [number for number in np.flatnonzero(done).tolist() if number not in damage]
    return {
        "chunks": len(done),
        "missing": int((~done).sum()),
        "damaged": len(damage),
        "problems": problems,
        "repaired": repair,
        "sample": _recompute(cube, sound, sample, workers) if sample and sound else None,
    }


def _draw(cube: StoredCube, numbers: list[int], size: int) -> tuple[np.ndarray, Arrays]:
    """Random cells of these chunks: their numbers in the grid, and what is stored for them."""
    files, chunking = cube.files, cube.chunking
    starts = np.cumsum([0, *map(chunking.cells, numbers)])
    picks = np.sort(
        np.random.default_rng(0).choice(starts[-1], min(size, starts[-1]), replace=False)
    )
    owners = np.searchsorted(starts, picks, side="right") - 1
    cells, stored = [], []
    for owner in np.unique(owners):
        rows, region = picks[owners == owner] - starts[owner], chunking.region(numbers[owner])
        stored.append(
            {
                n: files.read(n, numbers[owner])[rows]
                for n in (*_COMPARED, "status", "solver", "fate")
            }
        )
        if region:
            within = np.unravel_index(rows, extent(region))
            rows = np.ravel_multi_index(
                [i + part.start for i, part in zip(within, region, strict=True)], chunking.shape
            )
        cells.append(rows)
    return np.concatenate(cells), {
        name: np.concatenate([s[name] for s in stored]) for name in stored[0]
    }


def _recompute(cube: StoredCube, numbers: list[int], size: int, workers: int) -> dict[str, Any]:
    recipe = cube.plan.recipe
    cells, stored = _draw(cube, numbers, size)
    is_ok = stored["status"] == Status.OK
    cells, stored = cells[is_ok], {name: values[is_ok] for name, values in stored.items()}
    rtol = max(recipe.settings.rtol / _TIGHTER, 1e-12)
    settings = replace(
        recipe.settings, method="lsoda", rtol=rtol, atol=recipe.settings.atol / _TIGHTER,
        max_steps=None, times=(), strobes=0, lyapunov=False,
    )  # fmt: skip
    inputs = {**recipe.fixed, **cube.plan.values_at(cells)}
    fresh = solve_on_threads(Kernel(recipe.system, settings), inputs, len(cells), workers)
    judge(fresh, cube.fate_thresholds, schema.signed_species(recipe))
    both = fresh["status"] == Status.OK
    old, new = stored["fate"][both], fresh["fate"][both]
    opposed = (is_alive(old) & (new == Fate.EXTINCT)) | (is_alive(new) & (old == Fate.EXTINCT))
    floor = 1e-250 + recipe.settings.atol / AGREEMENT * any(s.signed for s in recipe.system.states)
    return {
        "cells": int(both.sum()),
        "failed": int((~both).sum()),
        "rtol": rtol,
        "first_solved_by_lsoda": int((stored["solver"][both] == Solver.LSODA).sum()),
        "fates_agree": int((old == new).all(axis=1).sum()),
        "fates_opposed": int(opposed.any(axis=1).sum()),
        "values": {
            name: _agreement(stored[name][both], fresh[name][both], floor)
            for name in _COMPARED
            if both.any()
        },
    }


def _agreement(old: np.ndarray, new: np.ndarray, floor: float) -> dict[str, float]:
    error = abs(old - new) / (np.maximum(abs(old), abs(new)) + floor)
    return {
        "agree": float((error <= AGREEMENT).mean()),
        "median": float(np.median(error)),
        "worst": float(error.max()),
    }
