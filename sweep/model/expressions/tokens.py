"""Cutting an expression into numbers, names and symbols, as typed or as pasted from a paper."""

import re
from typing import NamedTuple

from sweep import limits
from sweep.errors import InputError
from sweep.reading.text import DASHES, INVISIBLE, plain_name

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_PLAIN_DIGITS = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
_SPELLINGS = {
    **dict.fromkeys(("×", "·", "⋅", "∙", "•", "∗", ".*"), "*"),
    **dict.fromkeys(("÷", "∕", "⁄", "./"), "/"),
    **dict.fromkeys(("**", ".^", "ˆ"), "^"),
    **dict.fromkeys(("≠", "~="), "!="),
    **dict.fromkeys(("&&", "&"), "and"),
    **dict.fromkeys(("||", "|"), "or"),
    "≤": "<=",
    "≥": ">=",
    "[": "(",
    "]": ")",
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<symbol>\*\*|\.[*/^]|[<>=!~]=|&&|\|\||\S)"
)
_DAY, _MONTH, _YEAR = (
    "(?:0?[1-9]|[12][0-9]|3[01])",
    "(?:0?[1-9]|1[0-2])",
    "(?:1[7-9]|2[0-3])[0-9]{2}",
)
_DATE = re.compile(
    rf"(?<![\w.])(?:{_YEAR}([-/]){_MONTH}\1{_DAY}|{_DAY}([-/]){_DAY}\2{_YEAR})(?![0-9.])"
)
WORDS = ("and", "or", "not")


class Token(NamedTuple):
    kind: str  # number, name, symbol or end
    text: str
    start: int


def tidy(text: str) -> str:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters. "
            "Name its parts under [define]"
        )
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda m: "^" + m[0].translate(_PLAIN_DIGITS), text)
    return " ".join(text.translate(DASHES | INVISIBLE).split())


def tokenize(text: str) -> list[Token]:
    tokens = []
    for found in _TOKEN.finditer(text):
        kind, word = found.lastgroup or "", found[0]
        if word in _SPELLINGS or word in WORDS:
            kind, word = "symbol", _SPELLINGS.get(word, word)
        tokens.append(Token(kind, plain_name(word) if kind == "name" else word, found.start()))
    return [*tokens, Token("end", "", len(text))]


def dates_in(text: str, tokens: list[Token]) -> list[str]:
    """What looks like a date, and begins at one of these tokens."""
    found = (_DATE.match(text, token.start) for token in tokens)
    return [date[0] for date in found if date]
