"""Bytes to text, and text to numbers and names."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DASHES = dict.fromkeys(map(ord, "−–—‐‑"), "-")
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        escaped = any(character < " " for character in str(path))
        hint = ". Write paths with / rather than \\" if escaped else ""
        raise InputError(f"{path}: there is no such file{hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({error})") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB")
    return data


def decode(data: bytes, path: Path, named: str = "") -> tuple[str, bool]:
    """Text with plain line endings, and whether it was taken as Windows-1252 for want of a name.

    A byte-order mark overrules the encoding that is `named`.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if named and encoding is None:
        data, encoding = _as_utf8(data, path, named), "utf-8"
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text, is_guess = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        text, is_guess = "\0" if encoding else data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text")
    text = unicodedata.normalize("NFC", re.sub(r"\r*\n|\r", "\n", text))
    return text.translate(INVISIBLE), is_guess


def _as_utf8(data: bytes, path: Path, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"'{encoding[:60]}' is not an encoding. Try cp1250, cp1251, gbk or shift_jis"
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is not {encoding} text: {error}") from None


def guessed_encoding(path: Path, can_be_named: bool = True) -> str:
    """The note on a file that `decode` had to guess at."""
    naming = 'name its encoding, as in encoding = "cp1250", or ' * can_be_named
    return (
        f"{path} is not Unicode, so it was read as Windows-1252. "
        f"If its letters look wrong, {naming}save it as UTF-8"
    )


def within_column_limit(cells: list[Any]) -> list[Any]:
    """A row's cells up to the limit, and one more if any beyond it is filled, to be refused."""
    if len(cells) <= limits.TABLE_COLUMNS:
        return cells
    beyond = [cell for cell in cells[limits.TABLE_COLUMNS :] if cell != ""]
    return cells[: limits.TABLE_COLUMNS] + beyond[:1]


def plain_name(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and the letter mu."""
    return unicodedata.normalize("NFKC", name).strip()


def parse_number(text: str) -> float | None:
    text = text.translate(DASHES).strip()
    return float(text) if len(text) < 400 and _NUMBER.fullmatch(text) else None


def parse_boolean(text: str) -> bool | None:
    return {"true": True, "false": False}.get(text.strip().lower())
