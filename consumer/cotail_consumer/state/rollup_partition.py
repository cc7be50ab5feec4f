"""A partition of the rollup topic. It closes its keys' buckets, and reports them to the judge."""

from collections.abc import Callable, Collection, Iterator

from msgspec.structs import replace

from cotail_consumer.common.framing import Source, encode
from cotail_consumer.common.shelf import Shelf, in_memory
from cotail_consumer.config.hosts import SIGNALS
from cotail_consumer.config.model import Config
from cotail_consumer.records import origins
from cotail_consumer.records.points import Points
from cotail_consumer.rollups.closer import BucketCloser, CloserProgress
from cotail_consumer.rollups.conversations import Conversations
from cotail_consumer.rollups.partial import Partial
from cotail_consumer.rollups.rollup_record import RollupRecord
from cotail_consumer.rollups.rows import RejectedBuckets
from cotail_consumer.state.encoding import Head
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.parts import Part
from cotail_consumer.state.state_records import Checkpoint
from cotail_consumer.state.watches import JUDGE, Watches


class RollupPartition(PartitionState):
    def __init__(
        self,
        source: Source,
        config: Config,
        checkpoint: Checkpoint,
        now: float,
        shelf: Shelf = in_memory,
    ) -> None:
        rollups = {key: pair for key, pair in config.by_fingerprint.items() if pair.every}
        super().__init__(source, config, rollups, checkpoint, now)
        head = checkpoint.head
        self.closer = BucketCloser(rollups.values(), head.next_offset, head.closer, shelf)
        self.next_offset = head.closer.reread_from if head.closer else head.next_offset
        self.renamed = {old: new for old, new in head.renamed.items() if old not in rollups}
        self.watches = Watches(source, config, checkpoint, now)
        for retired in self._panes.keys() - rollups.keys():
            self._panes[retired].missed_until = head.latest  # Its open buckets are given up.

    @property
    def unsent_bytes(self) -> int:
        return self.watches.unsent_bytes

    @property
    def progress(self) -> CloserProgress:
        """Once this is stored, no record before its `reread_from` is needed."""
        return self.closer.progress(self.next_offset, self.watches.first_needed)

    def jump(self, offset: int, now: float) -> None:
        """Unless the log was cut back, what it was reading again is still not new."""
        counted = self.closer.counted_before if offset > self.next_offset else 0
        super().jump(offset, now)
        self.closer.accept_gap(jump_to=max(offset, counted))

    def distrust_buckets(self, record: RollupRecord, now: float) -> None:
        """Give no pair for the buckets so far, since this record is out of sequence."""
        self._panes[record.fingerprint].missed_until = max(self._latest or 0, record.latest)
        self._lost_at = now

    def skip_damaged(self, offset: int, now: float) -> None:
        """Go past a record that cannot be read."""
        if offset >= self.closer.counted_before:
            super().jump(offset + 1, now)
            self.closer.accept_gap()
        self.reach(offset + 1)

    def close_buckets(
        self, fingerprint: str, inputs: Collection[Source], now: float, has_time: Callable[[], bool]
    ) -> Iterator[tuple[str, Points] | RejectedBuckets]:
        """Yields pairs with their fingerprint, and rejected buckets. The caller must exhaust it."""
        missed_until = self._panes[fingerprint].missed_until
        for rows in self.closer.open[fingerprint].close(inputs, missed_until, now, has_time):
            if isinstance(rows, RejectedBuckets):
                yield rows
            elif isinstance(rows, Conversations):
                yield from self._count_hosts(rows, now)
            elif isinstance(rows, Partial):
                points, rejected = rows.close(self.pairs[fingerprint])
                for maker in self.watches.makers:
                    for pair in maker.watch.pairs.values():
                        if pair.fingerprint == fingerprint:
                            maker.add_pairs(pair, points)
                yield self._add(fingerprint, points, now)
                yield from rejected

    def judge(self, closers: Collection[Source], has_time: Callable[[], bool]) -> None:
        if self.next_offset >= self.closer.counted_before:  # It has read again all that it had.
            self.watches.judge(closers, has_time)

    def rollup_records(self, state_id: str, spread: int, now: float) -> Iterator[tuple[int, bytes]]:
        blank = RollupRecord(state_id, self.source, "", self._latest or 0)
        for piece in self.watches.report(self.closer.open, now):
            yield JUDGE, encode(replace(blank, report=piece))

    def committed(self) -> None:
        super().committed()
        self.watches.committed()

    def _count_hosts(self, rows: Conversations, now: float) -> Iterator[tuple[str, Points]]:
        for maker in (each for each in self.watches.makers if each.watch.pair.of_hosts):
            counts = maker.add_conversations(rows)
            for name, pair in maker.watch.pairs.items():
                points = counts.pairs(SIGNALS[name], self.pairs[pair.fingerprint])
                yield self._add(pair.fingerprint, points, now)

    def _add(self, fingerprint: str, points: Points, now: float) -> tuple[str, Points]:
        pair = self.pairs[fingerprint]
        self._panes[fingerprint].add(pair, origins.of_buckets(pair, points), now)
        return fingerprint, points

    def _parts(self, now: float) -> dict[str, Part]:
        return super()._parts(now) | dict(self.watches.parts(now))

    def _head(self, now: float) -> Head:
        return replace(
            super()._head(now),
            next_offset=max(self.next_offset, self.closer.counted_before),
            closer=self.progress,
            watches=self.watches.entries,
            reports=self.watches.reports,
            renamed=self.renamed,
        )
