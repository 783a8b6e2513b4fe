"""Machine code: making it, keeping it on disk, and loading it."""

import hashlib
import os
import stat
import tempfile
import threading
import uuid
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import llvmlite
import platformdirs
from llvmlite import binding, ir

from kernels.errors import MachineCodeError
from kernels.machine import symbols
from kernels.target import cpu, machine

PACKAGE = Path(__file__).parent.parent  # all of its source is part of each key in the cache

_DIGEST_SIZE = 32  # the bytes of SHA-256 that begin each file
_VERBATIM = "\x01"  # before a name, this stops LLVM from adding the platform's prefix
_lock = threading.RLock()  # LLVM's global state is not safe to share
_provisional: ContextVar[dict[Path, bytes | None] | None] = ContextVar("provisional", default=None)


def hide_all_but(module: binding.ModuleRef, visible: Container[str]) -> None:
    """Let LLVM inline, change or drop whatever else a module defines."""
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name not in visible:
            symbol.linkage = "internal"


def optimised(module: binding.ModuleRef) -> binding.ModuleRef:
    """Optimise a module in place. Its code is in vectors already, so LLVM need not look for any."""
    options = binding.create_pipeline_tuning_options(1)  # level 2 takes longer and gains nothing
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    with _lock:
        target = machine()
        module.triple, module.data_layout = target.triple, str(target.target_data)
        passes = binding.create_pass_builder(target, options)
        passes.getModulePassManager().run(module, passes)
    return module


def object_code(module: binding.ModuleRef) -> bytes:
    """Compile a module for the target CPU."""
    with _lock:
        target = machine()
        module.triple, module.data_layout = target.triple, str(target.target_data)
        return bytes(target.emit_object(module))


class Library:
    """Loaded machine code, which lives as long as this object. It may call the C library."""

    def __init__(self, code: bytes) -> None:
        addresses = {_VERBATIM + name: at for name, at in symbols.resolve(code).items()}
        declarations = ir.Module()
        for name in addresses:
            ir.Function(declarations, ir.FunctionType(ir.VoidType(), []), name)
        with _lock:
            module = binding.parse_assembly(str(declarations))
            self._engine = binding.create_mcjit_compiler(module, machine())
            for function in module.functions:  # for this engine alone, unlike `add_symbol`
                self._engine.add_global_mapping(function, addresses[function.name])
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _lock:
            address = int(self._engine.get_function_address(name))
        if not address:
            raise MachineCodeError(f"the compiled code lacks its function '{name}'")
        return address


@cache
def _toolchain() -> bytes:
    """A hash of all that machine code depends on, apart from the model."""
    digest = hashlib.sha256(
        repr((llvmlite.__version__, binding.get_process_triple(), cpu())).encode()
    )
    for source in sorted(PACKAGE.rglob("*.py")):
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
    """The file for a key, or None if there is no usable cache."""
    folder = cache_folder()
    return folder and folder / hashlib.sha256(_toolchain() + key.encode()).hexdigest()


def is_cached(key: str) -> bool:
    path = _path_of(key)
    return path is not None and path.exists()


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """The code for `key`, which is built if the cache lacks it or holds a damaged copy."""
    path = _path_of(key)
    if path is None:
        return build()
    stored = _read(path)
    code = stored or build()
    if (held := _provisional.get()) is not None:
        held[path] = None if stored else code
    elif not stored:
        _write(path, code)
    return code


@contextmanager
def provisional_cache() -> Iterator[None]:
    """Cache the code that a block builds only if it succeeds. If it fails, drop what it loaded."""
    if _provisional.get() is not None:  # the outermost block decides
        yield
        return
    held: dict[Path, bytes | None] = {}
    token = _provisional.set(held)
    try:
        yield
    except MachineCodeError:
        for path in held:
            with suppress(OSError):
                path.unlink()
        raise
    finally:
        _provisional.reset(token)
    for path, code in held.items():
        if code:
            _write(path, code)


def _read(path: Path) -> bytes | None:
    """The code in a file, or None if it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST_SIZE:]).digest() == stored[:_DIGEST_SIZE]:
            return stored[_DIGEST_SIZE:]
    return None


def _write(path: Path, code: bytes) -> None:
    """Store code after its hash, atomically, so that several workers may fill the cache at once."""
    # Not `tempfile`, which on Windows tries names without end in a folder that refuses them.
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.touch(0o600)
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        os.replace(partial, path)
    except OSError:  # a full disk, or on Windows a reader of the same code, costs one more compile
        with suppress(OSError):
            partial.unlink()
