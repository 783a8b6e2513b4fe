"""Series of snapshots, in ln abundance, whose behaviour is known."""

import numpy as np

LAST = 64
K = np.arange(LAST + 1.0)
T = LAST + K  # the times of the second half of a run


def geometric(ratio, size=1.0):
    """A distance from 0 that starts at `size`, and changes by `ratio` in each quarter."""
    return size * ratio ** (K / 16)


def cycle(length):
    """A sawtooth with a range of 1, which repeats exactly."""
    return K % length / (length - 1)


def logistic_map(start=0.3, r=3.9):
    """A chaotic orbit, after its transient."""
    x = [start]
    for _ in range(200):
        x.append(r * x[-1] * (1 - x[-1]))
    return np.log(x[-len(K) :])


def random_walks(count):
    return np.random.default_rng(0).normal(size=(count, len(K))).cumsum(axis=1)
