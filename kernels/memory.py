"""C structures declared by annotations, which Python fills and the integrator reads."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints, overload

import numpy as np

from kernels.codegen.vector import Lanes, Operand
from kernels.target import WIDTH

_CACHE_LINE, _FLOAT = 64, 8  # in bytes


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

    A Row is allocated unasked. An int that is given a Structure holds its address.
    """

    def __init__(self, **values: Any) -> None:
        super().__init__()
        unasked = [
            name for name, kind in self.kinds().items() if kind is Row and name not in values
        ]
        self.keep_alive = values, (block := rows(len(unasked)))
        first, size = block.ctypes.data, WIDTH * _FLOAT
        values |= {name: first + index * size for index, name in enumerate(unasked)}
        for name, kind in self.kinds().items():
            value = values[name]
            if isinstance(value, np.ndarray):
                assert value.flags.c_contiguous
                assert value.dtype == (np.int64 if kind is Integers else np.float64), name
                value = value.ctypes.data
            elif kind is int and isinstance(value, Structure):
                value = ctypes.addressof(value)
            setattr(self, name, value)

    @classmethod
    def kinds(cls) -> dict[str, type]:
        """The type of each field."""
        return _annotations(cls)


_annotations: Callable[[type], dict[str, type]] = cache(get_type_hints)


def laid_out(cls: Any) -> Any:
    """Give a Structure the C layout of its annotations."""
    scalars = {int: ctypes.c_int64, float: ctypes.c_double}
    cls._fields_ = [
        (name, ctypes.c_void_p if issubclass(kind, Pointer) else scalars.get(kind, kind))
        for name, kind in cls.kinds().items()
    ]
    return cls


def rows(count: int) -> np.ndarray:
    """Zeroed rows of lanes, aligned to a cache line."""
    memory = np.zeros(count * WIDTH + _CACHE_LINE // _FLOAT)
    skip = -memory.ctypes.data % _CACHE_LINE // _FLOAT
    return memory[skip : skip + count * WIDTH].reshape(count, WIDTH)
