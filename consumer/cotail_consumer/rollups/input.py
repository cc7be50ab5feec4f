"""An input partition's share of the rollups. Its aggregates wait here for the next checkpoint."""

from collections.abc import Iterator, Sequence
from itertools import repeat

import msgspec
from msgspec.structs import replace

from cotail_consumer.common.arrays import Floats, Mask
from cotail_consumer.common.framing import encode
from cotail_consumer.config.model import Pair
from cotail_consumer.records.flows import Flows
from cotail_consumer.records.points import Samples
from cotail_consumer.rollups.buckets import Buckets
from cotail_consumer.rollups.gatherer import Gatherer
from cotail_consumer.rollups.held_back import Ages
from cotail_consumer.rollups.rollup_record import Mark, RollupRecord
from cotail_consumer.rollups.rows import Rows, bucket_at, buckets_at
from cotail_consumer.rollups.watermark import Pace, Watermark

_FIRST_RECORDS = 8  # Their times show about when the unread records before them ended.


def end_of_unread(stamps: Floats, at_most: float) -> float:
    """About the time of the last record before a gap, from the timestamps that follow it."""
    first = stamps[:_FIRST_RECORDS]
    return min(at_most, float(first.max())) if first.min() > 0 else at_most


class InputProgress(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a checkpoint stores of a `RollupInput`."""

    watermark: float | None = None
    began: float | None = None  # about the time of the first records read, if some came before
    # By fingerprint, how many checkpoints have sent aggregates.
    sequences: dict[str, int] = msgspec.field(default_factory=dict, name="turns")
    spread: int = 1  # over how many partitions of the rollup topic they went
    pace: Pace = msgspec.field(default_factory=Pace)
    ages: dict[int, float] = msgspec.field(default_factory=dict)
    sampling_rate: float = 1


class RollupInput:
    def __init__(self, rollups: Sequence[Pair], since: float | None, stored: InputProgress) -> None:
        """Records up to the time `since` may lie before the first offset that the group read."""
        grace = max(pair.grace for pair in rollups)
        self.watermark = Watermark(grace, stored.watermark, stored.pace)
        self.ages = Ages(stored.ages)
        self.sampling_rate = stored.sampling_rate  # the highest that it has read
        self._rollups = rollups
        self._since, self._began = since, stored.began
        self._sequences, self._spread = stored.sequences, stored.spread
        self._forget_unsent()

    @property
    def unsent_bytes(self) -> int:
        return sum(map(self._unsent_bytes_of, self._rollups))

    @property
    def progress(self) -> InputProgress:
        """As it will be once the aggregates that are waiting have been sent."""
        # A mark alone takes no number, since a worker goes on even if unsure that it was sent.
        sequences = {
            pair.fingerprint: self._sequences.get(pair.fingerprint, 0)
            + bool(self._unsent_bytes_of(pair))
            for pair in self._rollups
        }
        return InputProgress(
            self.watermark.time,
            self._began,
            sequences,
            self._spread,
            self.watermark.pace,
            self.ages.shares,
            self.sampling_rate,
        )

    def late(self, pair: Pair, times: Floats) -> Mask:
        return buckets_at(pair, times) < _first_open_bucket(pair, self.watermark.time)

    def add(self, pair: Pair, samples: Samples | Flows) -> None:
        """None of the samples may be late."""
        self._gatherers[pair.fingerprint].add(samples)

    def expired_by(self, time: float | None) -> None:
        """Note that the records before the first offset are no newer than this, if known."""
        self._began = time

    def see_timestamps(self, stamps: Floats) -> None:
        """The first Kafka timestamps that are read show when the unread records ended."""
        if self._since is not None and self._began is None:
            self._began = end_of_unread(stamps, self._since)

    def spread_over(self, partitions: int) -> bool:
        """Note the rollup topic's size. True if that moves keys away from their earlier cells."""
        before, self._spread = self._spread, partitions
        return before != partitions and any(self._sequences.values())

    def records(
        self,
        pair: Pair,
        blank: RollupRecord,
        missed_until: float | None,
        caught_up: float,
        now: float,
    ) -> Iterator[tuple[int, bytes]]:
        """What a checkpoint sends to each rollup partition: its aggregates, and then a mark."""
        blank = replace(blank, sequence=self._sequences.get(pair.fingerprint), spread=self._spread)
        self._gatherers[pair.fingerprint].flush()
        for partial in self._unsent[pair.fingerprint].merged():
            for partition, share in partial.spread(self._spread):
                yield from zip(repeat(partition), blank.filled_with([share]))
        whole_after = max(filter(None, (self._began or self._since, missed_until)), default=None)
        next_sequence = self.progress.sequences[pair.fingerprint]
        watermark = self.watermark
        mark = Mark(
            _first_open_bucket(pair, max(watermark.time or 0, watermark.expected)),
            whole_after,
            next_sequence,
            sent=now,
            caught_up=caught_up,
            is_idle=watermark.is_idle,
            newest=watermark.newest,
            sampling_rate=self.sampling_rate,
        )
        yield from enumerate([encode(replace(blank, mark=mark))] * self._spread)

    def committed(self) -> None:
        self._sequences = self.progress.sequences
        self._forget_unsent()

    def _unsent_bytes_of(self, pair: Pair) -> int:
        return self._unsent[pair.fingerprint].nbytes + self._gatherers[pair.fingerprint].nbytes

    def _forget_unsent(self) -> None:
        self._unsent = {pair.fingerprint: Buckets[Rows]() for pair in self._rollups}
        self._gatherers = {
            pair.fingerprint: Gatherer(pair, self._unsent[pair.fingerprint].add)
            for pair in self._rollups
        }


def _first_open_bucket(pair: Pair, watermark: float | None) -> int:
    return bucket_at(pair, watermark - pair.grace) if watermark else 0
