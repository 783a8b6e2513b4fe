"""Parts of the compiled routines. Each is built when a run first needs it."""

import json
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial

from kernels.machine import native
from kernels.machine.building import Build


@dataclass(frozen=True)
class Part:
    """Some routines, with a copy of all that they call which no other part shares."""

    name: str
    shared: tuple[str, ...] = ()  # which other parts call, through a table of their addresses
    entries: tuple[str, ...] = ()  # which are called as C functions
    table: tuple[str, ...] = ()  # the order of that table


def entry_symbol(routine: str) -> str:
    return f"{routine}.entry"


_libraries: dict[str, native.Library] = {}
_builds: dict[str, Build] = {}  # that are under way
_lock = threading.RLock()


@contextmanager
def building(parts: Collection[Part]) -> Iterator[None]:
    """Build, side by side and while a block runs, those of these parts that the cache lacks.

    A build whose code the block has not asked for is stopped at its end.
    """
    with ExitStack() as stack:
        with _lock:
            for part in parts:
                if part.name not in _builds and not is_built([part]):
                    _builds[part.name] = _begin(part)
                    stack.callback(_stop, part)
        yield


def _begin(part: Part) -> Build:
    return Build(json.dumps(vars(part)))


def _stop(part: Part) -> None:
    with _lock:
        if part.name in _builds:
            _builds.pop(part.name).close()


def _built(part: Part) -> bytes:
    with closing(_builds.pop(part.name) if part.name in _builds else _begin(part)) as build:
        return build.object_code()


def is_built(parts: Collection[Part]) -> bool:
    """Whether a run can begin without compiling these parts."""
    return all(part.name in _libraries or native.is_cached(part.name) for part in parts)


@cache
def address(part: Part, symbol: str) -> int:
    """Where a shared routine or an entry lies. Its part is loaded, and built if it must be."""
    with _lock:
        if part.name not in _libraries:
            _libraries[part.name] = native.Library(native.cached(part.name, partial(_built, part)))
        return _libraries[part.name].address(symbol)
