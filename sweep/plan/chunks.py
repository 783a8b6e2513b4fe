"""Cutting the grid into chunks: boxes of cells that are computed and stored together."""

import math
from dataclasses import dataclass

import numpy as np

from kernels.target import WIDTH

Region = tuple[slice, ...]

_USUAL_CELLS = 32_768  # about a second's work, which dwarfs the cost of its files
_USUAL_STATES = 8  # a larger model gets smaller chunks, in proportion
_BY_ROOT = 36  # times the root of the sweep's size: a small sweep has both fewer and smaller chunks
_FEWEST_CHUNKS = 8  # so that a laptop's cores all get some
_MOST_CELLS = 1_048_576  # so that an interruption loses little
_FEWEST_STRETCHED = 4 * WIDTH  # with fewer, the slowest cell would leave most lanes empty
_WORTH_ITS_FILES = 64  # a chunk this many times smaller than usual costs about what its files do
_POOLED = 2  # cells that run on take about half as long for sharing vectors across chunks
_MOST_BYTES = 128 * 2**20  # so that each core needs little memory
_LEEWAY = 1.1  # a chunk may be this much larger, to spare a cut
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


def _usual_for(states: int) -> int:
    return _USUAL_CELLS // max(states // _USUAL_STATES, 1)


def pooled_cells(states: int, cell_bytes: int) -> int:
    """The most cells in the chunks that share the work of running on."""
    return min(_usual_for(states), _MOST_BYTES // cell_bytes)


def usual_cells(total: int, states: int, cell_bytes: int, stretch: float = 1.0) -> int:
    """How many cells go in a chunk. It depends on the sweep alone, so that processes agree.

    `stretch` is how many times longer than usual a cell may run.
    """
    shared_out = max(total // _FEWEST_CHUNKS, WIDTH)
    usual = _usual_for(states)
    cells = max(min(_BY_ROOT * math.isqrt(total), shared_out, usual), total // _FEW_CHUNKS)
    # Few cells run that long, but they lie together. A chunk of them must still be short.
    stretched = min(cells, _POOLED * cells / math.sqrt(stretch), _MOST_CELLS / stretch)
    fewest = max(min(usual // _WORTH_ITS_FILES, _MOST_CELLS / stretch), _FEWEST_STRETCHED)
    cells = int(max(stretched, min(cells, fewest)))
    return max(min(cells, _MOST_BYTES // cell_bytes), 1)


def cut(shape: tuple[int, ...], cells: int) -> Chunking:
    """Boxes of about this many cells, whole along the last axes and even along the one they cut."""
    chunk: list[int] = []
    for size in reversed(shape):
        pieces = -(-size // max(int(_LEEWAY * cells / math.prod(chunk)), 1))
        chunk.insert(0, -(-size // pieces))
        if chunk[0] < size:
            break
    return Chunking(shape, (1,) * (len(shape) - len(chunk)) + tuple(chunk))
