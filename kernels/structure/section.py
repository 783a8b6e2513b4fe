"""A Poincaré section, as a pulse that changes nothing."""

from dataclasses import replace

from kernels.symbolic.expressions import leaf, node
from kernels.system import Pulse, System, Triggered

SECTION_STATE, SECTION_LEVEL = "section state", "section level"  # no model's name has a space


def with_section(system: System) -> System:
    """Add a last pulse, which fires as the state SECTION_STATE rises through SECTION_LEVEL."""
    value = leaf("state", 0)
    for i in range(1, len(system.states) - system.has_rare_guild):
        is_chosen = node("eq", leaf("parameter", SECTION_STATE), i)
        value = node("where", is_chosen, leaf("state", i), value)
    marker = Pulse(Triggered(node("le", leaf("parameter", SECTION_LEVEL), value)), {})
    inputs = (*system.inputs, SECTION_STATE, SECTION_LEVEL)
    return replace(system, inputs=inputs, pulses=(*system.pulses, marker))
