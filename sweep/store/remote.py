"""A cube's files at a URL that fsspec knows.

fsspec's `rm`, `cat`, `copy` and `mv` read a path as a pattern, so only calls that take one
literal path are used here.
"""

import errno
import inspect
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from sweep.errors import InputError, SweepError

# fsspec would cut a path at each of these, so private-use characters stand in while it parses.
_STAND_INS = {"::": "\U000f0000", "?": "\U000f0001", "#": "\U000f0002"}
_LAST_LINK = re.compile(r"(.*::)?([\w+.-]+)://(.*)", re.DOTALL)  # of a chain of URLs
_CONFLICT_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # outlasts the winner's upload
_REMOVALS_AT_ONCE = 32  # each waits for a round trip


class RemoteFolder:
    """Credentials come from each machine's own environment, and are never stored or sent."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        try:
            self.system, self.root = _locate(self.url)
        except (ImportError, ValueError) as error:
            raise InputError(f"{url}: {error}. For S3, install pulsesweep's s3 extra") from None

    def is_same(self, other: object) -> bool:
        """Whether both URLs lead to one place, however they are spelt."""
        return isinstance(other, RemoteFolder) and self._place() == other._place()

    def _place(self) -> tuple[Any, ...]:
        parts: list[str] = []
        for part in self.root.split("/"):
            parts = parts[:-1] if part == ".." else parts if part in ("", ".") else [*parts, part]
        return type(self.system), self.system.storage_options, parts

    @contextmanager
    def _reaching(self) -> Iterator[Any]:
        try:
            yield self.system
        except Exception as error:  # each storage library has errors of its own
            raise SweepError(f"cannot use {self.url}: {error}") from error

    def read(self, key: str) -> bytes | None:
        with self._reaching() as system, suppress(FileNotFoundError, NotADirectoryError):
            return bytes(system.cat_file(f"{self.root}/{key}"))
        return None

    def names(self, key: str = "") -> list[str]:
        with self._reaching() as system, suppress(FileNotFoundError):
            paths = system.ls(f"{self.root}/{key}".rstrip("/"), detail=False)
            return [name for path in paths if (name := path.rsplit("/", 1)[-1])]
        return []

    def write(self, files: Mapping[str, bytes], check: Callable[[], None] = lambda: None) -> None:
        """Write files, and the last only once the others are there."""
        *others, last = ((f"{self.root}/{key}", data) for key, data in files.items())
        check()
        with self._reaching():
            if others:
                self._put(dict(others))
            self._put(dict([last]))

    def flush(self, keys: Iterable[str]) -> None:
        """Nothing to do: the server answers for what it has accepted."""

    def write_unless_present(self, key: str, data: bytes) -> None:
        """Create a file. Of several processes one succeeds, if the file system can see to it."""
        file, pauses = {f"{self.root}/{key}": data}, list(_CONFLICT_PAUSES_SECONDS)
        while self.read(key) is None:
            with self._reaching():
                try:
                    return self._put(file, mode="create")
                except FileExistsError:
                    return
                except Exception as error:
                    if _is_unsupported(error):
                        return self._put(file)
                    # s3fs gives a lost race (409, 412) as a plain OSError. After a 409, the
                    # winner's file may not be there yet.
                    if type(error) is not OSError or not pauses:
                        raise
            time.sleep(pauses.pop(0))

    def _put(self, files: dict[str, bytes], **options: str) -> None:
        """Write files, making their folders if the file system turns out to need them."""
        try:
            self.system.pipe(files, **options)
        except Exception:
            # An object store, which splits paths into bucket and key, would make the bucket.
            if hasattr(self.system, "split_path"):
                raise
            for folder in {path.rpartition("/")[0] for path in files}:
                with suppress(Exception):  # another writer may be first, and the retry will tell
                    self.system.makedirs(folder, exist_ok=True)
            self.system.pipe(files, **options)

    def remove(self, keys: Iterable[str]) -> None:
        """Remove those of these files that exist."""
        with self._reaching() as system, ThreadPoolExecutor(_REMOVALS_AT_ONCE) as pool:
            list((pool.map if system.async_impl else map)(self._remove_file, keys))

    def _remove_file(self, key: str) -> None:
        path = f"{self.root}/{key}"
        try:
            self.system.rm_file(path)
        except Exception:  # not all say FileNotFoundError
            if self.system.exists(path):
                raise

    def remove_folder(self, key: str, names: Iterable[str]) -> None:
        """Remove these files of a folder, and the folder itself if it holds nothing else."""
        self.remove(f"{key}/{name}" for name in names)
        if not self.names(key):
            with suppress(Exception):  # many file systems have no folders to remove
                self.system.rmdir(f"{self.root}/{key}")

    def free_bytes(self) -> int | None:
        return None


def _locate(url: str) -> tuple[Any, str]:
    """A URL's file system and path. All that follows the host is the path, letter for letter."""
    import fsspec

    found = _LAST_LINK.fullmatch(url)
    if found and not _is_archive(fsspec.get_filesystem_class(found[2])):
        path = found[3]
        for text, stand_in in _STAND_INS.items():
            path = path.replace(text, stand_in)
        url = url[: found.start(3)] + path
    system, root = fsspec.url_to_fs(url, use_listings_cache=False)
    for text, stand_in in _STAND_INS.items():
        root = root.replace(stand_in, text)
    return system, root


def _is_archive(system: Any) -> bool:
    """Whether it opens another file, which its URL names after "::": zip://cube::cubes.zip."""
    return "fo" in inspect.signature(system.__init__).parameters


def _is_unsupported(error: Exception) -> bool:
    """Whether a file system is saying that it cannot create a file exclusively."""
    if isinstance(error, NotImplementedError | TypeError | ValueError):
        return True
    return isinstance(error, OSError) and error.errno in (errno.ENOSYS, errno.ENOTSUP)
