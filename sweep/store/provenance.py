"""Which rule for fates, and which version of pulsesweep, a cube's cells come from."""

import json
import re
from collections.abc import Mapping
from typing import Any

from kernels.fates.rule import JUDGED
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import variables

FATE_RULE = 2  # raise it with any change that gives a cell another verdict
RULE = "fate_rule"  # the attribute for the oldest rule that judged any cell
RESUMED = "resumed_with_fate_rule"  # the attribute for a newer rule that has judged the rest
REUSED = "reused_version"  # the attribute for an earlier version whose cells were copied in
# The results that format 2 gained with rule 2. The format's earlier cubes lack them.
SINCE_RULE_2 = ("certainty", "doubt", "failure_time", "failure_state")
# All that a cube of format 2 may lack, because an earlier version began it.
ADDED_LATER = ("richness", *SINCE_RULE_2, "integral_rate")
# The regime reads the tendency, and an invasion rate waits for the residents to be judged settled.
_FROM_THE_RULE = {
    *JUDGED, "evidence", "certainty", "doubt", "peak_low", "peak_high", "tendency", "regime",
    "cycle_length", "invasion_rate", "invasion_error",
}  # fmt: skip

Attributes = Mapping[Any, Any]  # those of a dataset, or of a store's root


def fate_rule(attrs: Attributes) -> int:
    """The version of the rule that a cube was judged by, or begun under."""
    return int(attrs.get(RULE, 0 if int(attrs.get("format_version", 1)) == 1 else 1))


def depends_on_rule(recipe: Recipe) -> bool:
    """Whether another rule could change any result that the cube of this recipe holds."""
    if recipe.model.has_chance:  # its fates only say what is there at the end
        return False
    held, system = variables(recipe).keys() | recipe.settings.mentioned, recipe.system
    # The rule says when a cell stops running on, and over which firings its growth is measured.
    is_steered = system.has_longest or (system.has_triggers and "growth_rate" in held)
    return is_steered or not held.isdisjoint(_FROM_THE_RULE)


def is_of_another_rule(attrs: Attributes, recipe: Recipe) -> bool:
    """Whether a cube's cells could differ from new ones of this recipe, because of the rule."""
    return (fate_rule(attrs) != FATE_RULE or RESUMED in attrs) and depends_on_rule(recipe)


def oldest_version(attrs: Attributes) -> str:
    """The earliest version of pulsesweep that computed any of a cube's cells."""
    creator = json.loads(attrs.get("software", "{}")).get("pulsesweep", "0.1.0")
    return str(attrs.get(REUSED, creator))


def as_numbers(version: str) -> tuple[int, ...]:
    """A version in a form that sorts."""
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def with_reused(attrs: Attributes, source: Attributes | None) -> dict[str, Any]:
    """A cube's attributes, once it may hold cells from a cube that has those of `source`."""
    own, other = oldest_version(attrs), oldest_version(source or attrs)
    return {**attrs, REUSED: other} if as_numbers(other) < as_numbers(own) else dict(attrs)


def with_new_cells(attrs: Attributes, recipe: Recipe) -> dict[str, Any]:
    """A cube's attributes, once this version has begun to add cells to it."""
    if not is_of_another_rule(attrs, recipe):
        return dict(attrs)
    rule = fate_rule(attrs)
    if rule > FATE_RULE:  # a later version began it, and its rule no longer holds throughout
        return {**attrs, RULE: FATE_RULE, RESUMED: rule}
    return {**attrs, RESUMED: max(FATE_RULE, int(attrs.get(RESUMED, 0)))}


def inherited(attrs: Attributes) -> dict[str, Any]:
    """What a copy of a cube's cells must keep besides their rule, as plain data."""
    kinds = {RESUMED: int, REUSED: str, "software": str}
    return {name: kind(attrs[name]) for name, kind in kinds.items() if name in attrs}
