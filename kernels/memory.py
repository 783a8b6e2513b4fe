"""C structures declared by annotations, which Python fills and the integrator reads."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping
from functools import cache
from itertools import accumulate
from typing import Any, Self, get_type_hints, overload

import numpy as np

from kernels.codegen.vector import Lanes, Operand
from kernels.target import WIDTH

_CACHE_LINE, _FLOAT = 64, 8  # in bytes
_INTEGER, _DOUBLE = np.dtype(np.int64), np.dtype(np.float64)


class Pointer:
    """An address. Its subclasses, never instantiated, say how the integrator indexes it."""

    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError

    def __setitem__(self, index: Any, value: Any) -> None:
        raise NotImplementedError


class Row(Pointer):
    """One number for each lane: `row[:]` is all of them, and `row[lane]` is one."""

    @overload
    def __getitem__(self, index: slice) -> Lanes: ...
    @overload
    def __getitem__(self, index: int) -> float: ...
    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError


class Rows(Pointer):
    """`rows[i]` is a whole row, `rows[i, lane]` is one number, and `rows + i` starts at row i."""

    @overload
    def __getitem__(self, index: int) -> Lanes: ...
    @overload
    def __getitem__(self, index: tuple[int, int]) -> float: ...
    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError

    def __setitem__(self, index: int | tuple[int, int], value: Operand) -> None:
        raise NotImplementedError

    def __add__(self, offset: int) -> Rows:
        raise NotImplementedError


class Floats(Pointer):
    """A flat array of float64."""


class Integers(Pointer):
    """A flat array of int64."""


class Structure(ctypes.Structure):
    """A C structure of ints, floats, Pointers and other Structures, all constant during a run.

    A Row is allocated unasked, and Rows are if they are given as a count. All those lie together
    in `block`. An int that is given a Structure holds its address.
    """

    def __init__(self, **values: Any) -> None:
        super().__init__()
        counts = {
            name: values.get(name, 1)
            for name, kind in self.kinds().items()
            if (kind is Row and name not in values) or (kind is Rows and type(values[name]) is int)
        }
        self.block, self.arrays = rows(sum(counts.values())), dict[str, Any]()
        starts = accumulate(counts.values(), initial=0)
        values |= {name: self.block[start:] for name, start in zip(counts, starts, strict=False)}
        self.point_to(**{name: values[name] for name in self.kinds()})

    @classmethod
    def unset(cls, **values: Any) -> Self:
        """One whose other fields are zero, until they are pointed to something."""
        return cls(**dict.fromkeys(cls.kinds(), 0) | values)

    def point_to(self, **values: Any) -> None:
        """Change some fields between two calls of compiled code, and keep their memory alive."""
        self.arrays |= values
        self.point_to_borrowed(values)

    def point_to_borrowed(self, values: Mapping[str, Any]) -> None:
        """The same, where the caller keeps the memory alive for as long as it is used."""
        kinds = self.kinds()
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                assert value.dtype == (_INTEGER if kinds[name] is Integers else _DOUBLE), name
                value = _address_of(value)
            elif kinds[name] is int and isinstance(value, Structure):
                value = ctypes.addressof(value)
            setattr(self, name, value)

    @classmethod
    def kinds(cls) -> dict[str, type]:
        """The type of each field."""
        return _annotations(cls)


_annotations: Callable[[type], dict[str, type]] = cache(get_type_hints)


def _address_of(array: np.ndarray) -> int:
    """`array.ctypes.data` of a contiguous array, which takes four times as long."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is empty, or read-only
        assert array.flags.c_contiguous
        return array.ctypes.data


def laid_out(cls: Any) -> Any:
    """Give a Structure the C layout of its annotations, after that of the one that it extends."""
    scalars = {int: ctypes.c_int64, float: ctypes.c_double}
    cls._fields_ = [
        (name, ctypes.c_void_p if issubclass(kind, Pointer) else scalars.get(kind, kind))
        for name, kind in cls.kinds().items()
        if name in cls.__annotations__
    ]
    return cls


def rows(count: int) -> np.ndarray:
    """Zeroed rows of lanes, aligned to a cache line."""
    memory = np.zeros(count * WIDTH + _CACHE_LINE // _FLOAT)
    skip = -memory.ctypes.data % _CACHE_LINE // _FLOAT
    return memory[skip : skip + count * WIDTH].reshape(count, WIDTH)
