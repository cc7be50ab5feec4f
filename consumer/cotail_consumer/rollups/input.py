"""An input partition in a service with rollups. Its partials wait here for the next checkpoint."""

from collections.abc import Iterator, Mapping
from typing import Self

from msgspec.structs import replace

from cotail_consumer.config.model import Config, Pair
from cotail_consumer.records.batch import Floats, Mask
from cotail_consumer.records.samples import Samples
from cotail_consumer.rollups.buckets import Buckets
from cotail_consumer.rollups.partial import Partial, bucket_at, buckets_at
from cotail_consumer.rollups.rollup_record import Mark, Parcel
from cotail_consumer.rollups.watermark import Watermark
from cotail_consumer.state.encoding import Feeding, Head, Source, encode
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.state_records import Checkpoint

_WITNESSES = 8  # the first records, which show about when the unread ones before them ended


class Feeder(PartitionState):
    def __init__(
        self, source: Source, config: Config, topic_id: str, offset: int, since: float | None = None
    ) -> None:
        super().__init__(source, config, topic_id, offset, since)
        self._watermark = Watermark(max(pair.grace for pair in config.rollups))
        self._began: float | None = None
        self._unsent = {pair.fingerprint: Buckets() for pair in config.rollups}
        self._turns: dict[str, int] = {}

    @classmethod
    def restore(cls, source: Source, config: Config, checkpoint: Checkpoint, now: float) -> Self:
        state = super().restore(source, config, checkpoint, now)
        feeding = checkpoint.head.feeding or Feeding()
        state._watermark.time, state._began = feeding.watermark, feeding.began
        state._watermark.keep_within(now)
        state._turns = feeding.turns
        return state

    @property
    def unsent_bytes(self) -> int:
        return sum(buckets.nbytes for buckets in self._unsent.values())

    def late(self, pair: Pair, times: Floats) -> Mask:
        return buckets_at(pair, times) < self._sealed(pair)

    def gather(self, samples: Mapping[str, Samples], stamps: Floats, now: float) -> None:
        """Take in a batch's samples, by fingerprint and with none late. Call `absorb` next."""
        for fingerprint, of_pair in samples.items():
            if of_pair:
                self._unsent[fingerprint].add(Partial.of(self.pairs[fingerprint], of_pair))
        self._watermark.see(stamps, now)
        if self._since is not None and self._began is None:
            first = stamps[:_WITNESSES]
            self._began = min(self._since, first.max().item()) if first.min() > 0 else self._since

    def reach(self, offset: int) -> None:
        before = self._caught_up
        super().reach(offset)
        if self._caught_up is not None and self._caught_up != before:
            self._watermark.caught_up(self._caught_up)

    def parcels(self, state_id: str, now: float) -> Iterator[bytes]:
        """For the rollup topic, in the checkpoint's transaction. A mark follows its partials."""
        self._watermark.keep_within(now)
        next_turns = self._next_turns()
        for fingerprint, buckets in self._unsent.items():
            turn = self._turns.get(fingerprint)
            blank = Parcel(state_id, self.source, fingerprint, self._latest or 0, turn=turn)
            yield from blank.filled_with(buckets.merged())
            gaps = (self._began or self._since, self._histories[fingerprint].missed_until)
            sealed = self._sealed(self.pairs[fingerprint])
            mark = Mark(sealed, max(filter(None, gaps), default=None), next_turns[fingerprint])
            yield encode(replace(blank, mark=mark))

    def committed(self) -> None:
        super().committed()
        self._turns = self._next_turns()
        self._unsent = {fingerprint: Buckets() for fingerprint in self._unsent}

    def _sealed(self, pair: Pair) -> int:
        """The first bucket that is not late."""
        time = self._watermark.time
        return 0 if time is None else bucket_at(pair, time - pair.grace)

    def _next_turns(self) -> dict[str, int]:
        """Marks alone take no turn: a worker goes on even if it cannot tell that they were sent."""
        return {key: self._turns.get(key, 0) + bool(cells) for key, cells in self._unsent.items()}

    def _head(self) -> Head:
        feeding = Feeding(self._watermark.time, self._began, self._next_turns())
        return replace(super()._head(), feeding=feeding)
