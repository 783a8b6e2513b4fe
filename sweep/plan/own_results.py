"""[results], and the names that an expression of results uses.

Only its words are read here, to tell what a sweep must record. `results/language.py` parses it.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.model.expressions.scope import check_name
from sweep.model.expressions.tokens import tidy, tokenize
from sweep.reading.section import EMPTY, Section, as_boolean, as_number

MEAN = "mean"
MEAN_TAKEN = "mean("  # among the names that are used, where `mean` is called
OF_FATES = ("extinct", "survives")


def read_own_results(section: Section) -> dict[str, str]:
    if len(section.data) > limits.RESULTS:
        section.mistakes.add(section.key, f"there are more than the limit of {limits.RESULTS}")
        return {}
    found = {}
    for name, value in section.data.items():
        with section.at(name):
            check_name(name)
            found[name] = as_expression(value)
    return found


def as_expression(value: Any) -> str:
    """The text of an expression, which may have been written as a number or a boolean."""
    if not isinstance(value, str):
        truth = as_boolean(value)
        return repr(as_number(value) if truth is None else float(truth))
    if not (text := tidy(value)):
        raise InputError(EMPTY)
    return text


@lru_cache(maxsize=1024)
def _own_names(text: str) -> frozenset[str]:
    tokens = tokenize(text)
    names = {token.text for token in tokens if token.kind == "name"}
    is_averaged = any((a.text, b.text) == (MEAN, "(") for a, b in pairwise(tokens))
    return frozenset([*names, *["fate"] * bool(names & {*OF_FATES}), *[MEAN_TAKEN] * is_averaged])


def names_in(texts: Iterable[str], definitions: Mapping[str, str]) -> set[str]:
    """The names in some expressions, and in the definitions of those names. Labels count too."""
    found, unread = set[str](), list(texts)
    while unread:
        new = _own_names(unread.pop()) - found
        found |= new
        unread += [definitions[name] for name in new & definitions.keys()]
    return found


def split_at_commas(text: str) -> list[str]:
    """The items of a list, with no cut inside brackets."""
    items, start, depth = [], 0, 0
    for place, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            items.append(text[start:place])
            start = place + 1
    return [item.strip() for item in (*items, text[start:])]
