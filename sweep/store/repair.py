"""Finding a stored cube's missing and damaged files, and setting it up to be completed."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.store.chunks import DamagedChunk
from sweep.store.cube import StoredCube
from sweep.store.metadata import with_conforming_attributes
from sweep.store.reclassify import finish_classification


@dataclass(frozen=True)
class FileReport:
    sound: list[int]  # chunks, by number
    damaged: list[int]
    missing: int
    metadata: dict[str, bytes]  # the damaged files that hold no results, as they should be
    problems: list[str]


def inspect_files(cube: StoredCube) -> FileReport:
    """Read every file of a cube, and check it against its checksum."""
    files, done, metadata = cube.files, cube.finished(), cube.damaged_metadata()
    numbers = np.flatnonzero(done).tolist()
    problems, damaged = [f"{key} is missing or damaged" for key in metadata], set()
    for number in numbers:
        for name in files.variables:
            try:
                files.read(name, number)
            except DamagedChunk as error:
                problems.append(str(error))
                damaged.add(number)
    if cube.is_half_classified:
        problems.append("`classify --in-place` was interrupted")
    sound = [number for number in numbers if number not in damaged]
    return FileReport(sound, sorted(damaged), int((~done).sum()), metadata, problems)


def repair_files(cube: StoredCube, report: FileReport) -> StoredCube:
    """Rewrite the metadata, mark damaged chunks as pending, and finish any classification."""
    files = cube.files
    if report.metadata:
        cube.folder.write(report.metadata)
    for number in report.damaged:
        cube.folder.remove([files.key("status", number)])  # first, in case of a kill
        cube.folder.remove(files.key(name, number) for name in files.variables)
    cube = finish_classification(cube)
    if (root := with_conforming_attributes(cube.root)) != cube.root:
        files.check_fingerprint()
        replace(cube, root=root).write_metadata()
    return cube
