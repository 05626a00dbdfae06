"""Hellinger's distance between histograms, as a kind of row from outside the package."""

import numpy as np

from lib.kinds.sphere import OnSphere
from lib.norms import L2


class Histograms(OnSphere):
    drawn_as = "points"

    def bad_rows(self, values):
        yield (values < 0).any(axis=1) | ~values.any(axis=1), "a histogram needs counts"

    def points(self, values):
        return np.sqrt(values / np.cumsum(values, axis=1)[:, -1:])

    def distances(self, weights, unit):
        return weights / 2**0.5


HELLINGER = Histograms("hellinger", L2)
