"""How closely every solver must follow a guard."""

GUARD_TOLERANCE = 1e-3  # a guard need only be smooth enough that no excursion hides in a step
GUARD_RESOLUTION = 1e-6  # of the run: shorter steps are not cut for a guard's sake
