"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.store.folders import Location

PICTURES = (".png", ".svg", ".pdf")


def check_target(path: Location, suffixes: Collection[str]) -> Path:
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"cannot write {target}: it is a folder, or its folder does not exist")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix.lower()}")
    try:
        yield temporary
        os.replace(temporary, target)
    except OSError as error:
        raise SweepError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)
