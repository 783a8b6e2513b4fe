"""The kernel's front door: parameter arrays in, summaries out."""

from kernels import selftest
from kernels.driver import Arrays, Driver, Inputs
from kernels.monitor import Cancelled, Monitor
from kernels.settings import Settings
from kernels.system import System

__all__ = ["Arrays", "Cancelled", "Inputs", "Kernel", "Monitor", "Settings"]


class Kernel(Driver):
    """A system compiled for this CPU. Any number of threads may call `solve` at once."""

    def __init__(self, system: System, settings: Settings) -> None:
        selftest.run_once()
        super().__init__(system, settings)
