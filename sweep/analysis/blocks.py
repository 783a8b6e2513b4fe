"""Going through a cube a block at a time, so that it need not fit in memory."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import dask.threaded
import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.plan.chunks import Region

T = TypeVar("T")
_THREADS = 2  # reading is quick, and each thread holds a block


def map_blocks(
    function: Callable[[Region, dict[str, np.ndarray]], T],
    arrays: Mapping[str, xr.DataArray],
    dims: list[str],
    at_once: int = 64,
) -> Iterator[T]:
    """Apply a function to each block along `dims`, in order. Those dimensions come first."""
    ordered = [array.transpose(*dims, ...) for array in arrays.values()]
    chunks = next((a.chunks[: len(dims)] for a in ordered if a.chunks is not None), None)
    if not chunks:
        region = tuple(slice(0, size) for size in ordered[0].shape[: len(dims)])
        yield function(region, dict(zip(arrays, (a.values for a in ordered), strict=True)))
        return
    pieces = [
        array.chunk(dict.fromkeys(array.dims, -1) | dict(zip(dims, chunks, strict=True)))
        .data.to_delayed(optimize_graph=False).ravel()
        for array in ordered
    ]  # fmt: skip
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in chunks]
    regions = [
        tuple(slice(edge[i], edge[i + 1]) for edge, i in zip(edges, position, strict=True))
        for position in np.ndindex(*map(len, chunks))
    ]

    def apply(number: int, *values: np.ndarray) -> T:
        return function(regions[number], dict(zip(arrays, map(np.asarray, values), strict=True)))

    task = dask.delayed(apply, pure=False)
    for start in range(0, len(regions), at_once):
        numbers = range(start, min(start + at_once, len(regions)))
        yield from compute(*(task(n, *(piece[n] for piece in pieces)) for n in numbers))


def compute(*lazy: Any) -> tuple[Any, ...]:
    """Load lazy values on threads, and say what to do about a damaged chunk."""
    try:
        return tuple(dask.compute(*lazy, scheduler=dask.threaded.get, num_workers=_THREADS))
    except ValueError as error:
        if "checksum" not in str(error):
            raise
        raise SweepError(
            "a chunk of the cube is damaged. Run `sweep verify --repair` on it"
        ) from error
