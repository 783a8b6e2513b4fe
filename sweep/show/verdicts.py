"""What a map of verdicts must say of them: which are only likely, and what they claim."""

import xarray as xr

from sweep.analysis.certainty import likely_verdicts
from sweep.show.framing import Frame
from sweep.show.wording import BY_END, CANNOT_TELL, OLDER_RULE


def likely_cells(frame: Frame, variable: str) -> tuple[xr.DataArray | None, list[str]]:
    """Which of a frame's cells are only likely, or None if that is not known, and notes."""
    whole = frame.whole.isel(frame.positions)  # the frame itself may hold only one species
    is_by_end = whole.recipe.settings.extinction.by_end
    notes = [OLDER_RULE] * frame.view.has_older_fates() + [BY_END] * is_by_end
    if (is_likely := likely_verdicts(whole)) is None:
        is_of_the_run = is_by_end or whole.recipe.model.has_chance
        return None, notes + [CANNOT_TELL] * (not is_of_the_run)
    if variable == "fate":
        is_likely = is_likely.isel(species=[whole.species.index(frame.view.species[0])])
    elif set(whole.species) != set(whole.all_species):
        notes.append("Likely verdicts are marked only for the species that were selected.")
    return is_likely.any("species"), notes
