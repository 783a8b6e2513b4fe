"""File operations whose promises differ between Linux, macOS and Windows."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

if sys.platform != "win32":
    import fcntl

T = TypeVar("T")
# Readers and virus scanners hold a file for moments. One held for longer is open in a program.
_PATIENCE_SECONDS = 10.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.001, 0.1


def flush(descriptor: int, is_barrier: bool) -> None:
    """Send a file to the drive. After a barrier, all that was sent outlives a power cut.

    On macOS, fsync stops at the drive's own cache, which may reorder writes. Emptying that cache
    is slow, so it is done only where the order matters.
    """
    if sys.platform != "win32" and is_barrier and hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):  # network shares refuse it, with errors of several kinds
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def flush_folder(folder: Path, is_barrier: bool) -> None:
    """Send the names in a folder to the drive."""
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flush(descriptor, is_barrier)
        finally:
            os.close(descriptor)


def replace(source: Path, target: Path) -> None:
    """Rename over a file, once its readers have let go of it."""
    _patiently(lambda: os.replace(source, target), target)


def delete(path: Path) -> None:
    """Delete a file if it is there, once its readers have let go of it."""
    _patiently(lambda: path.unlink(missing_ok=True), path)


def read(path: Path) -> bytes | None:
    """A file's bytes, or None if there is no such file."""
    try:
        if sys.platform != "win32":
            return path.read_bytes()
        # Windows refuses a folder just as it does a file that is being replaced.
        return None if path.is_dir() else _patiently(path.read_bytes, path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def _patiently(operation: Callable[[], T], path: Path) -> T:
    """Try again while a file is refused: Windows and its shares guard one that is open."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, _FIRST_PAUSE_SECONDS
    while True:
        try:
            return operation()
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise PermissionError(
                    error.errno, f"{path} is open in another program, or is protected"
                ) from error
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
