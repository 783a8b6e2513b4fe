"""The settings of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KernelSettings:
    """How to integrate, and what to record."""

    wanted: frozenset[str] = frozenset()  # the names of the kernel's results
    window: float = 0.25
    method: str = "auto"
    rtol: float = 1e-7
    atol: float = 1e-10
    max_steps: int | None = None
    noise_step: float | None = None
    seed: int = 0
    patience: float = 1.0  # times `end`: the least that `longest` is taken to be
    times: tuple[float, ...] = ()  # ascending
    strobes: int = 0
    invader: int | None = None  # the one species whose invasion rate is wanted
    sign_only: bool = False  # nothing is wanted but that rate, and only until its sign is sure
    is_nudged: bool = False  # whether the cells have the input of `structure/nudging.py`
    is_under_way: bool = False  # so that a `when` pulse whose condition holds at first has fired
    firings: int = 0  # how many to log; asking for any also records the species at `times`
