"""Storing new fates, in the cube or in a copy, so that no interruption is a dead end."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace

import numpy as np

from kernels.fates.rule import JUDGED, judge, needed
from sweep.errors import InputError, SweepError
from sweep.plan.members import by_species
from sweep.plan.plan import cross
from sweep.plan.settings import Threshold, changed_thresholds
from sweep.results.declaration import Arrays
from sweep.results.keeping import require_grounds_for_fates, require_kept
from sweep.results.language import ResultExpression
from sweep.store import metadata
from sweep.store.chunks import DamagedChunk, stored_chunks
from sweep.store.cube import StoredCube
from sweep.store.folders import Folder
from sweep.store.local import StagedFileMissing
from sweep.store.metadata import ROOT, UNFINISHED_CLASSIFICATION
from sweep.store.own_results import read_by, reading_fates, work_out


def classify_in_place(cube: StoredCube, threshold: Threshold) -> None:
    """Rewrite a cube's fates. Until the last is written, its root says that they are mixed."""
    marked = _at_threshold(cube, threshold)
    _check_chunks(cube, _grounds(cube))
    marked.root["attributes"][UNFINISHED_CLASSIFICATION] = True
    _check_not_replaced(cube)
    marked.write_metadata()
    marked.remove_partial_files()  # a run may have staged fates for the old threshold
    finish_classification(marked)


def finish_classification(cube: StoredCube) -> StoredCube:
    """Bring a half reclassified cube to the threshold in its root. Any other is left alone."""
    if not cube.is_half_classified:
        return cube
    files, grounds, own = cube.files, _grounds(cube), reading_fates(cube.plan.recipe)
    judged = [name for name in (*JUDGED, *own) if name in files.variables]
    for number in np.flatnonzero(cube.finished()).tolist():
        with _pointing_to_repair(cube):
            arrays = {name: files.read(name, number) for name in grounds}
        _judge_chunk(cube, number, arrays, own)
        encoded = files.encode(number, {name: arrays[name] for name in judged})
        try:
            cube.folder.write(encoded, files.check_fingerprint)
        except StagedFileMissing:  # a run that ended has just tidied up
            cube.folder.write(encoded, files.check_fingerprint)
    cube.folder.flush(files.key(name, 0) for name in judged)
    root = deepcopy(cube.root)
    del root["attributes"][UNFINISHED_CLASSIFICATION]
    cube.folder.write({ROOT: metadata.dumps(root)}, files.check_fingerprint)
    return replace(cube, root=root)


def classify_copy(cube: StoredCube, threshold: Threshold, folder: Folder) -> None:
    """Copy a cube with new fates. If this is interrupted, the copy is a partial cube."""
    copy = replace(_at_threshold(cube, threshold), folder=folder)
    copy.root["attributes"].pop(UNFINISHED_CLASSIFICATION, None)
    if folder.names():
        raise InputError(f"{folder.url} exists already. Choose another name")
    source, target, own = cube.files, copy.files, reading_fates(cube.plan.recipe)
    copied = [name for name in source.variables if name not in JUDGED]
    _check_chunks(cube, copied)
    copy.write_metadata()
    for number in np.flatnonzero(cube.finished()).tolist():
        with _pointing_to_repair(cube):
            arrays = {name: source.read(name, number) for name in copied}
        _check_not_replaced(cube)
        _judge_chunk(copy, number, arrays, own)
        target.commit(number, target.encode(number, arrays))


def _grounds(cube: StoredCube) -> list[str]:
    """What the verdicts rest on, and what is read with them by the user's results."""
    for_fates = needed(cube.files.variables)
    return [*for_fates, *read_by(reading_fates(cube.plan.recipe).values(), for_fates)]


def _judge_chunk(
    cube: StoredCube, number: int, arrays: Arrays, own: dict[str, ResultExpression]
) -> None:
    recipe, region = cube.plan.recipe, cube.chunking.region(number)
    judge(arrays, cube.fate_thresholds, recipe.signed_species)
    if own:
        work_out(own, arrays, recipe.fixed | cross(cube.plan.columns(region), region))


def _at_threshold(cube: StoredCube, threshold: Threshold) -> StoredCube:
    recipe = cube.plan.recipe
    require_grounds_for_fates(recipe)
    require_kept(recipe, *read_by(reading_fates(recipe).values()))
    current = dict(zip(recipe.model.species, cube.fate_thresholds, strict=True))
    wanted = changed_thresholds(
        recipe.settings.extinction, current, by_species(recipe.model, threshold)
    )
    return replace(cube, root=metadata.at_thresholds(cube.root, list(wanted.values())))


def _check_chunks(cube: StoredCube, read: Collection[str]) -> None:
    """Refuse, before anything is written, a cube with a lost file or a needed one damaged."""
    files, done = cube.files, cube.finished()
    with _pointing_to_repair(cube):
        for name, variable in files.variables.items():
            if name in JUDGED:
                continue
            unsure = (
                done
                if name in read
                else done & ~stored_chunks(cube.folder, cube.chunking, variable.name)
            )
            for number in np.flatnonzero(unsure).tolist():
                files.read(name, number)


def _check_not_replaced(cube: StoredCube) -> None:
    if not cube.has_same_results():
        raise SweepError(f"{cube.folder.url} was replaced or removed while it was being classified")


@contextmanager
def _pointing_to_repair(cube: StoredCube) -> Iterator[None]:
    try:
        yield
    except DamagedChunk as error:
        _check_not_replaced(cube)
        raise SweepError(f"{cube.folder.url}: {error}. Run `sweep verify --repair`") from None
