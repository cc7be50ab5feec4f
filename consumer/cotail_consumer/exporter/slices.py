"""Merges one slot's panes across partitions, and keeps what the last refresh used.

The keys' summaries are nearly all of the work. So a refresh spends only so long on them, and then
goes on with the totals alone. What it has merged is kept, and the next refresh does more.
"""

import time
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from cotail_consumer.exporter.recent import Recent
from cotail_consumer.state.encoding import decode_pane
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.parts import Parts, checksums_of
from cotail_consumer.state.slots import Slot

# The stored panes of one slot, one from each partition that has it.
Slice = tuple[Parts, ...]

_SECONDS_FOR_KEYS = 20.0
_MOST_UNPACKED = 64  # panes at a time. Unpacked, one takes some twenty times its stored size.
_SETS_OF_EXAMPLES = 4  # that are kept apart, of each 64 partitions


class Name(NamedTuple):
    """It changes whenever the content does."""

    content: Hashable
    epsilon: float
    has_keys: bool


class NamedPane(NamedTuple):
    name: Name
    pane: Pane


MergedSlices = Mapping[Slot, NamedPane]


class Slices:
    def __init__(self) -> None:
        self._panes: Recent[Pane] = Recent()
        self._keys_until = 0.0

    def begin_refresh(self) -> None:
        self._keys_until = time.monotonic() + _SECONDS_FOR_KEYS

    def forget_unused(self) -> None:
        self._panes.forget_unused()

    def merged(self, panes: Slice, epsilon: float, *, has_keys: bool = True) -> NamedPane:
        """With its keys, unless their time ran out."""
        name = Name(checksums_of(panes), epsilon, has_keys)
        if name in self._panes or len(panes) <= _MOST_UNPACKED:
            return self._at_once(name, panes)
        starts = range(0, len(panes), _MOST_UNPACKED)
        groups = [
            self.merged(panes[at : at + _MOST_UNPACKED], epsilon, has_keys=has_keys)
            for at in starts
        ]
        return self.joined(groups, name.content)

    def joined(self, parts: Sequence[NamedPane], content: Hashable) -> NamedPane:
        """It has keys only if all of its parts do."""
        name = Name(content, parts[0].name.epsilon, all(part.name.has_keys for part in parts))
        panes = [part.pane if name.has_keys else Pane(part.pane.total) for part in parts]
        return NamedPane(name, self._panes.get(name, partial(Pane.merged, panes, name.epsilon)))

    def _at_once(self, name: Name, panes: Slice) -> NamedPane:
        if name not in self._panes and time.monotonic() > self._keys_until:
            name = name._replace(has_keys=False)

        def merge() -> Pane:
            unpacked = [decode_pane(parts, with_keys=name.has_keys) for parts in panes]
            pane = Pane.merged(unpacked, name.epsilon)
            pane.thin_examples(_SETS_OF_EXAMPLES)
            return pane

        return NamedPane(name, self._panes.get(name, merge))
