"""One rollup's open buckets, which close when every input partition has sealed them."""

from collections import deque
from collections.abc import Collection, Iterator

from cotail_consumer.config.model import Pair
from cotail_consumer.records.batch import Reason
from cotail_consumer.records.pairs import Points
from cotail_consumer.rollups.buckets import Buckets
from cotail_consumer.rollups.partial import Partial, Refusal, bucket_at, start_of
from cotail_consumer.rollups.rollup_record import Mark, Parcel
from cotail_consumer.state.encoding import Frontier, Source

MOST_OPEN_BYTES = 256 << 20


class Gate:
    def __init__(self, pair: Pair, frontier: Frontier) -> None:
        self.marks: dict[Source, Mark] = {}
        self._pair = pair
        self._closed, self._used = frontier.closed, frontier.used
        self._turns = dict(frontier.turns)
        self._open = Buckets()
        # Offsets of the rollup topic, each with the newest bucket that is there or before it.
        self._needed: deque[tuple[int, int]] = deque()
        # When one partition is far behind, the buckets from here on are left in the topic.
        self._horizon: int | None = None
        self.at_horizon = False

    @property
    def frontier(self) -> Frontier:
        return Frontier(self._closed, self._used, dict(self._turns))

    @property
    def first_needed(self) -> int | None:
        """The first offset that has part of an open bucket."""
        return self._needed[0][0] if self._needed else None

    def forget_offsets(self) -> None:
        self._needed.clear()

    def forget_turns(self) -> None:
        self._turns.clear()

    def in_turn(self, parcel: Parcel) -> bool:
        """False if partials before it were lost, or come again. Give it each parcel once."""
        sender, mark = str(parcel.source), parcel.mark
        expected = self._turns.pop(sender, None) if mark else self._turns.get(sender)
        if mark and mark.next_turn is not None:  # Earlier releases keep no count.
            self._turns[sender] = mark.next_turn
        return expected is None or parcel.turn in (expected, None)

    def add(self, partial: Partial, offset: int) -> Refusal | None:
        """Gives what came for closed buckets, as a topic that was added later may send."""
        late, timely = partial.cut(self._used)
        if timely:
            newest = int(timely.bucket[-1])
            if not self._needed or newest > self._needed[-1][1]:
                self._needed.append((offset, newest))
            self._hold(timely)
        if late is None:
            return None
        start, records = start_of(self._pair, int(late.bucket[0])), int(late.records.sum())
        return Refusal(Reason.LATE, "it had been closed", len(late), records, start)

    def close(
        self, sources: Collection[Source], missed_until: float | None, now: float
    ) -> Iterator[tuple[Points, list[Refusal]]]:
        """`sources` are all the input's partitions. Parcels up to `missed_until` may be lost."""
        if not self.marks.keys() >= set(sources):
            return
        pair, marks = self._pair, [self.marks[source] for source in sources]
        # Our own clock has a say too, in case that of every sender is ahead.
        until = min(bucket_at(pair, now - pair.grace), *(mark.sealed for mark in marks))
        if self._horizon is not None and until >= self._horizon:
            until, self.at_horizon = self._horizon, True
        gaps = (missed_until, *(mark.whole_after for mark in marks))
        for partial in self._open.take_before(until).drain():
            self._used = int(partial.bucket[-1]) + 1
            yield partial.close(pair, max(filter(None, gaps), default=None))

        while self._needed and self._needed[0][1] < self._used:
            self._needed.popleft()
        if until > 0:
            before = self._closed if self._closed and self._closed <= now else 0
            self._closed = max(before, start_of(pair, until))

    def _hold(self, partial: Partial) -> None:
        if near := partial if self._horizon is None else partial.cut(self._horizon)[0]:
            self._open.add(near)
        if self._open.nbytes > MOST_OPEN_BYTES:
            self._horizon = self._open.middle()
            self._open = self._open.take_before(self._horizon)
