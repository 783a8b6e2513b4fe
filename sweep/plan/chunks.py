"""Cutting the grid into chunks: boxes of cells that are computed and stored together."""

import math
from dataclasses import dataclass

import numpy as np

Region = tuple[slice, ...]

_USUAL_CELLS = 32_768
_MOST_CELLS = 1_048_576
_MOST_BYTES = 128 * 2**20
_FEW_CHUNKS = 640  # a cluster's quota counts files, and each chunk is one for each variable


@dataclass(frozen=True)
class Chunking:
    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // step) for size, step in zip(self.shape, self.chunk, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def position(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.counts)))

    def region(self, number: int) -> Region:
        return tuple(
            slice(index * step, min((index + 1) * step, size))
            for index, step, size in zip(self.position(number), self.chunk, self.shape, strict=True)
        )

    def cells(self, number: int) -> int:
        return math.prod(extent(self.region(number)))


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def usual_cells(total: int, states: int, cell_bytes: int) -> int:
    """A chunk's size depends on the sweep alone, so that separate processes agree on it."""
    cells = min(36 * math.isqrt(total), max(total // 8, 16), _USUAL_CELLS) // max(states // 8, 1)
    cells = min(max(cells, total // _FEW_CHUNKS), _MOST_CELLS)
    return max(min(cells, _MOST_BYTES // cell_bytes), 1)


def cut(shape: tuple[int, ...], cells: int) -> Chunking:
    """Boxes of about this many cells, whole along the last axes and even along the one they cut."""
    chunk: list[int] = []
    for size in reversed(shape):
        pieces = -(-size // max(int(1.1 * cells / math.prod(chunk)), 1))
        chunk.insert(0, -(-size // pieces))
        if chunk[0] < size:
            break
    return Chunking(shape, (1,) * (len(shape) - len(chunk)) + tuple(chunk))
