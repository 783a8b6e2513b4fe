"""A cube's files in a folder of this machine."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sweep.errors import InputError, SweepError
from sweep.store import disk

PARTIAL = ".partial"  # the ending of a file that is still being written


class StagedFileMissing(SweepError):
    """Our temporary files vanished, as when another run has just finished the cube."""


class LocalFolder:
    def __init__(self, path: str) -> None:
        self.path = Path(os.path.expanduser(path)).absolute()  # workers start in other folders
        if ".." in self.path.parts:  # "absent/../cube" must not look empty, and then be written to
            self.path = Path(os.path.realpath(self.path))
        self.url = str(self.path)

    def is_same(self, other: object) -> bool:
        """Whether both are one existing folder, through whatever links, mounts or letter case."""
        try:
            return isinstance(other, LocalFolder) and self.path.samefile(other.path)
        except OSError:
            return False

    def read(self, key: str) -> bytes | None:
        return disk.read(self.path / key)

    def names(self, key: str = "") -> list[str]:
        if not key and self.path.is_file():
            raise InputError(f"{self.url} is a file, not a cube")
        try:
            return os.listdir(self.path / key)
        except (FileNotFoundError, NotADirectoryError):
            return []

    def write(self, files: Mapping[str, bytes], check: Callable[[], None] = lambda: None) -> None:
        """Write files whole, and the last only once the others would outlive a power cut."""
        with self._staged(files) as staged:
            check()  # only now: clearing the folder after this also takes the staged files
            *others, last = staged
            for temporary, target in others:
                disk.replace(temporary, target)
            self.flush(list(files)[:-1])
            disk.replace(*last)
            staged.clear()  # nothing is left to remove

    def flush(self, keys: Iterable[str]) -> None:
        """Make the writing or removal of these files outlive a power cut."""
        folders = [self.path / name for name in {key.rpartition("/")[0] for key in keys}]
        for folder in folders:
            disk.flush_folder(folder, is_barrier=folder is folders[-1])

    def write_unless_present(self, key: str, data: bytes) -> None:
        with self._staged({key: data}) as [(temporary, target)]:
            try:
                os.link(temporary, target)  # of several processes, exactly one succeeds
            except OSError:
                if not target.exists():  # this file system has no hard links
                    disk.replace(temporary, target)

    @contextmanager
    def _staged(self, files: Mapping[str, bytes]) -> Iterator[list[tuple[Path, Path]]]:
        ending = f".{uuid.uuid4().hex}{PARTIAL}"
        staged = [(self.path / (key + ending), self.path / key) for key in files]
        try:
            for (temporary, _), data in zip(staged, files.values(), strict=True):
                with _created(temporary) as file:
                    file.write(data)
                    file.flush()
                    disk.flush(file.fileno(), is_barrier=temporary is staged[-1][0])
            yield staged
        except OSError as error:
            raise _cannot_write(self.url, error) from error
        finally:
            for temporary, _ in staged:
                with suppress(OSError):
                    temporary.unlink()

    def remove(self, keys: Iterable[str]) -> None:
        """Remove those of these files that exist."""
        try:
            for key in keys:
                disk.delete(self.path / key)
        except OSError as error:
            raise _cannot_write(self.url, error) from error

    def remove_folder(self, key: str, names: Iterable[str]) -> None:
        """Remove these files of a folder, and the folder itself if it holds nothing else."""
        if (self.path / key).is_symlink():  # what it leads to may be another cube's
            return self.remove([key])
        self.remove(f"{key}/{name}" for name in names)
        disk.flush_folder(self.path / key, is_barrier=True)
        with suppress(OSError):
            (self.path / key).rmdir()

    def free_bytes(self) -> int | None:
        return shutil.disk_usage(
            next(p for p in (self.path, *self.path.parents) if p.exists())
        ).free


def _created(path: Path) -> BinaryIO:
    """A new file. Its folder is there for every chunk but the first, so is made only if need be."""
    try:
        return open(path, "wb")
    except FileNotFoundError:
        path.parent.mkdir(parents=True, exist_ok=True)
        return open(path, "wb")


def _cannot_write(url: str, error: OSError) -> SweepError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return SweepError(
            f"the disk or the quota for {url} is full. What was finished is safe: "
            "make room, then run the same command again"
        )
    kind = StagedFileMissing if isinstance(error, FileNotFoundError) else SweepError
    return kind(f"cannot write to {url}: {error.strerror or error}")
