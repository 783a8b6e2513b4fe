"""One chunk of one variable as the bytes of a Zarr file, and back.

Zarr's own writer costs several times as much for each file, and does not flush to the disk.
"""

import google_crc32c
import numpy as np
from numcodecs import blosc

_COMPRESSOR, _LEVEL = "lz4", 3


def codecs(dtype: str) -> list[dict[str, object]]:
    """How a reader is told to undo `encode`."""
    options = {"cname": _COMPRESSOR, "clevel": _LEVEL, "shuffle": "shuffle", "blocksize": 0}
    return [
        {"name": "bytes", "configuration": {"endian": "little"}},
        {"name": "blosc", "configuration": {"typesize": np.dtype(dtype).itemsize, **options}},
        {"name": "crc32c"},
    ]


def key_of(name: str, position: tuple[int, ...]) -> str:
    return f"{name}/{'.'.join(['c', *map(str, position)])}"


def with_checksum(data: bytes) -> bytes:
    return data + google_crc32c.value(data).to_bytes(4, "little")


def encode(values: np.ndarray) -> bytes:
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    return with_checksum(blosc.compress(flat, _COMPRESSOR.encode(), _LEVEL, blosc.SHUFFLE))


def is_intact(data: bytes) -> bool:
    return len(data) > 4 and with_checksum(data[:-4]) == data


def decode(data: bytes, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.frombuffer(blosc.decompress(data[:-4]), f"<{dtype}").reshape(shape)
