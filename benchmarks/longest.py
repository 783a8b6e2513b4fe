"""The demo, whose undecided cells run on, against a plain run of every cell to `longest`."""

import time
import tomllib
from pathlib import Path
from typing import Any

import xarray as xr

import sweep
from kernels.codes import OPEN, Certainty, Fate
from kernels.fates.rule import is_alive

DEMO = tomllib.loads((Path(__file__).parent.parent / "configs/invasion_map.toml").read_text())


def timed(config: dict[str, Any]) -> tuple[xr.Dataset, float]:
    began = time.process_time()
    return sweep.run(config), time.process_time() - began


if __name__ == "__main__":
    sweep.run({"model": DEMO["model"]})
    demo, quick = timed(DEMO)
    plain, slow = timed(DEMO | {"time": {"end": DEMO["time"]["longest"]}})
    first, second = demo.fate.values, plain.fate.values
    opposed = is_alive(first) & (second == Fate.EXTINCT)
    opposed |= is_alive(second) & (first == Fate.EXTINCT)
    dips = is_alive(first) & is_alive(second) & (first != second)
    print(f"{demo.outcome.size:,} cells, {int((demo.outcome == OPEN).sum()):,} undecided")
    is_shown = demo.certainty.values == Certainty.SHOWN
    print(f"{opposed.any(axis=-1).sum():,} with opposite fates (target: at most 5)")
    print(f"{(opposed & is_shown).any(axis=-1).sum():,} of those called shown (target: none)")
    print(f"{dips.any(axis=-1).mean():.1%} persistent in one run and intermittent in the other")
    print(f"the plain run takes {slow / quick:.0f} times as long (target 10)")
