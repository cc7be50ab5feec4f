"""What a worker knows of any partition: its panes, and the offset that they reach."""

from collections import deque
from collections.abc import Iterator, Mapping

from cotail_consumer.common import framing
from cotail_consumer.common.framing import Source
from cotail_consumer.config.model import Config, Pair
from cotail_consumer.records.points import Points
from cotail_consumer.state import encoding
from cotail_consumer.state.activity import ActivityLog
from cotail_consumer.state.encoding import Head
from cotail_consumer.state.ledger import Ledger
from cotail_consumer.state.pair_panes import KeptPane, PairPanes
from cotail_consumer.state.parts import Part
from cotail_consumer.state.settings import Settings
from cotail_consumer.state.state_records import Checkpoint, StateRecord

RETIRED_FOR = 7 * 86_400


class PartitionState:
    def __init__(
        self,
        source: Source,
        config: Config,
        pairs: Mapping[str, Pair],
        checkpoint: Checkpoint,
        now: float,
    ) -> None:
        """`pairs` are those that this partition serves, by fingerprint."""
        head = checkpoint.head
        self.source, self.pairs = source, pairs
        self.topic_id, self.next_offset = head.topic_id, head.next_offset
        self.caught_up = head.caught_up  # All that the partition held then has been read.
        self.activity = ActivityLog(checkpoint.activity)
        self.ledger = Ledger(config.all_windows, head.ledger or ())
        self._latest, self._lost_at = head.latest, head.lost_at
        self._settings = Part.of(framing.encode(Settings.of(config)))
        self._ends: deque[tuple[float, int]] = deque(maxlen=3600)
        # A new pair has missed all that was read.
        self._panes = {key: PairPanes(pair.name, head.latest) for key, pair in pairs.items()}
        for fingerprint, entry in head.pairs.items():
            panes = {
                pane.slot: KeptPane(pane.latest, checkpoint.panes[fingerprint, pane.slot])
                for pane in entry.panes
            }
            pair = pairs.get(fingerprint)
            for pane in () if pair or entry.retired_at else panes.values():
                pane.forget_examples()
            name, retired_at = (pair.name, None) if pair else (entry.name, entry.retired_at or now)
            self._panes[fingerprint] = PairPanes(name, entry.missed_until, retired_at, panes)
        # The checksum under each of its keys in the state topic, or None while that is in doubt.
        self._stored: dict[str, bytes | None] = dict(checkpoint.checksums)
        self._offered: dict[str, bytes | None] = {}

    @property
    def resume_at(self) -> int:
        """The offset from which to fetch."""
        return self.next_offset

    @property
    def unsent_bytes(self) -> int:
        """The size of the aggregates that wait for the next checkpoint."""
        return 0

    def absorb(
        self, points: Mapping[str, Points], next_offset: int, latest: float, now: float
    ) -> None:
        """Add each pair's points, from records before `next_offset` and no newer than `latest`."""
        self._latest = max(self._latest or latest, latest)
        for fingerprint, kept in self._panes.items():
            if fingerprint not in self.pairs:
                kept.missed_until = self._latest
            elif fingerprint in points:  # A rollup has none until its buckets close.
                kept.add(self.pairs[fingerprint], points[fingerprint], now)
        self.reach(next_offset)

    def reach(self, offset: int) -> None:
        """Note that every record before `offset` has been read."""
        self.next_offset = max(self.next_offset, offset)
        while self._ends and self._ends[0][1] <= self.next_offset:
            self.caught_up, _ = self._ends.popleft()

    def note_end(self, offset: int, time: float) -> None:
        """Note where the partition ended at some time. On reaching it, we are caught up to then."""
        self._ends.append((time, offset))
        self.reach(self.next_offset)

    def jump(self, offset: int, now: float) -> None:
        """Go on from `offset`, past records that cannot be read. They may be of any time so far."""
        self.next_offset, self._lost_at = offset, now
        self._ends.clear()
        self._latest = max(self._latest or now, now)
        for kept in self._panes.values():
            kept.missed_until = self._latest

    def rollup_records(self, state_id: str, spread: int, now: float) -> Iterator[tuple[int, bytes]]:
        """What it sends to each partition of the rollup topic, along with a checkpoint."""
        raise NotImplementedError

    def checkpoint(self, now: float) -> list[StateRecord]:
        """The records that bring the state topic up to date. Call `committed` if they get there."""
        self._tidy(now)
        parts = self._parts(now)
        changes: dict[str, bytes | None] = {
            key: part.data for key, part in parts.items() if self._stored.get(key) != part.checksum
        }
        changes |= {key: None for key in self._stored if key not in parts}
        # A commit that reports failure may still have happened, so these are written again.
        self._stored |= dict.fromkeys(changes)
        self._offered = {key: part.checksum for key, part in parts.items()}
        head = framing.encode(self._head(now))
        return [*changes.items(), (encoding.head_key(self.source), head)]

    def committed(self) -> None:
        self._stored = dict(self._offered)

    def doubt_stored(self) -> None:
        """Have the next checkpoint write everything, since the state topic may have lost some."""
        self._stored = dict.fromkeys(self._stored)

    def _tidy(self, now: float) -> None:
        for fingerprint, kept in list(self._panes.items()):
            if kept.retired_at is None:
                kept.roll_up(self.pairs[fingerprint], now)
            elif now > kept.retired_at + RETIRED_FOR:
                del self._panes[fingerprint]

    def _parts(self, now: float) -> dict[str, Part]:
        parts = {
            encoding.pane_key(self.source, fingerprint, slot, number): part
            for fingerprint, kept in self._panes.items()
            for slot, pane in kept.panes.items()
            for number, part in enumerate(pane.store())
        }
        return parts | {
            encoding.settings_key(self.source): self._settings,
            encoding.activity_key(self.source): Part.of(framing.encode(self.activity.stored)),
        }

    def _head(self, now: float) -> Head:
        return Head(
            self.topic_id,
            self.next_offset,
            self.caught_up,
            since=None,
            latest=self._latest,
            pairs={fingerprint: kept.entry for fingerprint, kept in self._panes.items()},
            ledger=self.ledger.rolled_up(now),
            lost_at=self._lost_at,
        )
