"""One pair's panes on one partition. Each pair of values is in exactly one of them."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from cotail import CopulaSummary
from cotail_consumer.config.model import Pair
from cotail_consumer.records.pairs import Points
from cotail_consumer.state.encoding import Part, decode_pane, encode_pane
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.slots import Schedule, Slot


@dataclass
class KeptPane:
    """A pane that is held as summaries while it changes, and otherwise as its smaller bytes."""

    latest: float
    _parts: tuple[Part, ...] = ()
    _open: Pane | None = None

    @property
    def checksums(self) -> tuple[bytes, ...]:
        """The checksums of the parts that `store` last gave."""
        return tuple(part.checksum for part in self._parts)

    def read(self) -> Pane:
        if self._open is None:
            self._open = decode_pane(self._parts)
        return self._open

    def change(self, latest: float) -> Pane:
        pane = self.read()
        self._parts, self.latest = (), max(self.latest, latest)
        return pane

    def store(self) -> tuple[Part, ...]:
        if self._parts:
            self._open = None  # It has not changed since it was last stored.
        else:
            self._parts = encode_pane(self.read())
        return self._parts


@dataclass
class PairPanes:
    name: str
    missed_until: float | None
    retired_at: float | None = None
    panes: dict[Slot, KeptPane] = field(default_factory=dict)

    def add(self, pair: Pair, points: Points, schedule: Schedule, now: float) -> None:
        empty = partial(CopulaSummary, pair.epsilon)
        for slot, which in schedule.place(points.time, now):
            piece = points.take(which)
            latest = float(piece.time.max())
            if slot not in self.panes:
                self.panes[slot] = KeptPane(latest, (), Pane(empty()))
            claims = partial(self._busiest_before, slot, pair.max_keys)
            self.panes[slot].change(latest).add(piece, empty, pair.max_keys, claims)

    def roll_up(self, pair: Pair, schedule: Schedule, now: float) -> None:
        """Merge the panes that have left their windows into wider ones."""
        homes: defaultdict[Slot, list[KeptPane]] = defaultdict(list)
        for slot in sorted(self.panes):
            homes[schedule.home_of(slot, now)].append(self.panes[slot])
        self.panes = {home: _united(kept, pair) for home, kept in homes.items()}

    def _busiest_before(self, slot: Slot, most: int) -> list[str]:
        earlier = [other for other in self.panes if other.start < slot.start]
        if not earlier:
            return []
        return self.panes[max(earlier, key=lambda other: other.start)].read().busiest(most)


def _united(kept: list[KeptPane], pair: Pair) -> KeptPane:
    if len(kept) == 1:
        return kept[0]
    pane = Pane.merged([each.read() for each in kept], pair.epsilon, pair.max_keys)
    return KeptPane(max(each.latest for each in kept), (), pane)
