"""One rollup's open buckets, which close when every input partition has marked them as done."""

from collections import deque
from collections.abc import Collection, Iterator

import msgspec

from cotail_consumer.config.model import Pair
from cotail_consumer.framing import Source
from cotail_consumer.records.batch import Reason
from cotail_consumer.records.pairs import Points
from cotail_consumer.rollups.buckets import Buckets
from cotail_consumer.rollups.partial import Partial, RejectedBuckets, bucket_at, start_of
from cotail_consumer.rollups.rollup_record import Mark, RollupRecord

MOST_OPEN_BYTES = 256 << 20


class ClosingProgress(msgspec.Struct, frozen=True):
    """What a checkpoint stores of one rollup's `OpenBuckets`."""

    closed: float | None = None  # Every bucket that had ended by this time is closed.
    used: int = 0  # No bucket from this one on has been closed with a record in it.
    # The number that each input partition's next record should have.
    sequences: dict[str, int] = msgspec.field(default_factory=dict, name="turns")


class OpenBuckets:
    def __init__(self, pair: Pair, stored: ClosingProgress) -> None:
        self.marks: dict[Source, Mark] = {}
        self._pair = pair
        self._closed, self._used = stored.closed, stored.used
        self._sequences = dict(stored.sequences)
        self._open = Buckets()
        # Offsets of the rollup topic, each with the newest bucket that is there or before it.
        self._needed: deque[tuple[int, int]] = deque()
        # When one partition is far behind, the buckets from here on are left in the topic.
        self._horizon: int | None = None
        self.at_horizon = False

    @property
    def progress(self) -> ClosingProgress:
        return ClosingProgress(self._closed, self._used, dict(self._sequences))

    @property
    def first_needed(self) -> int | None:
        """The first offset that has part of an open bucket."""
        return self._needed[0][0] if self._needed else None

    def accept_gap(self, *, jumped: bool) -> None:
        self._sequences.clear()  # This gap is known, and need not spoil later buckets too.
        if jumped:
            self._needed.clear()

    def in_sequence(self, record: RollupRecord) -> bool:
        """False if aggregates before it were lost, or come again. Call it once for each record."""
        sender, mark = str(record.source), record.mark
        expected = self._sequences.pop(sender, None) if mark else self._sequences.get(sender)
        if mark and mark.next_sequence is not None:  # Earlier releases keep no count.
            self._sequences[sender] = mark.next_sequence
        return expected is None or record.sequence in (expected, None)

    def add(self, partial: Partial, offset: int) -> RejectedBuckets | None:
        """Returns what came for closed buckets. A topic that was added later may send such."""
        late, timely = partial.cut(self._used)
        if timely:
            newest = int(timely.bucket[-1])
            if not self._needed or newest > self._needed[-1][1]:
                self._needed.append((offset, newest))
            self._hold(timely)
        if late is None:
            return None
        start, records = start_of(self._pair, int(late.bucket[0])), int(late.records.sum())
        return RejectedBuckets(Reason.LATE, "it had been closed", len(late), records, start)

    def close(
        self, sources: Collection[Source], missed_until: float | None, now: float
    ) -> Iterator[tuple[Points, list[RejectedBuckets]]]:
        """`sources` are all the input's partitions. Records up to `missed_until` may be lost."""
        if not self.marks.keys() >= set(sources):
            return
        pair, marks = self._pair, [self.marks[source] for source in sources]
        # Our own clock limits it too, in case every sender's clock is ahead.
        until = min(bucket_at(pair, now - pair.grace), *(mark.sealed for mark in marks))
        if self._horizon is not None and until >= self._horizon:
            until, self.at_horizon = self._horizon, True
        gaps = (missed_until, *(mark.whole_after for mark in marks))
        if due := self._open.take_before(until):
            self._used = due.newest + 1
            yield from due.close(pair, max(filter(None, gaps), default=None))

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
