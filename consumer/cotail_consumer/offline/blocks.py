"""Cuts a stream of unknown length into 10 to 20 blocks of rows, for the margin."""

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.common.arrays import Floats

FEWEST = 10
_FIRST_SIZE = 512


class Blocks:
    def __init__(self, epsilon: float) -> None:
        self._epsilon, self._size = epsilon, _FIRST_SIZE
        self._early = np.zeros((2, 0))  # the pairs, while they are too few for blocks of that size
        self._blocks: list[CopulaSummary] = []

    def add(self, x: Floats, y: Floats) -> None:
        if not self._blocks:
            x, y = self._early = np.hstack([self._early, (x, y)])
            if len(x) < FEWEST * self._size:
                return
            self._early, self._blocks = np.zeros((2, 0)), [CopulaSummary(self._epsilon)]
        while len(x) > (room := self._size - self._blocks[-1].count):
            self._blocks[-1].update(x[:room], y[:room])
            x, y = x[room:], y[room:]
            self._close_block()
        self._blocks[-1].update(x, y)

    def summaries(self) -> list[CopulaSummary]:
        early = np.array_split(self._early, FEWEST, axis=1)
        return self._blocks or [summary_of(x, y, self._epsilon) for x, y in early]

    def _close_block(self) -> None:
        if len(self._blocks) == 2 * FEWEST:
            for first, second in zip(self._blocks[::2], self._blocks[1::2], strict=True):
                first.merge(second)
            self._blocks, self._size = self._blocks[::2], 2 * self._size
        _ = self._blocks[-1].epsilon  # Until it is asked something, it holds on to its pairs.
        self._blocks.append(CopulaSummary(self._epsilon))


def summary_of(x: Floats, y: Floats, epsilon: float) -> CopulaSummary:
    summary = CopulaSummary(epsilon)
    summary.update(x, y)
    return summary
