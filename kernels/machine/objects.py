"""Reading which symbols an object file needs from outside, which llvmlite cannot list.

LLVM gives us 64-bit Mach-O on macOS, and 64-bit ELF everywhere else, Windows included.
"""

import struct
from collections.abc import Iterator

from kernels.errors import MachineCodeError

_ELF_MAGIC, _MACH_O_MAGIC = b"\x7fELF\x02\x01", b"\xcf\xfa\xed\xfe"  # 64 bits, little-endian
_SHT_SYMTAB, _SHN_UNDEF = 2, 0
_LC_SYMTAB, _N_UNDF_EXT = 2, 1
_MADE_BY_THE_LOADER = "_GLOBAL_OFFSET_TABLE_"


def undefined_symbols(code: bytes) -> dict[str, str]:
    """Each symbol as the object file spells it, with its name in C."""
    if code.startswith(_ELF_MAGIC):
        return {name: name for name in _in_elf(code) if name not in ("", _MADE_BY_THE_LOADER)}
    if code.startswith(_MACH_O_MAGIC):
        return {name: name.removeprefix("_") for name in _in_mach_o(code)}
    raise MachineCodeError("pulsesweep needs a 64-bit Python on a little-endian CPU")


def _in_elf(code: bytes) -> Iterator[str]:
    """The undefined symbols of an ELF file."""
    first, size, count = struct.unpack_from("<40xQ10xHH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, first + i * size) for i in range(count)]
    for kind, start, length, link in sections:
        if kind == _SHT_SYMTAB:
            names = sections[link][1]
            for name, section in struct.iter_unpack("<I2xH16x", code[start : start + length]):
                if section == _SHN_UNDEF:
                    yield _text_at(code, names + name)


def _in_mach_o(code: bytes) -> Iterator[str]:
    """The undefined symbols of a Mach-O file."""
    header, symbol = struct.Struct("<16xI12x"), struct.Struct("<IB11x")
    (commands,), position = header.unpack_from(code), header.size
    for _ in range(commands):
        command, size = struct.unpack_from("<II", code, position)
        if command == _LC_SYMTAB:
            start, count, names = struct.unpack_from("<8xIII", code, position)
            for name, kind in symbol.iter_unpack(code[start : start + count * symbol.size]):
                if kind == _N_UNDF_EXT:
                    yield _text_at(code, names + name)
        position += size


def _text_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()
