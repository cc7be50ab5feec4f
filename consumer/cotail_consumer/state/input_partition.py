"""A partition of an input topic. With rollups, it sends their aggregates to the rollup topic."""

from collections.abc import Iterator

from msgspec.structs import replace

from cotail_consumer.common.arrays import Floats
from cotail_consumer.common.framing import Source
from cotail_consumer.config.model import Config
from cotail_consumer.rollups.input import InputProgress, RollupInput, end_of_unread
from cotail_consumer.rollups.rollup_record import RollupRecord
from cotail_consumer.state.encoding import Head
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.state_records import Checkpoint


class InputPartition(PartitionState):
    def __init__(self, source: Source, config: Config, checkpoint: Checkpoint, now: float) -> None:
        super().__init__(source, config, config.by_fingerprint, checkpoint, now)
        head = checkpoint.head
        self.last_arrival, self.last_record = head.last_arrival, head.last_record
        self._since = head.since
        self._rollups = [pair for pair in self.pairs.values() if pair.every]
        self._missed_before_jump: dict[str, float] = {}  # by rollup, until a record follows it
        self.rollup_input: RollupInput | None = None
        if self._rollups:
            progress = head.rollup_input or InputProgress()
            self.rollup_input = RollupInput(self._rollups, head.since, progress)
            self.rollup_input.watermark.keep_within(now)

    @property
    def resume_at(self) -> int:
        """The last record is fetched again, which shows whether the log still has it."""
        return self.last_record[0] if self.last_record else self.next_offset

    @property
    def unsent_bytes(self) -> int:
        return self.rollup_input.unsent_bytes if self.rollup_input else 0

    def see_timestamps(self, stamps: Floats, now: float) -> None:
        """Take in a batch's Kafka timestamps, for the rollups.

        Retention often overtakes a new group at its very start. The records after such a jump show
        that the lost ones were old, which saves the buckets of the backlog.
        """
        assert self.rollup_input
        self.rollup_input.see_timestamps(stamps)
        for fingerprint, before in self._missed_before_jump.items():
            kept = self._panes[fingerprint]
            kept.missed_until = max(before, end_of_unread(stamps, kept.missed_until or now))
        self._missed_before_jump = {}

    def reach(self, offset: int) -> None:
        before = self.caught_up
        super().reach(offset)
        if self.rollup_input and self.caught_up is not None and self.caught_up != before:
            self.rollup_input.watermark.caught_up(self.caught_up)

    def jump(self, offset: int, now: float) -> None:
        self._missed_before_jump = self._missed_before_jump or {
            pair.fingerprint: self._panes[pair.fingerprint].missed_until or 0
            for pair in self._rollups
        }
        self.last_record = None
        super().jump(offset, now)

    def rollup_records(self, state_id: str, spread: int, now: float) -> Iterator[tuple[int, bytes]]:
        assert self.rollup_input
        self.rollup_input.watermark.keep_within(now)
        keys_have_moved = self.rollup_input.spread_over(spread)
        for pair in self._rollups:
            kept = self._panes[pair.fingerprint]
            if keys_have_moved:
                kept.missed_until, self._missed_before_jump = self._latest, {}
            blank = RollupRecord(state_id, self.source, pair.fingerprint, self._latest or 0)
            caught_up = min(self.caught_up or 0, now)
            yield from self.rollup_input.records(pair, blank, kept.missed_until, caught_up, now)

    def committed(self) -> None:
        super().committed()
        if self.rollup_input:
            self.rollup_input.committed()

    def _head(self, now: float) -> Head:
        return replace(
            super()._head(now),
            since=self._since,
            rollup_input=self.rollup_input.progress if self.rollup_input else None,
            last_arrival=self.last_arrival,
            last_record=self.last_record,
        )
