"""The words by which a model and a file say who eats whom."""

import re
from collections.abc import Sequence
from typing import Any

from sweep.model.indexed.indices import Index

CONSUMER, RESOURCE = "consumer", "resource"
# In English, Spanish, Portuguese, French and German, with GATEWAy's con and res.
_NOUNS = {
    CONSUMER: "consumer con predator pred eater herbivore grazer parasite parasitoid consumidor "
    "depredador predador consommateur prédateur predateur konsument räuber prädator",
    RESOURCE: "resource res prey food host plant recurso presa ressource proie beute",
}
_ROLES = {noun + s: role for role, x in _NOUNS.items() for noun in x.split() for s in ("", "s")}
# The role of whoever is the subject of each verb. Several are GloBI's.
_VERBS = dict.fromkeys(("eats", "consumes", "preys on", "feeds on", "grazes"), CONSUMER)
_VERBS |= dict.fromkeys(("eaten by", "consumed by", "preyed upon by", "preyed on by"), RESOURCE)
_ALONG_THE_TOP = dict.fromkeys(("column", "columns", "cols"), True) | {"row": False, "rows": False}


def words_in(text: Any) -> list[str]:
    """The words of a heading such as con.taxonomy, prey_name or eatenBy."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)).casefold())


def subject_of(verb: Any) -> str:
    """The role of A in "A verb B", if that is about feeding."""
    return _VERBS.get(" ".join(words_in(verb)).removeprefix("is "), "")


def role_of(heading: Any) -> str:
    """The role of the species under a heading. Under "eats" or "predator of" are resources."""
    words = [re.sub(r"(?<=.)(name|species|taxon|id)$", "", word) for word in words_in(heading)]
    roles = {_ROLES[word] for word in words if word in _ROLES}
    role = subject_of(heading) or "".join(roles) * (len(roles) == 1)
    if role and (subject_of(heading) or words[-1] == "of"):
        return RESOURCE if role == CONSUMER else CONSUMER
    return role


def consumer_among(roles: Sequence[str]) -> int | None:
    """Which of two is the consumer, if their roles show it."""
    if roles[0] == roles[1]:
        return None
    return 0 if roles[0] == CONSUMER or roles[1] == RESOURCE else 1


def consumer_in_a_corner(corner: Any) -> int | None:
    """0 if a square table's corner puts the consumers down its side, and 1 if along its top."""
    spelt = re.sub("→|->", " columns ", str(corner).replace("↓", " rows "))
    words = [word for word in words_in(spelt) if word not in ("name", "species", "taxon", "in")]
    sides = [_ALONG_THE_TOP[word] for word in words if word in _ALONG_THE_TOP]
    if sides and len(sides) == len(set(sides)) == sum(word in _ROLES for word in words):
        roles = dict(zip(sides, (_ROLES[word] for word in words if word in _ROLES), strict=True))
        return consumer_among([roles.get(False, ""), roles.get(True, "")])
    if not 0 < len(words) <= 2 or not all(word in _ROLES for word in words):
        return None
    return consumer_among([*(_ROLES[word] for word in words), ""])


def consumer_index(name: str, doc: str, indices: Sequence[Index]) -> int | None:
    """The place of the consumer's index, if a parameter says that it is about feeding.

    Its `doc` may say "i eats j", its indices may be named for their roles, or its name be a verb.
    """
    for place, (one, other) in enumerate([indices, indices[::-1]]):
        if re.search(rf"\b{re.escape(one.name)} eats {re.escape(other.name)}\b", doc):
            return place
    roles = [role_of(index.name) for index in indices]
    return consumer_among(roles if all(roles) else [subject_of(name), ""])
