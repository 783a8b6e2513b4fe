"""C structures declared by annotations, which Python fills and the integrator reads."""

from __future__ import annotations

import ctypes
import inspect
from typing import Any, overload

import numpy as np

from kernels.codegen.vector import Lanes, Operand
from kernels.target import WIDTH


class Pointer:
    """The subclasses say how the integrator indexes an address. They are never instantiated."""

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
    """Fields are int, float, a Pointer, or another Structure. They are constant during a run."""

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self.keep_alive = values
        for name, kind in self.kinds().items():
            if kind is Row:
                values[name] = rows(1)
            value = values[name]
            if isinstance(value, np.ndarray):
                assert value.flags.c_contiguous
                assert value.dtype == (np.int64 if kind is Integers else np.float64), name
                value = value.ctypes.data
            setattr(self, name, value)

    @classmethod
    def kinds(cls) -> dict[str, type]:
        return inspect.get_annotations(cls)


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
    memory = np.zeros(count * WIDTH + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count * WIDTH].reshape(count, WIDTH)
