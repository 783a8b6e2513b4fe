"""Machine code: making it, keeping it on disk, and loading it."""

import hashlib
import os
import stat
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import platformdirs
from llvmlite import binding

from kernels.target import cpu, machine

_DIGEST_SIZE = 32
_lock = threading.RLock()  # LLVM's global state is not safe to share


def object_code(module: binding.ModuleRef, optimisation: int = 2) -> bytes:
    with _lock:
        target = machine(optimisation)
        module.triple, module.data_layout = target.triple, str(target.target_data)
        return bytes(target.emit_object(module))


class Library:
    """Loaded machine code, which lives as long as this object."""

    def __init__(self, code: bytes) -> None:
        with _lock:
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine())
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _lock:
            return int(self._engine.get_function_address(name))


@cache
def _toolchain() -> bytes:
    """All that machine code depends on, apart from the model."""
    digest = hashlib.sha256(
        repr((llvmlite.__version__, binding.get_process_triple(), cpu())).encode()
    )
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


def cache_folder() -> Path | None:
    """The first usable folder that no other user can write to, since we run what it holds."""
    user = os.getuid() if hasattr(os, "getuid") else None
    preferred = os.environ.get("PULSESWEEP_CACHE") or platformdirs.user_cache_dir("pulsesweep")
    for folder in Path(preferred) / "kernels", Path(tempfile.gettempdir(), f"pulsesweep-{user}"):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            info = folder.lstat()
            shared = info.st_uid != user or info.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
            if (user is None or not shared) and os.access(folder, os.W_OK):
                return folder
    return None


def _path_of(key: str) -> Path | None:
    folder = cache_folder()
    return folder and folder / hashlib.sha256(_toolchain() + key.encode()).hexdigest()


def is_cached(key: str) -> bool:
    path = _path_of(key)
    return path is not None and path.exists()


def cached(key: str, build: Callable[[], bytes]) -> Library:
    """Load the code for `key`, building it if the cache lacks it or holds a damaged copy."""
    path = _path_of(key)
    if path is None:
        return Library(build())
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST_SIZE:]).digest() == stored[:_DIGEST_SIZE]:
            return Library(stored[_DIGEST_SIZE:])
    code = build()
    with suppress(OSError):  # a full disk costs only the next compile
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)  # atomic, so that several workers may fill the cache at once
    return Library(code)
