"""The state topic as a reader holds it: the latest record under each key."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from msgspec import structs

from cotail_consumer.common import framing
from cotail_consumer.common.framing import BadState, Source
from cotail_consumer.state import encoding
from cotail_consumer.state.activity import Activity
from cotail_consumer.state.encoding import ORIGIN_KEY, GroupOrigin, Head
from cotail_consumer.state.parts import Part, Parts
from cotail_consumer.state.settings import Settings
from cotail_consumer.state.slots import Slot

T = TypeVar("T")

# A key and its value. None deletes the key.
StateRecord = tuple[str, bytes | None]


@dataclass(frozen=True)
class Checkpoint:
    """A head with every pane that it lists."""

    head: Head
    panes: Mapping[tuple[str, Slot], Parts] = field(default_factory=dict)  # by fingerprint and slot
    watches: Mapping[str, Mapping[str, Parts]] = field(default_factory=dict)  # by watch and name
    histories: Mapping[str, list[Parts]] = field(default_factory=dict)  # by name
    activity: Activity | None = None
    settings: Settings | None = None
    checksums: Mapping[str, bytes] = field(default_factory=dict)  # of all its keys but the head's

    @classmethod
    def blank(cls, topic_id: str, offset: int, since: float | None = None) -> "Checkpoint":
        """Of a partition with nothing read yet. No record before `offset` is newer than `since`."""
        return cls(Head(topic_id, offset, None, since, None, {}))

    def outdated(self) -> "Checkpoint":
        """A copy with the same pairs, which no longer counts as caught up."""
        return replace(self, head=structs.replace(self.head, caught_up=None))


class StateRecords:
    def __init__(self, only: Collection[Source] | None = None) -> None:
        self._only = only
        self._origin: bytes | None = None
        self._records: defaultdict[Source, dict[str, Part]] = defaultdict(dict)

    def put(self, key: str, value: bytes | None) -> Source | None:
        """Take in a record. If it is a head, return its partition."""
        if key == ORIGIN_KEY:
            self._origin = value
        source = encoding.source_of(key)
        if source is None or (self._only is not None and source not in self._only):
            return None
        if value is None:
            self._records[source].pop(key, None)
        else:
            self._records[source][key] = Part.of(value)
        return source if key == encoding.head_key(source) else None

    def origin(self) -> GroupOrigin | None:
        return None if self._origin is None else framing.decode(self._origin, GroupOrigin)

    def checkpoint(self, source: Source) -> Checkpoint | None:
        """The partition's latest checkpoint, whole, or None if it has no head.

        Raises:
            BadState: If the head cannot be read, or a pane is not the one that it lists.
        """
        records = self._records[source]
        if encoding.head_key(source) not in records:
            return None
        head = framing.decode(records[encoding.head_key(source)].data, Head)

        def parts(key_of: Callable[[int], str], checksums: tuple[bytes, ...]) -> Parts:
            keys = list(map(key_of, range(len(checksums))))
            for key, checksum in zip(keys, checksums, strict=True):
                if key not in records or records[key].checksum != checksum:
                    fault = "damaged" if key in records else "missing"
                    raise BadState(f"the record {key} is {fault}")
            return tuple(records[key] for key in keys)

        panes = {
            (fingerprint, pane.slot): parts(
                partial(encoding.pane_key, source, fingerprint, pane.slot), pane.checksums
            )
            for fingerprint, pair in head.pairs.items()
            for pane in pair.panes
        }
        watches = {
            watch: {
                name: parts(partial(encoding.watch_key, source, watch, name), checksums)
                for name, checksums in entry.checksums.items()
            }
            for watch, entry in head.watches.items()
        }
        histories = {
            name: [
                parts(partial(encoding.history_key, source, name, span), checksums)
                for span, checksums in history.panes
            ]
            for name, history in head.histories.items()
        }
        activity = _if_readable(records.get(encoding.activity_key(source)), Activity)
        settings = _if_readable(records.get(encoding.settings_key(source)), Settings)
        checksums = {key: record.checksum for key, record in records.items()}
        del checksums[encoding.head_key(source)]
        return Checkpoint(head, panes, watches, histories, activity, settings, checksums)


def _if_readable(record: Part | None, kind: type[T]) -> T | None:
    """No figure rests on it, so it is not worth stopping for."""
    try:
        return framing.decode(record.data, kind) if record else None
    except BadState:
        return None
