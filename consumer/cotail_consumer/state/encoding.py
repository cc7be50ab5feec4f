"""The records of the state topic: their keys, and what they hold.

This is a released format; see docs/reference/formats.md. A change needs a new version.
"""

import zlib
from collections import Counter

import msgspec

from cotail import CopulaSummary
from cotail_consumer.common.framing import Source, Stored
from cotail_consumer.rollups.closer import CloserProgress
from cotail_consumer.rollups.input import InputProgress
from cotail_consumer.state.examples import Examples
from cotail_consumer.state.key_counts import KeyCounts
from cotail_consumer.state.ledger import Entries
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.parts import Parts, from_parts, to_parts
from cotail_consumer.state.slots import Slot

ORIGIN_KEY, ORIGIN_PARTITION = "origin", 0
_KINDS = ("head", "pane", "watch", "history", "activity", "settings")


def head_key(source: Source) -> str:
    return f"head/{source.topic}/{source.partition}"


def activity_key(source: Source) -> str:
    return f"activity/{source.topic}/{source.partition}"


def settings_key(source: Source) -> str:
    return f"settings/{source.topic}/{source.partition}"


def pane_key(source: Source, fingerprint: str, slot: Slot, part: int) -> str:
    return f"pane/{source.topic}/{source.partition}/{fingerprint}/{slot.width}/{slot.start}/{part}"


def history_key(source: Source, history: str, span: tuple[int, int], part: int) -> str:
    return f"history/{source.topic}/{source.partition}/{history}/{span[1]}/{span[0]}/{part}"


def watch_key(source: Source, watch: str, name: str, part: int) -> str:
    return f"watch/{source.topic}/{source.partition}/{watch}/{name}/{part}"


def source_of(key: str) -> Source | None:
    match key.split("/"):
        case [kind, topic, partition, *_] if kind in _KINDS and partition.isdecimal():
            return Source(topic, int(partition))
    return None


class PaneEntry(msgspec.Struct, frozen=True):
    slot: Slot
    latest: float  # the time of its newest pair
    checksums: tuple[bytes, ...]


class PairEntry(msgspec.Struct, frozen=True):
    name: str
    panes: tuple[PaneEntry, ...]
    missed_until: float | None  # No record that this pair missed is newer. None: it missed none.
    retired_at: float | None  # when a worker first found it gone from the config


class WatchEntry(msgspec.Struct, frozen=True):
    checksums: dict[str, tuple[bytes, ...]]  # of each value's parts, by its name
    retired_at: float | None


class HistoryEntry(msgspec.Struct, frozen=True):
    """A rollup partition's own history, as release 0.1.0 kept it. It is read, and handed on."""

    panes: tuple[tuple[tuple[int, int], tuple[bytes, ...]], ...]  # first period, periods, checksums
    scaled: bool = False


class Head(Stored, frozen=True, omit_defaults=True):
    """The last record of a checkpoint, and the list of all the others."""

    topic_id: str
    next_offset: int
    caught_up: float | None  # All that the partition held at this time is counted.
    since: float | None  # No record from before the group's start is newer. None: there were none.
    latest: float | None  # No record before `next_offset` is newer.
    pairs: dict[str, PairEntry]  # by fingerprint
    rollup_input: InputProgress | None = msgspec.field(default=None, name="feeding")
    closer: CloserProgress | None = msgspec.field(default=None, name="closing")
    histories: dict[str, HistoryEntry] = msgspec.field(default_factory=dict)  # by name
    watches: dict[str, WatchEntry] = msgspec.field(default_factory=dict)  # by name
    reports: int = 0  # how many of its reports to the judge have had points
    ledger: Entries | None = None  # Formats 1 and 2 have none.
    last_arrival: float | None = None  # when its newest record reached Kafka
    lost_at: float | None = None  # when records were last found to be gone unread
    last_record: tuple[int, int] | None = None  # its offset, and the epoch of its leader
    # The fingerprints under which the rollup topic may still have records, with today's for each.
    renamed: dict[str, str] = msgspec.field(default_factory=dict)


class TopicOrigin(msgspec.Struct, frozen=True):
    topic_id: str
    offsets: tuple[int, ...]


class GroupOrigin(Stored, frozen=True):
    """Where the group began. It is written once, on the very first start."""

    time: float
    state_partitions: int
    topics: dict[str, TopicOrigin]

    def home_of(self, source: Source) -> int:
        """The state partition of an input partition. It stays, even if the state topic grows."""
        return (zlib.crc32(source.topic.encode()) + source.partition) % self.state_partitions


class _PaneRecord(Stored, frozen=True, omit_defaults=True):
    total: bytes
    keys: dict[str, bytes]
    missed: dict[str, int]
    slack: int
    records: tuple[dict[str, int], int] | None = None  # the counts and slack, as for `missed`
    examples: tuple[bytes, ...] = ()


def encode_pane(pane: Pane) -> Parts:
    keys = {key: summary.to_bytes() for key, summary in pane.keys.items()}
    missed = pane.missed
    records = (pane.records.counts, pane.records.slack) if pane.records else None
    total, examples = pane.total.to_bytes(), tuple(map(Examples.to_bytes, pane.examples))
    return to_parts(_PaneRecord(total, keys, missed.counts, missed.slack, records, examples))


def decode_pane(parts: Parts, *, with_keys: bool = True) -> Pane:
    record = from_parts(parts, _PaneRecord)
    if not with_keys:
        return Pane(CopulaSummary.from_bytes(record.total))
    return Pane(
        CopulaSummary.from_bytes(record.total),
        {key: CopulaSummary.from_bytes(data) for key, data in record.keys.items()},
        KeyCounts(Counter(record.missed), record.slack),
        KeyCounts(Counter(record.records[0]), record.records[1]) if record.records else None,
        list(map(Examples.from_bytes, record.examples)),
    )
