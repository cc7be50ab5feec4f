"""The periods of a rollup: which of them make a history, and how much they hold."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from cotail_consumer.common.arrays import Floats, Ints
from cotail_consumer.config.model import Pair

LEARNING_PERIODS = 24
_LONGEST_BLOCK = 12 * 3600
_FEWEST_BLOCKS = 14
_WELL_FILLED = 12  # periods
_CROWD, _OUTGROWN = 5, 10  # A bucket has this size, and so many times that of those before.

Gap = tuple[float, float]  # the start and end of some buckets that were lost


class Calendar:
    """Periods are numbered from the epoch. A history forgets them a whole block at a time."""

    def __init__(self, pair: Pair) -> None:
        assert pair.every
        self.every, self.period = pair.every, pair.rule.period
        self.history_length = math.ceil(round(pair.rule.history / self.period, 6))
        longest = int(_LONGEST_BLOCK // self.period)
        self.block_length = max(min(self.history_length // _FEWEST_BLOCKS, longest), 1)

    def periods_at(self, times: Floats) -> Ints:
        return np.rint(times * 1000).astype(np.int64) // round(self.period * 1000)

    def period_at(self, time: float) -> int:
        return round(time * 1000) // round(self.period * 1000)

    def start_of(self, period: int) -> float:
        return period * round(self.period * 1000) / 1000

    def block_of(self, period: int) -> int:
        """A block has the number of its first period."""
        return period - period % self.block_length

    def history_start(self, period: int) -> int:
        return self.block_of(self.block_of(period) - self.history_length)


class Extent(NamedTuple):
    """How much history a period has."""

    periods: int = 0  # that have records
    seconds: float = 0  # that those periods span
    gaps: float = 0  # the seconds in the periods that have none, and in buckets that were lost
    learning: bool = True
    is_enough: bool = False  # It spans half a period, so the period can be judged.


class Tallies(msgspec.Struct):
    """How busy each period of a history was, and how many of its buckets have records."""

    periods: dict[int, tuple[float, int]] = {}
    began: float = 0  # the start of the first bucket
    forgotten: int = 0  # the periods with records that it has had besides

    def see(self, calendar: Calendar, time: float, size: float, keys: float) -> bool:
        """Take in a bucket. True if it is the first of a period, or of a new history."""
        period = calendar.period_at(time)
        if is_new := period not in self.periods:
            start = calendar.history_start(period)
            kept = {number: each for number, each in self.periods.items() if number >= start}
            self.periods, self.forgotten = kept, self.forgotten + len(self.periods) - len(kept)
        if not self.periods or self._has_only_strays(calendar, period, size):
            self.periods, self.began, self.forgotten, is_new = {}, time, 0, True
        before, buckets = self.periods.get(period, (0, 0))
        # Many keys are no strays, however quiet each of them is.
        self.periods[period] = before + max(size, keys / _OUTGROWN), buckets + 1
        return is_new

    def inherit(self, period: int, size: float, buckets: int) -> None:
        """Take in one rollup partition's share of a period."""
        seen, filled = self.periods.get(period, (0, 0))
        self.periods[period] = seen + size, max(filled, buckets, 1)

    def extent(self, calendar: Calendar, period: int, lost: Sequence[Gap]) -> Extent:
        start, length = calendar.history_start(period), calendar.period
        if not (numbers := sorted(n for n in self.periods if start <= n < period)):
            return Extent()
        ever = self.forgotten + sum(n < period for n in self.periods)
        unseen = self.began - calendar.start_of(calendar.period_at(self.began))
        seconds = round(len(numbers) * length - unseen * (ever == len(numbers)), 3)
        # A history that is set to under 24 periods has learned all that it will once it is full.
        has_learned = ever >= calendar.history_length or (
            round(ever * length - unseen, 3) >= round(LEARNING_PERIODS * length, 3)
        )
        gaps = (period - numbers[0] - len(numbers)) * length + sum(
            max(min(gap_end, (number + 1) * length) - max(gap_start, number * length), 0)
            for gap_start, gap_end in lost
            for number in numbers
        )
        return Extent(len(numbers), seconds, round(gaps, 3), not has_learned, 2 * seconds >= length)

    def _has_only_strays(self, calendar: Calendar, period: int, size: float) -> bool:
        """A capture often has a few long connections from before its start. They are no history."""
        if size < _CROWD or not (earlier := [e for n, e in self.periods.items() if n < period]):
            return False
        buckets = calendar.period / calendar.every
        is_sparse = sum(filled for _, filled in earlier) < _WELL_FILLED * buckets
        return is_sparse and size > _OUTGROWN * max(seen / filled for seen, filled in earlier)


def runs(numbers: Ints) -> Iterator[tuple[int, slice]]:
    """Each stretch of one number."""
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1)).tolist()
    for start, stop in pairwise([*starts, len(numbers)]):
        yield int(numbers[start]), slice(start, stop)
