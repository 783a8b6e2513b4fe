"""What a point costs in a small call of an evaluator, against what it does in a large one.

Small and large calls take turns on the same points, so that a busy machine slows both alike.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import sweep

FEW, MANY = 16, 65_536
ROUNDS, SMALL_CALLS = 3, 256
OUTPUTS = (["final"], ["final", "fate"])


def seconds_for_a_point(evaluate: Callable[[np.ndarray], Any], calls: np.ndarray) -> float:
    began = time.process_time()
    for points in calls:
        evaluate(points)
    return (time.process_time() - began) / (calls.shape[0] * calls.shape[1])


def main() -> None:
    points = np.random.default_rng(0).uniform([0, 5], [70, 30], (MANY, 2))
    small, large = points.reshape(-1, FEW, 2)[:SMALL_CALLS], points[None]
    print(f"| citrus: outputs | µs for a point, of {FEW} | of {MANY:,} | ratio |")
    print("| --- | --- | --- | --- |")
    for outputs in OUTPUTS:
        evaluate = sweep.evaluator("citrus", ["delta", "period"], outputs)
        rounds = [[seconds_for_a_point(evaluate, x) for x in (small, large)] for _ in range(ROUNDS)]
        few, many = 1e6 * np.min(rounds, axis=0)
        print(f"| {', '.join(outputs)} | {few:.1f} | {many:.1f} | {few / many:.1f} |")


if __name__ == "__main__":
    main()
