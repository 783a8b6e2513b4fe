"""What the report's words mean, for a reader who has not seen the manual."""

import re

# By variable: the sentence above its map.
MEANINGS = {
    "outcome": "The species that survive.",
    "richness": "The number of species that survive.",
    "fate": "What becomes of the species.",
    "evidence": "What the species' fate rests on.",
    "certainty": "Whether the species' fate is shown, or only likely.",
    "average": "The mean abundance over the window, which is the last part of the run.",
    "minimum": "The least abundance in the window, which is the last part of the run.",
    "maximum": "The greatest abundance in the window, which is the last part of the run.",
    "lowest": "The least abundance in the whole run.",
    "final": "The value at the end of the run.",
    "growth_rate": "The growth of the logarithm of the abundance per unit time, late in the run.",
    "invasion_rate": "How fast the species grows when rare. Above zero, it can invade.",
    "extinction_time": "When the species last fell below its threshold.",
    "end_time": "When the run stopped.",
    "integral": "The total over the whole run.",
    "integral_rate": "The gain per unit time over the window, which is the last part of the run.",
    "regime": "Whether the populations rest, cycle or never repeat.",
    "cycle_length": "The number of periods after which the course repeats.",
    "lyapunov": "How fast two close courses move apart. Above zero, the course is chaotic.",
    "probability": "The probability that the species is lost.",
    "low": "The lower end of the 95% interval of the risk.",
    "high": "The upper end of the 95% interval of the risk.",
    "mean_richness": "The number of species that survive.",
}

# By term: a pattern that shows that a page uses it, and its meaning.
_TERMS = {
    "Cell": ("cell", "One set of values for the parameters, and its run of the model."),
    "Pulse": ("pulse[s ]", "A sudden change, such as a release or a harvest."),
    "Sample": ("sample[sd ]", "One set of parameters, drawn from ranges, distributions or a fit."),
    "Start": ("starts", "One set of initial values. Start 0 is the model's own."),
    "Replicate": ("replicate", "One run of a model with chance. Replicates differ only in luck."),
    "Window": ("window", "The last part of a run, over which averages and extremes are taken."),
    "Threshold": ("threshold", "The abundance below which a species counts as lost."),
    "Absorbing": ("absorbing", "If true, a species that falls below its threshold is set to zero."),
    "Outcome": ("outcome", "Which species survive."),
    "Richness": ("richness", "How many species survive."),
    "Fate": ("fate", "What becomes of one species."),
    "Persistent": ("persistent", "The species survives, and stays above its threshold."),
    "Intermittent": (
        "intermittent",
        "The species dips below its threshold, but keeps coming back.",
    ),
    "Extinct": ("extinct", "The species is below its threshold for good, or will be."),
    "Undecided": ("undecided", "The run does not show the fate. A longer one usually does."),
    "Shown, likely": (
        "likely|certainty",
        "A fate is shown if the equations leave no other future. It is likely if it rests on "
        "statistics of the run, as in chaos, so that a longer run may overturn it.",
    ),
    "Evidence": (
        "evidence of",
        "Orbit: the species settles at a level or on a cycle. Rate: it will go on declining. "
        "Absent: it is at zero. Recurrence: it keeps coming back. Invasion: it grows when rare. "
        "Unbounded: nothing stops its growth. Run, or end: the fate is that at the end of the run.",
    ),
    "Invasion rate": ("invasion_rate", MEANINGS["invasion_rate"]),
    "Failed": ("failed", "The run could not be followed to its end. This is not an extinction."),
    "Pending": ("pending", "The cell has not been run yet."),
    "Risk": ("risk", "The probability that a species is lost. It is given with a 95% interval."),
    "Regime": (
        "regime",
        "An equilibrium is a steady level, and a cycle repeats. An aperiodic course never repeats: "
        "it is chaotic if close courses move apart, and quasi-periodic if they do not.",
    ),
    "Cycle length": ("cycle_length|length of the cycle", MEANINGS["cycle_length"]),
    "Lyapunov exponent": ("lyapunov", MEANINGS["lyapunov"]),
    "Attractor, basin": (
        "attractor",
        "Where the populations end up, and the starts that lead to it.",
    ),
    "Share of the variance": (
        "of the variance",
        "How much of the differences between cells a parameter explains. What the parameters "
        "explain only in combination is called acting together.",
    ),
    "First, total": (
        r"first \(alone",
        "Sobol's indices: a parameter's share of the variance alone, and together with others.",
    ),
    "PRCC": ("PRCC", "The rank correlation of a parameter and the result, with the others held."),
    "Orbit, branch": (
        "branch",
        "An orbit is a steady level or a cycle. It is stable if the populations return to it after "
        "a small push. A branch is one orbit, followed as a parameter changes.",
    ),
    "Bifurcation": (
        "bifurcation",
        "A value at which an orbit appears, vanishes or turns unstable.",
    ),
    "Flip": ("flip", "A cycle gives way to one that is twice as long."),
    "Fold": (r"\bfold", "Two orbits meet and vanish, so the populations jump elsewhere."),
    "Hopf": ("hopf", "A steady level gives way to a cycle."),
    "Torus": ("torus", "A cycle gives way to an oscillation with a second, unrelated period."),
    "Transcritical": ("transcritical", "Two orbits cross, as where a species begins to invade."),
    "Border": (r"\bborder", "A pulse or a switch begins or ceases to act."),
    "Policy": ("policy", "Values of the parameters that can be chosen, such as a release's size."),
    "Objective": ("objective", "What a policy should make least or greatest."),
    "Feasible": ("feasible", "The policy meets every constraint."),
    "Margin": ("margin", "The room to spare in a constraint. Below zero, it is not met."),
    "on_bound": ("on_bound", "The ends of its ranges at which a policy lies, if any."),
    "caution": ("on_bound", "Any doubts about a policy. The warnings at the top explain them."),
    "unknown, failure": (
        "on_bound",
        "The share of the policies tried that had no value, and why one failed, or else ok.",
    ),
    "Fresh draws": ("fresh", "Samples, starts or replicates that the search never saw."),
    "Likelihood": ("likelihood", "How probable the counts would be, given the parameters."),
    "Prior, posterior": (
        "posterior",
        "What was taken to be plausible for a parameter before the counts, and what is after them.",
    ),
    "R-hat": ("R-hat", "How far the sampler's chains disagree. It should be near 1."),
    "Residual": (
        "residual",
        "How far a count lies from the fitted course, in standard deviations.",
    ),
    "rtol, atol": ("rtol", "The relative and absolute errors that the solver allows in each step."),
}
_PICTURE = re.compile(r'src="data:[^"]*"')


def explained(page: str) -> dict[str, str]:
    """The meaning of each term that a page uses."""
    page = _PICTURE.sub("", page)
    return {
        term: meaning
        for term, (pattern, meaning) in _TERMS.items()
        if re.search(pattern, page, re.IGNORECASE)
    }
