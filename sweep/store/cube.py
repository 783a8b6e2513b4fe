"""A stored cube as a whole: creating it, or taking it up again."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sweep.errors import InputError, SweepError
from sweep.plan.axes import Axis, AxisKind
from sweep.plan.chunks import Chunking, cut, usual_cells
from sweep.plan.plan import Plan, read_plan
from sweep.results import catalogue
from sweep.store import metadata, provenance, schema
from sweep.store.chunks import ChunkFiles, stored_chunks
from sweep.store.differences import sweep_differences
from sweep.store.encoding import decode, is_intact, key_of
from sweep.store.folders import Folder
from sweep.store.local import PARTIAL, StagedFileMissing
from sweep.store.metadata import ROOT, Document

_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
# What we write in an array's folder, finished or not.
_OUR_FILE = re.compile(rf"(c(\.\d+)*|{re.escape(ROOT)})(\.\w+{re.escape(PARTIAL)})?")


@dataclass(frozen=True)
class StoredCube:
    folder: Folder
    root: Document
    plan: Plan

    @property
    def chunking(self) -> Chunking:
        return metadata.chunking_of(self.root)

    @property
    def files(self) -> ChunkFiles:
        fingerprint = metadata.arrays_of(self.root)["status"]["attributes"][metadata.FINGERPRINT]
        variables = metadata.variables_of(self.root, self.plan)
        return ChunkFiles(self.folder.url, fingerprint, self.chunking, variables)

    @property
    def fate_thresholds(self) -> list[float]:
        for array in metadata.with_thresholds(self.root):
            return list(array["attributes"]["threshold"])
        return self.plan.recipe.thresholds

    @property
    def is_format_1(self) -> bool:
        return bool(self.root["attributes"]["format_version"] == 1)

    @property
    def attributes(self) -> Document:
        return dict(self.root["attributes"])

    @property
    def is_half_classified(self) -> bool:
        return metadata.UNFINISHED_CLASSIFICATION in self.root["attributes"]

    def finished(self) -> np.ndarray:
        """Whether each chunk is done."""
        return stored_chunks(self.folder, self.chunking)

    def has_same_results(self) -> bool:
        """Whether the folder still holds this cube. Asked after a read, it vouches for that."""
        status = metadata.dumps(metadata.arrays_of(self.root)["status"])
        if self.folder.read(f"status/{ROOT}") == status:  # the root may be large
            return True
        try:
            root = metadata.require_root(self.folder)
        except InputError:
            return False
        return metadata.results_fingerprint(root) == metadata.results_fingerprint(self.root)

    def damaged_metadata(self) -> dict[str, bytes]:
        """The metadata and coordinates that are missing or damaged, as they should be."""
        return {
            key: data
            for key, data in metadata.files_without_results(self.root, self.plan).items()
            if (found := self.folder.read(key)) != data and not (found and is_intact(found))
        }

    def write_metadata(self) -> None:
        """Store this root, then the files that follow from it, safely against a power cut."""
        self.folder.write({ROOT: metadata.dumps(self.root)})
        self.folder.flush([ROOT])
        if stale := self.damaged_metadata():
            self.folder.write(stale)

    def remove_partial_files(self) -> None:
        """Remove the temporary files of killed writers. A writer that is still alive fails."""
        for name in ("", *metadata.arrays_of(self.root).keys() & self.folder.names()):
            self.folder.remove(
                f"{name}/{file}".lstrip("/")
                for file in self.folder.names(name)
                if file.endswith(PARTIAL) and _OUR_FILE.fullmatch(file)
            )


def chunking_for(plan: Plan) -> Chunking:
    states, size = len(plan.recipe.model.states), catalogue.working_bytes(plan.recipe)
    return cut(plan.shape, plan.chunk_cells or usual_cells(plan.cells, states, size, plan.stretch))


def load_cube(folder: Folder) -> StoredCube:
    root = metadata.require_root(folder)
    plan = read_plan(json.loads(root["attributes"]["sweep"]))
    if metadata.chunking_of(root).shape != plan.shape:
        raise InputError(f"{folder.url} is a part cut from a cube. Use the cube that the run wrote")
    axes = tuple(_as_stored(axis, folder) for axis in plan.axes)
    name = root["attributes"].get("model_name", "model")
    return StoredCube(folder, root, replace(plan, axes=axes, model_name=name))


def _as_stored(axis: Axis, folder: Folder) -> Axis:
    """An axis with its stored samples, since another SciPy may draw others from the same seed."""
    columns = dict(axis.columns)
    for name in columns if axis.kind is AxisKind.SAMPLES else ():
        data = folder.read(key_of(name, (0,)))
        if data and is_intact(data):
            columns[name] = decode(data, "f8", (len(axis),))
    return replace(axis, columns=columns)


def existing_cube(folder: Folder, plan: Plan, overwrite: bool) -> StoredCube | None:
    """The cube to resume, if any. This refuses what a run must not touch, and writes nothing."""
    contents = [
        name for name in folder.names() if name not in _LITTER and not name.endswith(PARTIAL)
    ]
    if contents and metadata.read_root(folder) is None:
        raise InputError(
            f"{folder.url} exists and is not a cube, so it is left alone. Choose another name"
        )
    if not contents:
        return None
    if overwrite:
        _check_no_cube_is_in_the_way(folder, plan, contents)
        return None
    cube = load_cube(folder)
    if differences := sweep_differences(cube.plan, plan):
        listed = "".join(f"\n  {difference}" for difference in differences[:10])
        raise InputError(
            f"{folder.url} holds a different sweep:{listed}\n"
            "Choose another name, with --reuse to keep matching cells, or replace it with "
            "--overwrite"
        )
    return cube


def _check_no_cube_is_in_the_way(folder: Folder, plan: Plan, contents: list[str]) -> None:
    """Refuse to overwrite where a cube inside this one has a name that an array needs."""
    results = [variable.name for variable in catalogue.variables(plan.recipe).values()]
    needed = {name.casefold() for name in (*results, *schema.coordinates(plan))}
    for name in contents:
        if name.casefold() in needed and metadata.is_group(folder, name):
            raise InputError(
                f"{folder.url} holds another cube, '{name}', where this sweep needs a folder. "
                "Move it out first"
            )


def attach(
    folder: Folder, plan: Plan, overwrite: bool, reused: StoredCube | None = None
) -> StoredCube:
    """Create the cube or take it up again. Any number of processes may do so at once."""
    cube = existing_cube(folder, plan, overwrite)
    if cube is None:
        root = _for_new_cells(metadata.root_document(plan, chunking_for(plan)), plan, reused)
        if overwrite and (old := metadata.read_root(folder)):
            _clear(folder, old)
            folder.write({ROOT: metadata.dumps(root)})
        else:
            with suppress(StagedFileMissing):
                folder.write_unless_present(ROOT, metadata.dumps(root))
        is_ours = metadata.read_root(folder) == root
        cube = StoredCube(folder, root, plan) if is_ours else existing_cube(folder, plan, False)
        if cube is None:
            raise SweepError(f"cannot create {folder.url}")
    if (root := _for_new_cells(cube.root, plan, reused)) != cube.root and not cube.finished().all():
        cube = replace(cube, root=root)
        with suppress(StagedFileMissing):
            cube.write_metadata()
    if missing := cube.damaged_metadata():
        with suppress(StagedFileMissing):
            folder.write(missing)
    return cube


def _for_new_cells(root: Document, plan: Plan, reused: StoredCube | None) -> Document:
    """A copy of a root that names every code of the cells to come, and where they come from.

    It is stored before any of them, so that a run that is killed leaves no mixture unmarked.
    """
    root = metadata.with_every_code(root, plan)
    attrs = provenance.with_new_cells(root["attributes"], plan.recipe)
    return root | {
        "attributes": provenance.with_reused(attrs, reused.attributes if reused else None)
    }


def _clear(folder: Folder, root: Document) -> None:
    """Remove a cube's arrays. A user's own files stay, wherever they are.

    `status` goes first, so that a kill leaves pending cells, and its fingerprint before its
    chunks, so that writers stop.
    """
    ours = metadata.arrays_of(root).keys() & folder.names()
    for name in sorted(ours, key=lambda name: name != "status"):
        files = [f for f in folder.names(name) if _OUR_FILE.fullmatch(f) or f in _LITTER]
        folder.remove_folder(name, sorted(files, key=lambda file: file != ROOT))
