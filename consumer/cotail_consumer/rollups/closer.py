"""The reader of one rollup partition, where all the input's aggregates of its keys meet.

A checkpoint holds no open bucket, only the offset from which to read them again.
"""

from collections.abc import Iterable

import msgspec

from cotail_consumer.common.shelf import Shelf
from cotail_consumer.config.model import Pair
from cotail_consumer.rollups.open_buckets import ClosingProgress, OpenBuckets
from cotail_consumer.rollups.rollup_record import RollupRecord, unpacked
from cotail_consumer.rollups.rows import RejectedBuckets


class CloserProgress(msgspec.Struct, frozen=True):
    """What a checkpoint stores of a `BucketCloser`."""

    reread_from: int
    rollups: dict[str, ClosingProgress] = msgspec.field(name="frontiers")  # by fingerprint


class BucketCloser:
    def __init__(
        self, rollups: Iterable[Pair], offset: int, stored: CloserProgress | None, shelf: Shelf
    ) -> None:
        self.counted_before = offset  # Records before it are read again only to refill buckets.
        known = stored.rollups if stored else {}
        self.open = {
            pair.fingerprint: OpenBuckets(
                pair, known.get(pair.fingerprint, ClosingProgress()), shelf
            )
            for pair in rollups
        }

    def progress(self, next_offset: int, also_needed: int | None) -> CloserProgress:
        needed = (also_needed, *(buckets.first_needed for buckets in self.open.values()))
        reread_from = min((offset for offset in needed if offset is not None), default=next_offset)
        return CloserProgress(reread_from, {key: each.progress for key, each in self.open.items()})

    def in_sequence(self, record: RollupRecord, offset: int) -> bool:
        """False if aggregates before this record were lost, or were sent twice."""
        buckets = self.open.get(record.fingerprint)
        return not buckets or offset < self.counted_before or buckets.in_sequence(record)

    def receive(self, record: RollupRecord, offset: int) -> list[RejectedBuckets]:
        """Returns what came for buckets that were closed already."""
        if not (buckets := self.open.get(record.fingerprint)):
            return []
        if record.mark:
            buckets.promises.note_mark(record.source, record.mark, record.spread)
        late = buckets.add(record.source, unpacked(record.cells), offset) if record.cells else None
        return [late] if late and offset >= self.counted_before else []

    def accept_gap(self, *, jump_to: int | None = None) -> None:
        """Note that some records cannot be read. After a jump, none before it can be read again."""
        self.counted_before = self.counted_before if jump_to is None else jump_to
        for buckets in self.open.values():
            buckets.accept_gap(jumped=jump_to is not None)
