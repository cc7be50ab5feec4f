"""The records of the state topic: their keys, and what they hold.

This is a released format; see docs/reference/formats.md. A field may be added, with a default.
"""

import hashlib
import zlib
from collections import Counter
from typing import NamedTuple, Self

import msgspec

from cotail import CopulaSummary
from cotail_consumer.framing import PART_SIZE, Source, decode, encode
from cotail_consumer.rollups.closer import CloserProgress
from cotail_consumer.rollups.input import InputProgress
from cotail_consumer.state.missed import MissedPairs
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.slots import Slot

ORIGIN_KEY = "origin"


def head_key(source: Source) -> str:
    return f"head/{source.topic}/{source.partition}"


def pane_key(source: Source, fingerprint: str, slot: Slot, part: int) -> str:
    return f"pane/{source.topic}/{source.partition}/{fingerprint}/{slot.width}/{slot.start}/{part}"


def source_of(key: str) -> Source | None:
    match key.split("/"):
        case ["head" | "pane", topic, partition, *_] if partition.isdecimal():
            return Source(topic, int(partition))
    return None


class Part(NamedTuple):
    """As much of a pane as fits in one record."""

    data: bytes
    checksum: bytes

    @classmethod
    def of(cls, data: bytes) -> Self:
        return cls(data, hashlib.sha256(data).digest()[:8])


class PaneEntry(msgspec.Struct, frozen=True):
    slot: Slot
    latest: float  # the time of its newest pair
    checksums: tuple[bytes, ...]


class PairEntry(msgspec.Struct, frozen=True):
    name: str
    panes: tuple[PaneEntry, ...]
    missed_until: float | None  # No record that this pair missed is newer. None: it missed none.
    retired_at: float | None  # when a worker first found it gone from the config


class Head(msgspec.Struct, frozen=True, omit_defaults=True):
    """The last record of a checkpoint, and the list of all the others."""

    topic_id: str
    next_offset: int
    caught_up: float | None  # All that the partition held at this time is counted.
    since: float | None  # No record from before the group's start is newer. None: there were none.
    latest: float | None  # No record before `next_offset` is newer.
    pairs: dict[str, PairEntry]  # by fingerprint
    rollup_input: InputProgress | None = msgspec.field(default=None, name="feeding")
    closer: CloserProgress | None = msgspec.field(default=None, name="closing")


class TopicOrigin(msgspec.Struct, frozen=True):
    topic_id: str
    offsets: tuple[int, ...]


class Origin(msgspec.Struct, frozen=True):
    """Where the group began. It is written once, on the very first start."""

    time: float
    state_partitions: int
    topics: dict[str, TopicOrigin]

    def home_of(self, source: Source) -> int:
        """The state partition of an input partition. It stays, even if the state topic grows."""
        return (zlib.crc32(source.topic.encode()) + source.partition) % self.state_partitions


class _PaneRecord(msgspec.Struct):
    total: bytes
    keys: dict[str, bytes]
    missed: dict[str, int]
    slack: int


def encode_pane(pane: Pane) -> tuple[Part, ...]:
    keys = {key: summary.to_bytes() for key, summary in pane.keys.items()}
    data = encode(_PaneRecord(pane.total.to_bytes(), keys, pane.missed.counts, pane.missed.slack))
    return tuple(Part.of(data[at : at + PART_SIZE]) for at in range(0, len(data), PART_SIZE))


def decode_pane(parts: tuple[Part, ...]) -> Pane:
    record = decode(b"".join(part.data for part in parts), _PaneRecord)
    return Pane(
        CopulaSummary.from_bytes(record.total),
        {key: CopulaSummary.from_bytes(data) for key, data in record.keys.items()},
        MissedPairs(Counter(record.missed), record.slack),
    )
