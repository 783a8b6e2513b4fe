"""Where a cube's files live: a local folder, or a URL that fsspec knows."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError

Location = str | os.PathLike[str]
PARTIAL = ".partial"  # the ending of a file that is still being written


class SweptAway(SweepError):
    """Our temporary files vanished, as when another run has just finished the cube."""


class LocalFolder:
    def __init__(self, path: Location) -> None:
        self.path = Path(path).expanduser().absolute()  # workers have their own working folder
        self.url = str(self.path)

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def names(self, key: str = "") -> list[str]:
        if not key and self.path.is_file():
            raise InputError(f"{self.url} is a file, not a cube")
        try:
            return os.listdir(self.path / key)
        except (FileNotFoundError, NotADirectoryError):
            return []

    def write(self, files: Mapping[str, bytes], check: Callable[[], None] = lambda: None) -> None:
        """Each file appears whole, and the last only once the others would outlive a power cut."""
        with self._staged(files) as staged:
            check()  # only now: clearing the folder after this also takes the staged files
            *others, last = staged
            for temporary, target in others:
                os.replace(temporary, target)
            for folder in {target.parent for _, target in others}:
                _sync_folder(folder)
            os.replace(*last)

    def write_unless_present(self, key: str, data: bytes) -> None:
        with self._staged({key: data}) as [(temporary, target)]:
            try:
                os.link(temporary, target)  # of several processes, exactly one succeeds
            except OSError:
                if not target.exists():  # this file system has no hard links
                    os.replace(temporary, target)

    @contextmanager
    def _staged(self, files: Mapping[str, bytes]) -> Iterator[list[tuple[Path, Path]]]:
        ending = f".{uuid.uuid4().hex}{PARTIAL}"
        staged = [(self.path / (key + ending), self.path / key) for key in files]
        try:
            for (temporary, _), data in zip(staged, files.values(), strict=True):
                temporary.parent.mkdir(parents=True, exist_ok=True)
                with temporary.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            yield staged
        except OSError as error:
            raise _cannot_write(self.url, error) from error
        finally:
            for temporary, _ in staged:
                with suppress(OSError):
                    temporary.unlink()

    def remove(self, key: str) -> None:
        target = self.path / key
        if target.is_dir() and not target.is_symlink():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)

    def free_bytes(self) -> int | None:
        return shutil.disk_usage(
            next(p for p in (self.path, *self.path.parents) if p.exists())
        ).free


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder, and has no need to
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _cannot_write(url: str, error: OSError) -> SweepError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return SweepError(
            f"the disk or the quota for {url} is full. What was finished is safe: "
            "make room, then run the same command again"
        )
    kind = SweptAway if isinstance(error, FileNotFoundError) else SweepError
    return kind(f"cannot write to {url}: {error.strerror or error}")


class RemoteFolder:
    """Credentials come from each machine's own environment, and are never stored or sent."""

    def __init__(self, url: str) -> None:
        import fsspec

        self.url = url.rstrip("/")
        try:
            self.system, self.root = fsspec.url_to_fs(self.url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{url}: {error}. For S3, install pulsesweep's s3 extra") from None

    @contextmanager
    def _reaching(self) -> Iterator[Any]:
        try:
            yield self.system
        except Exception as error:  # each storage library has errors of its own
            raise SweepError(f"cannot use {self.url}: {error}") from error

    def read(self, key: str) -> bytes | None:
        with self._reaching() as system, suppress(FileNotFoundError):
            return bytes(system.cat_file(f"{self.root}/{key}"))
        return None

    def names(self, key: str = "") -> list[str]:
        with self._reaching() as system, suppress(FileNotFoundError):
            paths = system.ls(f"{self.root}/{key}".rstrip("/"), detail=False)
            return [name for path in paths if (name := path.rsplit("/", 1)[-1])]
        return []

    def write(self, files: Mapping[str, bytes], check: Callable[[], None] = lambda: None) -> None:
        *others, last = ((f"{self.root}/{key}", data) for key, data in files.items())
        check()
        with self._reaching() as system:
            if others:
                system.pipe(dict(others))
            system.pipe_file(*last)

    def write_unless_present(self, key: str, data: bytes) -> None:
        with self._reaching() as system, suppress(FileExistsError):
            system.pipe_file(f"{self.root}/{key}", data, mode="create")

    def remove(self, key: str) -> None:
        with self._reaching() as system, suppress(FileNotFoundError):
            system.rm(f"{self.root}/{key}", recursive=True)

    def free_bytes(self) -> int | None:
        return None


Folder = LocalFolder | RemoteFolder


def folder_at(location: Location) -> Folder:
    text = os.fspath(location).removeprefix("file://")
    return RemoteFolder(text) if "://" in text else LocalFolder(text)
