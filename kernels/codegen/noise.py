"""The functions and lists with which the integrator adds noise. `structure/noise.py` has the terms.

`noise` writes the strength of each state's own noise, and then each species' variance. `pace`
writes that, and then the horizon. `least_radicand` is negative where the noise is undefined. Each
shared source has a function that writes its terms, as shares of their states if proportional.
"""

from functools import reduce
from itertools import accumulate

from kernels.codegen.builder import Builder
from kernels.codes import Noise
from kernels.structure.noise import (
    all_terms,
    horizon,
    own_terms,
    pace,
    radicands,
    shared_sources,
    species_noise,
)
from kernels.structure.timing import switching_times
from kernels.symbolic.expressions import TIME, Expr, leaves, node, walk
from kernels.symbolic.rounding import with_exact_zeros
from kernels.system import System, is_signed


def add_noise(builder: Builder, system: System) -> None:
    """Add them for a system as it was written, without absorption."""
    own, shared, terms = own_terms(system), shared_sources(system), all_terms(system)
    by_species = [species_noise(system, terms, species) for species in system.species if terms]
    limits = radicands(system)

    def add(name: str, results: list[Expr]) -> None:
        # Noise that dies away at a limit must be exactly zero there, or its steps would be endless.
        exact = with_exact_zeros(results) if limits else results
        builder.add_function(name, builder.in_held_terms(exact))

    add("noise", [term.strength for term in own] + [variance for _, variance in by_species])
    add("pace", [pace(system), horizon(system)] if terms else [])
    for number, source in enumerate(shared):
        factors = [x.strength if x.kind == Noise.PROPORTIONAL else x.noise for x in source.terms]
        add(f"shared{number}", factors)
    least = [reduce(lambda a, b: node("min", a, b), limits)] if limits else []
    builder.add_function("least_radicand", builder.in_held_terms(least))
    living = [x for x in system.species if system.absorbing and not is_signed(system, x)]
    absorbed = leaves(living, "state")
    builder.places += [system.states[term.state].place for term in own]
    builder.places += [source.place for source in shared]
    changes = switching_times(system) if terms else []
    builder.sizes |= {
        "sources": len(own) + len(shared),
        "own_sources": len(own),
        "has_radicands": int(bool(limits)),
        "is_noise_timed": int(TIME in walk(term.noise for term in terms)),
        "noise_changes": len(changes),
        "noise_change_row": builder.constants.append(*changes),
    }
    builder.lists |= {
        "term_bounds": [*accumulate((len(source.terms) for source in shared), initial=len(own))],
        "term_states": [term.state for term in terms],
        "term_kinds": [term.kind for term in terms],
        "is_linked": [int(term.is_linked) for term in terms],
        "is_absorbed": [int(term.state in absorbed) for term in terms],
        "species_noises": [kind for kind, _ in by_species],
    }
