"""Reading and writing a cube's chunks. A chunk is done once its `status` file exists."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.errors import SweepError
from sweep.plan.chunks import Chunking, extent
from sweep.results.declaration import Variable
from sweep.store.encoding import decode, encode, is_intact, key_of
from sweep.store.folders import Folder, folder_at
from sweep.store.local import StagedFileMissing
from sweep.store.metadata import FINGERPRINT, ROOT


def stored_chunks(folder: Folder, chunking: Chunking, variable: str = "status") -> np.ndarray:
    """Whether each chunk has its file."""
    done = np.zeros(chunking.counts, bool)
    pattern = re.compile("c" + r"\.(\d+)" * len(chunking.shape) + r"(?:\.0)*")
    for name in folder.names(variable):
        if found := pattern.fullmatch(name):
            done[tuple(slice(int(i), int(i) + 1) for i in found.groups())] = True
    return done.ravel()


class DamagedChunk(SweepError):
    """A file of a finished chunk is missing, or fails its checksum."""


@dataclass(frozen=True)
class ChunkFiles:
    """Reads and writes one cube's chunks. It is small and plain, so that workers can be sent it."""

    url: str
    fingerprint: str
    chunking: Chunking
    variables: dict[str, Variable]

    @property
    def folder(self) -> Folder:
        return folder_at(self.url)

    def key(self, name: str, number: int) -> str:
        variable = self.variables[name]
        return key_of(variable.name, self.chunking.position(number) + (0,) * len(variable.dims))

    def is_done(self, number: int) -> bool:
        return self.folder.read(self.key("status", number)) is not None

    def check_fingerprint(self) -> None:
        """Raise SweepError unless the folder still holds the cube that this was made for."""
        found = self.folder.read(f"status/{ROOT}")
        if found is None:
            raise SweepError(f"the cube at {self.url} is gone, or cannot be seen from this machine")
        if json.loads(found)["attributes"].get(FINGERPRINT) != self.fingerprint:
            raise SweepError(f"the cube at {self.url} is not the one that this run began with")

    def encode(self, number: int, arrays: Mapping[str, np.ndarray]) -> dict[str, bytes]:
        """The files for these results, but for any that the cube is too old to have."""
        box, files = extent(self.chunking.region(number)), {}
        for name in sorted(
            filter(self.variables.__contains__, arrays), key=lambda name: name == "status"
        ):
            variable = self.variables[name]
            values = arrays[name].astype(variable.dtype, copy=False).reshape(box + variable.shape)
            if box != self.chunking.chunk:  # Zarr stores a chunk at the edge at full size
                values, inside = variable.blank(self.chunking.chunk), values
                values[tuple(map(slice, box))] = inside
            files[self.key(name, number)] = encode(values)
        return files

    def commit(self, number: int, files: Mapping[str, bytes]) -> None:
        try:
            self.folder.write(files, self.check_fingerprint)
        except StagedFileMissing:
            self.check_fingerprint()
            if not self.is_done(number):
                raise

    def read(self, name: str, number: int) -> np.ndarray:
        variable, key = self.variables[name], self.key(name, number)
        data = self.folder.read(key)
        if data is None or not is_intact(data):
            raise DamagedChunk(f"{key} is {'missing' if data is None else 'damaged'}")
        box = extent(self.chunking.region(number))
        values = decode(data, variable.dtype, self.chunking.chunk + variable.shape)
        return values[tuple(map(slice, box))].reshape(math.prod(box), *variable.shape)
