"""A rollup's past, in blocks of periods that are forgotten whole."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cotail import CopulaSummary, Frontier
from cotail_consumer.config.model import Pair
from cotail_consumer.records.batch import Floats, Ints
from cotail_consumer.records.pairs import Points

PERIODS = 3  # What a key has reached in this many periods is usual for it.
OTHERS = 3
OTHERS_IN_PASSING = 10

_LEARNING_PERIODS = 24
_LONGEST_BLOCK = 12 * 3600
_FEWEST_BLOCKS = 14


@dataclass(frozen=True)
class Past:
    """The pairs of some periods: their edge, and their ranks."""

    frontier: Frontier
    summary: CopulaSummary

    @classmethod
    def merged(cls, pair: Pair, parts: Iterable["Past"] = ()) -> Self:
        frontier = Frontier(pair.rule.others or OTHERS_IN_PASSING, PERIODS)
        past = cls(frontier, CopulaSummary(pair.epsilon))
        for part in parts:
            past.frontier.merge(part.frontier)
            past.summary.merge(part.summary)
        return past


class Extent(NamedTuple):
    """How much history a period has."""

    pairs: int
    periods: int = 0  # that have pairs
    seconds: float = 0  # that those periods span
    filled: float = 0  # the seconds in the buckets that have pairs
    gaps: float = 0  # the seconds in the periods that have none
    learning: bool = True


@dataclass
class _Period:
    start: float  # of its first bucket
    last: float  # the start of its last
    buckets: int = 1  # that have pairs
    pairs: int = 0


@dataclass
class History:
    pair: Pair
    _periods: dict[int, _Period] = field(default_factory=dict)
    _outgrown_before: float = -math.inf  # Periods before this one were thin beside it.
    _blocks: dict[int, Past] = field(default_factory=dict)  # The last is the one being filled.
    _waiting: list[Points] = field(default_factory=list)

    @property
    def filled(self) -> float:
        """The seconds in the buckets that have pairs."""
        assert self.pair.every
        return self.pair.every * sum(period.buckets for period in self._periods.values())

    def period_of(self, times: Floats) -> Ints:
        return np.rint(times * 1000).astype(np.int64) // round(self.pair.rule.period * 1000)

    def block_of(self, times: Floats) -> Ints:
        return self.period_of(times) // self._block_length

    def enter(self, block: int) -> None:
        """Points from now on are of this block. Forget the blocks that it leaves too far behind."""
        self._take_in()
        if block in self._blocks:
            return
        first = block - math.ceil(self._length / self._block_length)
        self._blocks = {number: past for number, past in self._blocks.items() if number >= first}
        self._periods = {n: p for n, p in self._periods.items() if n // self._block_length >= first}
        self._blocks[block] = Past.merged(self.pair)

    def add(self, period: int, points: Points) -> None:
        """Points of one period, none older than any before."""
        first = float(points.time[0])
        known = self._periods.setdefault(period, _Period(first, first))
        known.buckets += int(np.count_nonzero(np.diff(points.time, prepend=known.last)))
        known.last = float(points.time[-1])
        known.pairs += len(points)
        self._waiting.append(points)

    def so_far(self) -> Past:
        """A copy of all that has been added and not forgotten."""
        self._take_in()
        return Past.merged(self.pair, self._blocks.values())

    def outgrown_by(self, period: int) -> None:
        """A capture has a few stray records from before its start. They are no hours of history."""
        self._outgrown_before = period

    def extent(self, period: int) -> Extent:
        """Call it before any point of that period is added."""
        assert self.pair.every
        length, pairs = self.pair.rule.period, sum(each.pairs for each in self._periods.values())
        numbers = [number for number in self._periods if number >= self._outgrown_before]
        if not numbers:
            return Extent(pairs, filled=self.filled)

        first, last = self._periods[numbers[0]], self._periods[numbers[-1]]
        end = period * length if numbers[-1] == period - 1 else last.last + self.pair.every
        empty_between = numbers[-1] + 1 - numbers[0] - len(numbers)
        seconds = round(end - first.start - empty_between * length, 3)
        # A history that is set to under 24 periods has learned all that it will once it is full.
        learning = seconds < round(_LEARNING_PERIODS * length, 3) and len(numbers) < self._length
        gaps = (period - numbers[0] - len(numbers)) * length
        return Extent(pairs, len(numbers), seconds, self.filled, gaps, learning)

    @property
    def _length(self) -> int:
        """In periods."""
        return math.ceil(round(self.pair.rule.history / self.pair.rule.period, 6))

    @property
    def _block_length(self) -> int:
        longest = int(_LONGEST_BLOCK // self.pair.rule.period)
        return max(min(self._length // _FEWEST_BLOCKS, longest), 1)

    def _take_in(self) -> None:
        """Many periods go in at once, since each update has a fixed cost."""
        if self._waiting:
            points, block = Points.joined(self._waiting), self._blocks[max(self._blocks)]
            block.frontier.update(points.x, points.y, keys_of(points), self.period_of(points.time))
            block.summary.update(points.x, points.y)
            self._waiting = []


def keys_of(points: Points) -> NDArray[np.object_]:
    """A rollup with no key is one key, whose name is empty."""
    if points.keys is None:
        return np.full(len(points), "", object)
    return np.array(points.keys.names, object)[points.keys.code]
