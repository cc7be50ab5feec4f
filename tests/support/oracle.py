"""The definition of tail dependence, by sorting. It shares no code with the product."""

import numpy as np

TAILS = {"upper": (-1, -1), "lower": (1, 1), "high_low": (-1, 1), "low_high": (1, -1)}

# Both sides add up floats, in different orders.
ROUNDING = 1e-12


class Oracle:
    def __init__(self, x, y):
        self.n = len(x)
        self._ranks = {
            (axis, sign): _ranks(sign * np.asarray(values, float))
            for axis, values in (("x", x), ("y", y))
            for sign in (1, -1)
        }

    def tail_dependence(self, tail, k):
        x_sign, y_sign = TAILS[tail]
        return (self.shares("x", x_sign, k) * self.shares("y", y_sign, k)).sum() / k

    def copula(self, u, v):
        return (self.shares("x", 1, u * self.n) * self.shares("y", 1, v * self.n)).sum() / self.n

    def tied(self, tail, k):
        def split_places(axis, sign):
            below, upto = self._ranks[axis, sign]
            return (k - below[(below < k) & (k < upto) & (upto - below > 1)]).max(initial=0)

        return max(map(split_places, "xy", TAILS[tail])) / k

    def shares(self, axis, sign, k):
        below, upto = self._ranks[axis, sign]
        return np.clip((k - below) / (upto - below), 0, 1)


def holds(low, exact, high):
    return low - ROUNDING <= exact <= high + ROUNDING


def _ranks(values):
    _, group, size = np.unique(values, return_inverse=True, return_counts=True)
    upto = np.cumsum(size)
    return (upto - size)[group], upto[group]
