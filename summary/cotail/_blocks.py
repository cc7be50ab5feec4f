"""Cuts rows of any number of columns into 10 to 20 blocks, with a summary of each for some pairs.

A column is sorted once for all the pairs that it is in, which is most of the work.
"""

from collections.abc import Sequence
from functools import cache
from operator import add
from typing import cast

import numpy as np
from numpy.typing import NDArray

from cotail import _axis
from cotail._axis import Axis
from cotail._grid import Grid
from cotail._grid_store import GridStore
from cotail._keys import Floats
from cotail._summary import CopulaSummary

FEWEST = 10

_COARSE = 0.08  # ε
_ROWS_FOR_A_PAIR, _MOST_ROWS = 1 << 12, 1 << 18  # that wait, since each merge has a fixed cost

Block = list[CopulaSummary]  # one for each pair


class Blocks:
    def __init__(self, pairs: Sequence[tuple[int, int]], epsilon: float) -> None:
        """`pairs` are of the numbers of columns."""
        self._pairs, self._epsilon = pairs, epsilon
        self._at_once = min(_ROWS_FOR_A_PAIR * len(pairs), _MOST_ROWS)
        self._size = self._at_once // 8  # of a block. It doubles whenever there are twenty.
        self._waiting: list[Floats] = []
        self._blocks: list[Block] = []
        self._room = 0  # in the last block

    def add(self, columns: Floats) -> None:
        """A pair leaves out the rows in which one of its values is NaN."""
        self._waiting.append(columns)
        least = self._at_once if self._blocks else FEWEST * self._size
        if (rows := sum(each.shape[1] for each in self._waiting)) >= least:
            self._size = self._size if self._blocks else max(self._size, rows // FEWEST + 1)
            self._flush()

    def by_pair(self) -> list[list[CopulaSummary]]:
        if not self._blocks:
            self._size = sum(each.shape[1] for each in self._waiting) // FEWEST + 1
        self._flush()
        return [[block[at] for block in self._blocks] for at in range(len(self._pairs))]

    def _flush(self) -> None:
        columns, self._waiting = np.hstack(self._waiting or [np.zeros((0, 0))]), []
        while columns.size:
            if not self._room:
                self._begin_block()
            rows = min(self._room, columns.shape[1], 2 * _MOST_ROWS)
            self._update(self._blocks[-1], columns[:, :rows])
            columns, self._room = columns[:, rows:], self._room - rows

    def _close(self, block: Block) -> Block:
        for summary in block:
            _ = summary.epsilon  # Until it is asked something, it holds on to its pairs.
        return block

    def _begin_block(self) -> None:
        self._blocks[-1:] = map(self._close, self._blocks[-1:])
        if len(self._blocks) == 2 * FEWEST:
            halves = zip(self._blocks[::2], self._blocks[1::2], strict=True)
            self._blocks, self._size = [list(map(add, *both)) for both in halves], 2 * self._size
        self._blocks.append([CopulaSummary(self._epsilon) for _ in self._pairs])
        self._room = self._size

    def _update(self, block: Block, columns: Floats) -> None:
        is_known = ~np.isnan(columns)
        is_whole, ones = [each.all() for each in is_known], np.ones(columns.shape[1], np.int64)

        @cache
        def sorted_column(at: int) -> tuple[Axis, NDArray[np.integer]]:
            return _axis.of_values(np.ascontiguousarray(columns[at]), self._epsilon)

        for summary, (x, y) in zip(block, self._pairs, strict=True):
            if len(block) > 1 and is_whole[x] and is_whole[y]:
                (x_axis, row), (y_axis, col) = sorted_column(x), sorted_column(y)
                cast(GridStore, summary._store).add_grid(Grid(x_axis, y_axis, row, col, ones))
            else:
                rows = slice(None) if is_whole[x] and is_whole[y] else is_known[x] & is_known[y]
                summary.update(columns[x, rows], columns[y, rows])


class CoarseBlocks(Blocks):
    """For many pairs and rows. Only margins rest on the blocks, so they need far fewer cells."""

    def __init__(self, pairs: Sequence[tuple[int, int]], epsilon: float) -> None:
        super().__init__(pairs, epsilon)
        self._closed = [CopulaSummary(epsilon) for _ in pairs]

    def with_totals(self) -> list[tuple[CopulaSummary, list[CopulaSummary]]]:
        by_pair = zip(self.by_pair(), self._closed, strict=True)
        return [(closed + blocks[-1], blocks) for blocks, closed in by_pair]

    def _close(self, block: Block) -> Block:
        self._closed = [
            (closed + own).copy() for closed, own in zip(self._closed, block, strict=True)
        ]
        for summary in block:
            cast(GridStore, summary._store).coarsen(_COARSE)
        return block


def whole(blocks: Sequence[CopulaSummary], epsilon: float) -> CopulaSummary:
    summary = CopulaSummary(epsilon)
    for block in blocks:
        summary.merge(block)
    return summary


def fewer(blocks: Sequence[CopulaSummary]) -> list[CopulaSummary]:
    """Join the smallest neighbours until twenty are left."""
    blocks = [block for block in blocks if block.count]
    while len(blocks) > 2 * FEWEST:
        at = min(range(len(blocks) - 1), key=lambda at: blocks[at].count + blocks[at + 1].count)
        blocks[at : at + 2] = [blocks[at] + blocks[at + 1]]
    return blocks


def summary_of(x: Floats, y: Floats, epsilon: float) -> CopulaSummary:
    summary = CopulaSummary(epsilon)
    summary.update(x, y)
    return summary
