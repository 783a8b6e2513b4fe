"""The functions and lists with which the integrator adds noise.

`noise` writes the strength of each source, and then each species' variance. `pace` writes that,
and then the horizon.
`structure/noise.py` has the terms.
"""

from kernels.codegen.builder import Builder
from kernels.structure.noise import horizon, pace, sources, species_noise
from kernels.structure.timing import switching_times
from kernels.symbolic.expressions import TIME, leaves, walk
from kernels.system import System, is_signed


def add_noise(builder: Builder, system: System) -> None:
    """Add them for a system as it was written, without absorption."""
    found = sources(system)
    by_species = [species_noise(system, species) for species in system.species if found]
    strengths = [source.strength for source in found]
    builder.add_function("noise", builder.in_held_terms(strengths + [x for _, x in by_species]))
    builder.add_function(
        "pace", builder.in_held_terms([pace(system), horizon(system)] if found else [])
    )
    living = [x for x in system.species if system.absorbing and not is_signed(system, x)]
    absorbed = leaves(living, "state")
    builder.places += [system.states[source.state].place for source in found]
    changes = switching_times(system) if found else []
    builder.sizes |= {
        "sources": len(found),
        "is_noise_timed": int(TIME in walk(strengths)),
        "noise_changes": len(changes),
        "noise_change_row": builder.constants.append(*changes),
    }
    builder.lists |= {
        "source_states": [source.state for source in found],
        "source_kinds": [source.kind for source in found],
        "is_absorbed": [int(source.state in absorbed) for source in found],
        "species_noises": [kind for kind, _ in by_species],
    }
