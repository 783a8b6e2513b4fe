"""TOML files, with the line that each key stands on."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.reading.text import DASHES, decode, guessed_encoding, plain_name, read_bytes

Key = tuple[str, ...]
Places = dict[Key, str]  # where each key was written; the empty key names the file

_STRING_OR_COMMENT = re.compile(
    r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[“„][^“”"\n]*[”“"]|\#.*)"""
)
_QUOTED = r""""[^"]*"|'[^']*'"""
_HEADER = re.compile(rf"""\s*\[((?:{_QUOTED}|[^\[\]=,"'])+)\]\s*(#.*)?$""")
_PART = re.compile(rf"(?:{_QUOTED}|[^.])+")
_ASSIGNMENT = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s=#][^=#]{0,300})\s*=""")


def read_toml(path: Path, notes: list[str] | None = None) -> tuple[dict[str, Any], Places]:
    text, is_guess = decode(read_bytes(path, limits.TOML_BYTES), path)
    if is_guess and notes is not None:
        notes.append(guessed_encoding(path, can_be_named=False))
    text = "".join(_mend(part, i % 2 == 1) for i, part in enumerate(_STRING_OR_COMMENT.split(text)))
    try:
        return tomllib.loads(text), _places(text, str(path))
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(error, text, path)) from None


def _mend(part: str, is_quoted: bool) -> str:
    """Undo what word processors do, and quote Greek keys. Valid TOML is left as it is."""
    if is_quoted:
        return f'"{part[1:-1]}"' if part[0] in "“„" else part
    part = re.sub(r"[^\S\n]", " ", part.translate(DASHES))
    return re.sub(r"\w+", lambda word: word[0] if word[0].isascii() else f'"{word[0]}"', part)


def _places(text: str, file: str) -> Places:
    places: Places = {(): file}
    table: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = key = _split_key(header[1])
        elif assignment := _ASSIGNMENT.match(line):
            key = table + _split_key(assignment[1])
        else:
            continue
        places.setdefault(key, f"{file}, line {number}")
    return places


def _split_key(text: str) -> Key:
    return tuple(plain_name(part.strip().strip("\"'")) for part in _PART.findall(text))


def _explain(error: Exception, text: str, path: Path) -> str:
    """A message for invalid TOML, with its line and the likely mend."""
    if isinstance(error, RecursionError):
        return f"{path}: its lists or tables are nested too deeply"
    found = re.search(r"\(at line (\d+), column \d+\)", str(error))
    if not found:
        return f"{path}: this is not valid TOML: {str(error)[:200]}"
    line = text.split("\n")[int(found[1]) - 1].strip()[:200]
    hint = 'Text and expressions go in quotes, as in rate = "r * x".'
    if "\\" in line:
        hint = "Write paths with / rather than \\."
    elif name := re.search(r"(?:^|[{,.])\s*(\w+\[[^]]*\])\s*[=\]]", line):
        hint = f'A name with an index goes in quotes, as in "{name[1]}".'
    elif "overwrite" in str(error) or "twice" in str(error):
        hint = "This name is given twice."
    elif re.search(r"=\s*-?\d+,\d+\s*$|[=\[, ]-?\.\d", line):
        hint = "Write decimals with a point and a leading digit, as in 0.5."
    elif re.search(r"\b(True|False|TRUE|FALSE)\b", line):
        hint = "Write true and false in lower case."
    cause = str(error)[: found.start()].strip()
    return f"{path}, line {found[1]}: this is not valid TOML ({cause}). {hint}\n    {line}"
