"""All that a worker knows of one input partition: the panes, and the offset that they reach."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Self

from cotail_consumer.config.model import Config, Pair
from cotail_consumer.records.pairs import Points
from cotail_consumer.state import encoding
from cotail_consumer.state.encoding import Head, PairEntry, PaneEntry, Part, Source
from cotail_consumer.state.pair_panes import History, KeptPane
from cotail_consumer.state.slots import Schedule
from cotail_consumer.state.state_records import Checkpoint, Record

RETIRED_FOR = 7 * 86_400


class PartitionState:
    def __init__(
        self, source: Source, config: Config, topic_id: str, offset: int, since: float | None = None
    ) -> None:
        """A partition with nothing read yet. No record before `offset` is newer than `since`."""
        self.source = source
        self.topic_id = topic_id
        self.next_offset = offset
        self._since = since
        self._latest: float | None = None
        self._caught_up: float | None = None
        self._ends: deque[tuple[float, int]] = deque(maxlen=3600)
        self._schedule = Schedule(config.windows)
        rollup = source.topic == config.rollup_topic
        self.pairs = _by_fingerprint(config.rollups if rollup else config.pairs)
        self._histories = {key: History(pair.name, None) for key, pair in self.pairs.items()}
        # The checksum under each pane key of the state topic, or None while that is in doubt.
        self._stored: dict[str, bytes | None] = {}
        self._offered: dict[str, bytes | None] = {}

    @classmethod
    def restore(cls, source: Source, config: Config, checkpoint: Checkpoint, now: float) -> Self:
        head = checkpoint.head
        state = cls(source, config, head.topic_id, head.next_offset, head.since)
        state._latest, state._caught_up = head.latest, head.caught_up
        for history in state._histories.values():
            history.missed_until = head.latest  # A new pair has missed all that was read.
        for fingerprint, entry in head.pairs.items():
            panes = {
                pane.slot: KeptPane(pane.latest, checkpoint.panes[fingerprint, pane.slot])
                for pane in entry.panes
            }
            pair = state.pairs.get(fingerprint)
            name, retired_at = (pair.name, None) if pair else (entry.name, entry.retired_at or now)
            state._histories[fingerprint] = History(name, entry.missed_until, retired_at, panes)
        state._stored = {key: part.checksum for key, part in state._parts().items()}
        return state

    def absorb(
        self, points: Mapping[str, Points], next_offset: int, latest: float, now: float
    ) -> None:
        """Take in the records up to `next_offset`, none newer than `latest`, by fingerprint."""
        self._latest = max(self._latest or latest, latest)
        for fingerprint, history in self._histories.items():
            if fingerprint not in self.pairs:
                history.missed_until = self._latest
            elif fingerprint in points:  # A rollup has none until its buckets close.
                history.add(self.pairs[fingerprint], points[fingerprint], self._schedule, now)
        self.reach(next_offset)

    def reach(self, offset: int) -> None:
        """Note that no record before `offset` is unread."""
        self.next_offset = max(self.next_offset, offset)
        while self._ends and self._ends[0][1] <= self.next_offset:
            self._caught_up, _ = self._ends.popleft()

    def note_end(self, offset: int, time: float) -> None:
        """Note where the partition ended at some time. Reaching that is being caught up to then."""
        self._ends.append((time, offset))
        self.reach(self.next_offset)

    def jump(self, offset: int, now: float) -> None:
        """Go on from `offset`, past records that cannot be read. They may be of any time so far."""
        self.next_offset = offset
        self._ends.clear()
        self._latest = max(self._latest or now, now)
        for history in self._histories.values():
            history.missed_until = self._latest

    def checkpoint(self, now: float) -> list[Record]:
        """The records that bring the state topic up to date. Call `committed` if they get there."""
        for fingerprint, history in list(self._histories.items()):
            if history.retired_at is None:
                history.roll_up(self.pairs[fingerprint], self._schedule, now)
            elif now > history.retired_at + RETIRED_FOR:
                del self._histories[fingerprint]

        parts = self._parts()
        changes: dict[str, bytes | None] = {
            key: part.data for key, part in parts.items() if self._stored.get(key) != part.checksum
        }
        changes |= {key: None for key in self._stored if key not in parts}
        # A commit that reports failure may still have happened, so these are written again.
        self._stored |= dict.fromkeys(changes)
        self._offered = {key: part.checksum for key, part in parts.items()}
        return [*changes.items(), (self.source.head_key, encoding.encode(self._head()))]

    def committed(self) -> None:
        self._stored = dict(self._offered)

    def _parts(self) -> dict[str, Part]:
        return {
            self.source.pane_key(fingerprint, slot, number): part
            for fingerprint, history in self._histories.items()
            for slot, pane in history.panes.items()
            for number, part in enumerate(pane.store())
        }

    def _head(self) -> Head:
        def entry(history: History) -> PairEntry:
            panes = tuple(
                PaneEntry(slot, pane.latest, pane.checksums)
                for slot, pane in sorted(history.panes.items())
            )
            return PairEntry(history.name, panes, history.missed_until, history.retired_at)

        pairs = {fingerprint: entry(history) for fingerprint, history in self._histories.items()}
        return Head(
            self.topic_id, self.next_offset, self._caught_up, self._since, self._latest, pairs
        )


def _by_fingerprint(pairs: Iterable[Pair]) -> dict[str, Pair]:
    """Pairs that differ only in name or `max_keys` share their state, which serves the largest."""
    return {pair.fingerprint: pair for pair in sorted(pairs, key=lambda pair: pair.max_keys)}
