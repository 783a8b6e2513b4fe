"""A cube's folder as a read-only Zarr store.

Given a path as text, xarray and Zarr would each parse it again, by rules of their own.
"""

import asyncio
import threading
import uuid
from collections.abc import AsyncIterator, Iterable
from functools import lru_cache

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from sweep.store.folders import Folder, folder_at


@lru_cache(maxsize=32)  # asyncio's most threads
def _folder_for(url: str, opening: str, thread: int) -> Folder:
    """A folder for each thread, since threads cannot share a connection such as FTP's."""
    return folder_at(url)


class FolderReader(Store):
    """It serves whole files by name, which is all that a cube's consolidated metadata needs."""

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, url: str) -> None:
        super().__init__(read_only=True)
        self.url = url
        self.opening = uuid.uuid4().hex  # or Dask would mistake a new cube here for the old one

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FolderReader) and self.opening == other.opening

    def __repr__(self) -> str:
        return self.url

    def __dask_tokenize__(self) -> str:
        return self.opening

    async def _read(self, key: str) -> bytes | None:
        return await asyncio.to_thread(
            lambda: _folder_for(self.url, self.opening, threading.get_ident()).read(key)
        )

    async def exists(self, key: str) -> bool:
        return await self._read(key) is not None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range is not None:
            raise NotImplementedError
        data = await self._read(key)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def set(self, key: str, value: Buffer) -> None:
        raise NotImplementedError

    async def delete(self, key: str) -> None:
        raise NotImplementedError

    def list(self) -> AsyncIterator[str]:
        raise NotImplementedError

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        raise NotImplementedError

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        raise NotImplementedError
