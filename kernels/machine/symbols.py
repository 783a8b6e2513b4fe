"""The addresses of the C library's functions, for machine code that calls them.

Left to itself, LLVM takes a name from a table that it shares with any other user of llvmlite, or
else from whichever loaded library has it. On Windows several do, and some compute wrong values.
"""

import ctypes
import sys
from contextlib import suppress
from functools import cache

from kernels.errors import MachineCodeError
from kernels.machine.objects import undefined_symbols


@cache
def _c_libraries() -> list[ctypes.CDLL]:
    if sys.platform == "win32":  # Python's own C runtime, and the home of __chkstk
        return [ctypes.CDLL("ucrtbase.dll"), ctypes.CDLL("ntdll.dll")]
    if sys.platform == "darwin":
        return [ctypes.CDLL("/usr/lib/libSystem.B.dylib")]
    try:
        return [ctypes.CDLL("libm.so.6"), ctypes.CDLL("libc.so.6")]
    except OSError:  # not glibc, so take the C library that Python was linked with
        return [ctypes.CDLL(None)]


def address_of(name: str) -> int | None:
    """The address of a function of the C library, or None if it has none of that name."""
    for library in _c_libraries():
        with suppress(AttributeError):
            return ctypes.cast(library[name], ctypes.c_void_p).value
    return None


def resolve(code: bytes) -> dict[str, int]:
    """The address of each symbol that an object file needs from outside, those of LLVM's too."""
    addresses = {}
    for symbol, name in undefined_symbols(code).items():
        if not (address := address_of(name)):
            raise MachineCodeError(
                f"the compiled code calls '{name}', which this system's C library does not have. "
                "Please report this, with your operating system and CPU"
            )
        addresses[symbol] = address
    return addresses
