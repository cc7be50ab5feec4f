"""The partition of the rollup topic, where partials meet and closed buckets become pairs.

A checkpoint holds no open bucket, only the offset from which to read them again.
"""

from collections.abc import Collection
from typing import Self

from msgspec.structs import replace

from cotail_consumer.config.model import Config
from cotail_consumer.rollups.open_buckets import Gate
from cotail_consumer.rollups.partial import Refusal
from cotail_consumer.rollups.rollup_record import Parcel
from cotail_consumer.state.encoding import Closing, Frontier, Head, Source
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.state_records import Checkpoint


class Closer(PartitionState):
    def __init__(
        self, source: Source, config: Config, topic_id: str, offset: int, since: float | None = None
    ) -> None:
        """Offsets before the first held an earlier group's parcels, so `since` does not apply."""
        super().__init__(source, config, topic_id, offset)
        self._gates = {key: Gate(pair, Frontier()) for key, pair in self.pairs.items()}
        self._read_before = offset

    @classmethod
    def restore(cls, source: Source, config: Config, checkpoint: Checkpoint, now: float) -> Self:
        state = super().restore(source, config, checkpoint, now)
        closing = checkpoint.head.closing or Closing(state.next_offset, {})
        state.next_offset = closing.reread_from
        for fingerprint, history in state._histories.items():
            if pair := state.pairs.get(fingerprint):
                state._gates[fingerprint] = Gate(
                    pair, closing.frontiers.get(fingerprint, Frontier())
                )
            else:
                history.missed_until = state._latest  # Its open buckets are given up.
        return state

    @property
    def reread_from(self) -> int:
        """Once this state is stored, nothing before this offset is needed."""
        needed = (gate.first_needed for gate in self._gates.values())
        return min((offset for offset in needed if offset is not None), default=self.next_offset)

    @property
    def must_reread(self) -> bool:
        """It can close no more until it is restored, since it left some buckets in the topic."""
        return any(gate.at_horizon for gate in self._gates.values())

    def check_turn(self, parcel: Parcel, offset: int) -> bool:
        """Call it before `receive`. If it fails, no bucket so far can be trusted."""
        gate = self._gates.get(parcel.fingerprint)
        if not gate or offset < self._read_before or gate.in_turn(parcel):
            return True
        self._histories[parcel.fingerprint].missed_until = max(self._latest or 0, parcel.latest)
        return False

    def receive(self, parcel: Parcel, offset: int, now: float) -> list[Refusal]:
        late = None
        if gate := self._gates.get(parcel.fingerprint):
            if parcel.cells:
                late = gate.add(parcel.cells.unpacked(), offset)
            if parcel.mark:
                gate.marks[parcel.source] = parcel.mark
        self.absorb({}, offset + 1, parcel.latest, now)
        # What is read a second time has been counted, in a bucket or as late.
        return [late] if late and offset >= self._read_before else []

    def spoil(self, offset: int, now: float) -> None:
        """Go past a record that cannot be read. It may have held any bucket so far."""
        if offset >= self._read_before:
            self._skip_to(offset + 1, now)
        self.reach(offset + 1)

    def jump(self, offset: int, now: float) -> None:
        self._skip_to(offset, now)
        self._read_before = offset
        for gate in self._gates.values():
            gate.forget_offsets()

    def close(self, sources: Collection[Source], now: float) -> dict[str, list[Refusal]]:
        """Summarise the buckets that are due. Gives those that made no pair, by fingerprint."""
        refusals: dict[str, list[Refusal]] = {fingerprint: [] for fingerprint in self._gates}
        for fingerprint, gate in self._gates.items():
            history = self._histories[fingerprint]
            for points, refused in gate.close(sources, history.missed_until, now):
                history.add(self.pairs[fingerprint], points, self._schedule, now)
                refusals[fingerprint] += refused
        return refusals

    def _skip_to(self, offset: int, now: float) -> None:
        super().jump(offset, now)
        for gate in self._gates.values():
            gate.forget_turns()  # This gap is known, and need not spoil later buckets too.

    def _head(self) -> Head:
        frontiers = {fingerprint: gate.frontier for fingerprint, gate in self._gates.items()}
        return replace(
            super()._head(),
            next_offset=max(self.next_offset, self._read_before),
            closing=Closing(self.reread_from, frontiers),
        )
