"""Which sweeps have a long run, in which attractors can be sought."""

from sweep.plan.recipe import Recipe


def why_no_attractors(recipe: Recipe) -> str | None:
    """The feature that rules them out, and why, or None."""
    if recipe.model.has_chance:
        return "chance, since no run then settles. sweep.risk gives the risk from each start"
    if recipe.settings.extinction.by_end:
        return "by_end, which claims nothing of the long run"
    for name, table in recipe.model.tables.items():
        if not table.repeat:
            return f"the table '{name}', which runs out. Give it a repeat"
    return None
