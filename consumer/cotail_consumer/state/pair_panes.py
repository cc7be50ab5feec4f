"""One pair's panes on one partition. Each pair of values is in exactly one of them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

from cotail import CopulaSummary
from cotail_consumer.config.model import Pair
from cotail_consumer.records.points import Points
from cotail_consumer.state.encoding import PairEntry, PaneEntry, decode_pane, encode_pane
from cotail_consumer.state.kept import Kept
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.parts import Parts
from cotail_consumer.state.slots import ALL, Schedule, Slot


class KeptPane(Kept[Pane]):
    def __init__(self, latest: float, parts: Parts = (), content: Pane | None = None) -> None:
        super().__init__(parts, content)
        self.latest = latest  # the time of its newest pair

    def forget_examples(self) -> None:
        """They hold addresses, so they stay no longer than a window needs them."""
        if self.read().examples:
            self.change().examples = []

    def _decode(self, parts: Parts) -> Pane:
        return decode_pane(parts)

    def _encode(self, content: Pane) -> Parts:
        return encode_pane(content)


@dataclass
class PairPanes:
    name: str
    missed_until: float | None
    retired_at: float | None = None
    panes: dict[Slot, KeptPane] = field(default_factory=dict)

    @property
    def entry(self) -> PairEntry:
        """What the head says of it, once its panes are stored."""
        panes = tuple(
            PaneEntry(slot, pane.latest, pane.checksums)
            for slot, pane in sorted(self.panes.items())
        )
        return PairEntry(self.name, panes, self.missed_until, self.retired_at)

    def add(self, pair: Pair, points: Points, now: float) -> None:
        empty = partial(CopulaSummary, pair.epsilon)
        for slot, which in Schedule(pair.windows).place(points.time, now):
            piece = (replace(points, origins=None) if slot == ALL else points).take(which)
            latest = float(piece.time.max())
            if slot not in self.panes:
                self.panes[slot] = KeptPane(latest, (), Pane(empty()))
            claims = partial(self._busiest_before, slot, pair.max_keys)
            kept = self.panes[slot]
            kept.latest = max(kept.latest, latest)
            kept.change().add(piece, empty, pair.max_keys, claims)

    def roll_up(self, pair: Pair, now: float) -> None:
        """Merge the panes that have left their windows into wider ones."""
        homes: defaultdict[Slot, list[KeptPane]] = defaultdict(list)
        schedule = Schedule(pair.windows)
        for slot, kept in sorted(self.panes.items()):
            homes[home := schedule.home_of(slot, now)].append(kept)
            if home == ALL != slot:
                kept.forget_examples()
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
    pane.thin_examples(1)
    return KeptPane(max(each.latest for each in kept), (), pane)
