"""Going through a rollup's pairs in order of time, and judging each against the periods before."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cotail_consumer.config.model import Pair
from cotail_consumer.findings import rule
from cotail_consumer.findings.finding import Finding, Shares
from cotail_consumer.findings.history import Extent, History, Past, keys_of
from cotail_consumer.findings.rule import Look, Unusual
from cotail_consumer.records.batch import Ints, Mask
from cotail_consumer.records.pairs import Points

# Pairs are taken this many at a time, so the result does not depend on how they were read.
_STEP = 1 << 16
_THIN = 10  # A history is thin beside a period that has this many times its pairs.


class Outcome(Enum):
    JUDGED = auto()
    TOO_EARLY = auto()  # The history spanned under half a period.
    NOTHING_USUAL = auto()  # The key was new, and the history had too few others.
    NO_KEY = auto()


class Backdrop(NamedTuple):
    """What a picture of a rollup's findings shows behind them."""

    past: Past
    before: float  # The history ends here.
    extent: Extent
    factor: float  # of the finding that it was the history of, or 0 if there is none

    def rank(self) -> tuple[bool, float]:
        """The worst finding's is shown, but a history that has learned is the better picture."""
        return not self.extent.learning, self.factor


@dataclass
class _Period:
    number: int
    history: Extent
    past: Past | None = None  # It is made only if some pair needs it.
    pairs: int = 0
    unknown: int = 0  # pairs for whose key nothing is usual yet
    unusual: list[Unusual] = field(default_factory=list)


class _Hit(NamedTuple):
    """One unusual pair."""

    time: float
    x: float
    y: float
    factor: float
    look: Look


class Judge:
    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.outcomes: Counter[Outcome] = Counter()
        self.backdrop: Backdrop | None = None
        self.history = History(pair)
        self._period: _Period | None = None
        self._findings: defaultdict[str, list[Finding]] = defaultdict(list)

    @property
    def findings(self) -> list[Finding]:
        return [finding for of_key in self._findings.values() for finding in of_key]

    def go_through(self, buckets: Iterable[Points]) -> Iterator[float]:
        """Take all the rollup's pairs, oldest first. It yields the time that it has reached."""
        for points in self._in_steps(map(self._with_keys, buckets)):
            self._take(points)
            yield float(points.time[-1])
        if last := self._period:
            self._close_period()
            self.backdrop = self.backdrop or self._backdrop(self._period_at(last.number + 1), 0)

    def _with_keys(self, points: Points) -> Points:
        """The records that lack the key are no host."""
        if not points.keys or "" not in points.keys.names:
            return points
        keyless = keys_of(points) == ""
        self.outcomes[Outcome.NO_KEY] += int(keyless.sum())
        return points.take(~keyless)

    def _in_steps(self, buckets: Iterable[Points]) -> Iterator[Points]:
        """No step has points of two blocks of the history."""
        waiting: list[Points] = []
        block, size = None, 0
        for points in buckets:
            for number, run in _runs(self.history.block_of(points.time)):
                if number != block and size:
                    yield Points.joined(waiting)
                    waiting, size = [], 0
                block, rest = number, points.take(run)
                while size + len(rest) >= _STEP:
                    yield Points.joined([*waiting, rest.take(slice(_STEP - size))])
                    rest, waiting, size = rest.take(slice(_STEP - size, None)), [], 0
                waiting.append(rest)
                size += len(rest)
        if size:
            yield Points.joined(waiting)

    def _take(self, points: Points) -> None:
        periods = self.history.period_of(points.time)
        if self._period and self._period.number != periods[0]:
            self._close_period()
        self.history.enter(int(self.history.block_of(points.time[:1])[0]))

        # Few pairs are near the edge. For most periods that spares making their own history.
        earlier = self._past_of(self._period_at(int(periods[0])))
        suspect = rule.suspects(self.pair.rule, points, earlier)
        for number, run in _runs(periods):
            period = self._period_at(number)
            if run.stop == _STEP:  # The next step may have more of it, and pruning is final.
                self._past_of(period)
            self._judge(period, points.take(run), suspect[run])

    def _judge(self, period: _Period, points: Points, suspect: Mask) -> None:
        if suspect.any() and self._is_enough(period.history.seconds):
            past = self._past_of(period)
            found, unknown = rule.judge(self.pair.rule, points.take(suspect), past, period.history)
            period.unusual += found
            period.unknown += unknown
        period.pairs += len(points)
        self.history.add(period.number, points)

    def _is_enough(self, seconds: float) -> bool:
        return 2 * seconds >= self.pair.rule.period

    def _period_at(self, number: int) -> _Period:
        if self._period and self._period.number != number:
            self._close_period()
        self._period = self._period or _Period(number, self.history.extent(number))
        return self._period

    def _past_of(self, period: _Period) -> Past:
        """The first call must come before any of the period's own points are in the history."""
        period.past = period.past or self.history.so_far()
        return period.past

    def _close_period(self) -> None:
        assert self._period
        period, self._period = self._period, None
        if thin := period.pairs > _THIN * period.history.pairs:
            self.history.outgrown_by(period.number)
        # Stray records from before a capture's start span much time, and fill little of it.
        if not self._is_enough(period.history.filled if thin else period.history.seconds):
            self.outcomes[Outcome.TOO_EARLY] += period.pairs
            return
        self.outcomes[Outcome.JUDGED] += period.pairs - period.unknown
        self.outcomes[Outcome.NOTHING_USUAL] += period.unknown
        if thin and period.unusual:
            with_period = self.history.so_far()
            period.unusual = [rule.still_unusual(each, with_period) for each in period.unusual]
        for key, hits in _by_key(period.unusual).items():
            finding, earlier = self._finding(key, hits, period, thin=thin), self._findings[key]
            if earlier and round(finding.start - earlier[-1].end, 3) < self.pair.rule.period:
                finding = earlier.pop().continued_by(finding)
            earlier.append(finding)
            backdrop = self._backdrop(period, finding.factor)
            self.backdrop = max(self.backdrop or backdrop, backdrop, key=Backdrop.rank)

    def _backdrop(self, period: _Period, factor: float) -> Backdrop:
        start = period.number * self.pair.rule.period
        return Backdrop(self._past_of(period), start, period.history, factor)

    def _finding(self, key: str, hits: list[_Hit], period: _Period, *, thin: bool) -> Finding:
        assert self.pair.every
        past, times = self._past_of(period), [hit.time for hit in hits]
        time, x, y, factor, look = min(hits, key=lambda h: (h.look.is_second, -h.factor, h.time))
        usual = past.frontier.nearest_usual(x, y, key, look.tail, **look.needs)
        assert usual
        return Finding(
            self.pair,
            key,
            start=min(times),
            end=round(max(times) + self.pair.every, 3),
            peak=time,
            tail=look.tail,
            factor=factor,
            x=x,
            y=y,
            usual=usual,
            shares=Shares.of(past.summary, x, y, look.tail),
            history=period.history,
            thin=thin,
            second_look=look.is_second,
        )


def _by_key(found: Iterable[Unusual]) -> dict[str, list[_Hit]]:
    hits: defaultdict[str, list[_Hit]] = defaultdict(list)
    for unusual in found:
        points = unusual.points
        rows = np.transpose([points.time, points.x, points.y, unusual.factors]).tolist()
        for key, (time, x, y, factor) in zip(keys_of(points), rows, strict=True):
            hits[key].append(_Hit(time, x, y, factor, unusual.look))
    return hits


def _runs(numbers: Ints) -> Iterator[tuple[int, slice]]:
    """Each stretch of one number."""
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1)).tolist()
    for start, stop in pairwise([*starts, len(numbers)]):
        yield int(numbers[start]), slice(start, stop)
