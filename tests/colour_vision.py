"""Colours in CIE Lab, as colour-blind readers see them (Machado, Oliveira and Fernandes 2009)."""

from itertools import combinations

import numpy as np
from matplotlib.colors import to_rgb

READERS = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])


def lab(colour, reader="usual"):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = TO_XYZ @ np.clip(READERS[reader] @ linear, 0, 1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def least_in_grey(colours):
    return min(abs(lab(a)[0] - lab(b)[0]) for a, b in combinations(colours, 2))


def least_for_any_reader(colours):
    pairs = list(combinations(colours, 2))
    return min(np.linalg.norm(lab(a, who) - lab(b, who)) for a, b in pairs for who in READERS)
