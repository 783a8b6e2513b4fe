"""The settings of a run."""

from dataclasses import dataclass

INSTANT = 1e-13  # of the run: times this close are one moment, given hundreds of roundings


@dataclass(frozen=True)
class Settings:
    """How to integrate, and what to record."""

    end: float
    window: float = 0.25
    method: str = "auto"
    rtol: float = 1e-7
    atol: float = 1e-10
    max_steps: int | None = None
    times: tuple[float, ...] = ()  # ascending
    strobes: int = 0
    lyapunov: bool = False
    firings: int = 0  # how many to log; asking for any also records the species at `times`
