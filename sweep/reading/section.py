"""Reading typed values from a document's tables, and gathering every mistake on the way."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, TypeVar

import numpy as np

from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.reading.text import parse_boolean, parse_number, plain_name
from sweep.reading.toml import Key, Places

T = TypeVar("T")
_MOST_SHOWN = 30
EMPTY = "it is empty. Give it a value, or remove the key"


class Mistakes:
    def __init__(self, places: Places) -> None:
        self.places = places
        self.found: list[str] = []

    def add(self, key: Key, message: str) -> None:
        prefixes = (key[:length] for length in range(len(key), -1, -1))
        place = next((self.places[prefix] for prefix in prefixes if prefix in self.places), "")
        name = ".".join(part[: limits.NAME_LENGTH] for part in key)
        self.found.append(": ".join(filter(None, (place, name, message))))
        if len(self.found) >= _MOST_SHOWN:
            self.found.append("There may be more; mend these first.")
            self.raise_any()

    @contextmanager
    def at(self, key: Key) -> Iterator[None]:
        """Note an InputError against a key, and carry on after the block."""
        try:
            yield
        except InputError as error:
            if len(self.found) > _MOST_SHOWN:
                raise
            self.add(key, str(error))

    def raise_any(self) -> None:
        if self.found:
            raise InputError("\n".join(dict.fromkeys(self.found)))


def as_number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, date):
        raise InputError(
            f"expected a number, not the date {number}. Write the time since the run began"
        )
    if isinstance(number, bool) or not isinstance(number, int | float | np.integer | np.floating):
        raise InputError(f"expected a number, not {shown(value)}")
    if not -sys.float_info.max <= number <= sys.float_info.max:
        raise InputError("expected a finite number")
    if not low <= number <= high:
        bound = f"at least {low:,g}" if number < low else f"at most {high:,.12g}"
        raise InputError(f"{number:,.12g} is out of range: it must be {bound}")
    return float(number)


def as_integer(value: Any, low: float, high: float) -> int:
    number = as_number(value, low, high)
    if not number.is_integer():
        raise InputError(f"expected a whole number, not {shown(value)}")
    return int(number)


def as_boolean(value: Any) -> bool | None:
    """The value as a boolean, or None if it is not one."""
    if isinstance(value, str):
        return parse_boolean(value)
    return bool(value) if isinstance(value, bool | np.bool_) else None


def as_list(value: Any) -> list[Any]:
    """The value as a list. A single value stands for a list of one."""
    if isinstance(value, range) and len(value[: limits.AXIS_VALUES + 1]) > limits.AXIS_VALUES:
        raise InputError(f"this is more than the limit of {limits.AXIS_VALUES:,} values")
    if hasattr(value, "__array__"):
        return list(np.atleast_1d(value).tolist())
    return list(value) if isinstance(value, list | tuple | range) else [value]


def shown(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a table" if isinstance(value, Mapping) else "a list"
    return repr(value)[:60]


class Section:
    """One table of a document. A bad value is noted, and reads as its default."""

    def __init__(self, data: Any, key: Key, mistakes: Mistakes) -> None:
        self.key, self.mistakes = key, mistakes
        if not isinstance(data, Mapping):
            mistakes.add(key, f"expected a table, not {shown(data)}")
            data = {}
        self.data = {plain_name(str(name)): value for name, value in data.items()}

    def __contains__(self, name: str) -> bool:
        return name in self.data

    def at(self, name: str) -> Any:
        return self.mistakes.at((*self.key, name))

    def complain(self, name: str, message: str) -> None:
        self.mistakes.add((*self.key, name), message)

    def allow(self, *names: str, required: Sequence[str] = ()) -> Section:
        for name in self.data:
            if name not in (*names, *required):
                self.complain(name, f"unknown key. {suggestion(name, [*required, *names])}")
        for name in required:
            if name not in self.data:
                self.mistakes.add(self.key, f"'{name}' is missing")
        return self

    def section(self, name: str) -> Section:
        return Section(self.data.get(name, {}), (*self.key, name), self.mistakes)

    def number(
        self, name: str, default: T, low: float = -math.inf, high: float = math.inf
    ) -> float | T:
        if name in self.data:
            with self.at(name):
                return as_number(self.data[name], low, high)
        return default

    def positive(self, name: str, default: T, high: float = math.inf) -> float | T:
        value = self.number(name, None, high=high)
        if value is not None and value <= 0:
            self.complain(name, f"{value:g} is out of range: it must be above 0")
        return value if value is not None and value > 0 else default

    def integer(self, name: str, default: T, low: float, high: float) -> int | T:
        if name in self.data:
            with self.at(name):
                return as_integer(self.data[name], low, high)
        return default

    def flag(self, name: str) -> bool:
        value = as_boolean(self.data.get(name, False))
        if value is None:
            self.complain(name, f"expected true or false, not {shown(self.data[name])}")
        return bool(value)

    def text(self, name: str) -> str:
        value = self.data.get(name, "")
        if not isinstance(value, str):
            self.complain(name, f"expected text in quotes, not {shown(value)}")
            return ""
        return value

    def word(self, name: str, default: str = "") -> str:
        """Read a text that names something. Unlike a label, it may not be blank."""
        if isinstance(value := self.data.get(name), str) and not value.strip():
            self.complain(name, EMPTY)
        return text if (text := self.text(name)).strip() else default

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """Read one of some words. The first is the default."""
        value = self.word(name, choices[0]).strip().lower()
        if value not in choices:
            self.complain(name, f"'{value[:60]}' is not a choice. {suggestion(value, choices)}")
            return choices[0]
        return value
