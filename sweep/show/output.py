"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.store import disk
from sweep.store.folders import Location, local_path

PICTURES = (".png", ".svg", ".pdf")


def check_target(path: Location, suffixes: Collection[str]) -> Path:
    target = Path(local_path(os.fspath(path)))
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"cannot write {target}: it is a folder, or its folder does not exist")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A temporary path to write to, which then takes the target's place."""
    # xarray and Arrow would read a relative path such as "a::b/t.nc" as a URL.
    temporary = target.parent.resolve() / f".{uuid.uuid4().hex}{target.suffix.lower()}"
    try:
        yield temporary
        disk.replace(temporary, target)
    except OSError as error:
        raise SweepError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)
