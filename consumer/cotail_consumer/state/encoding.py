"""The records of the state topic: their keys, their frame and what they hold.

This is a released format; see docs/formats.md. A field may be added, with a default.
"""

import hashlib
import struct
import zlib
from collections import Counter
from typing import NamedTuple, Self, TypeVar

import msgspec

from cotail import CopulaSummary
from cotail_consumer.state.missed import MissedPairs
from cotail_consumer.state.pane import Pane
from cotail_consumer.state.slots import Slot

FORMAT = 1
ORIGIN_KEY = "origin"

# A quarter of what a broker takes by default.
PART_SIZE = 256 * 1024

_MAGIC = b"CoSt"
_FRAME = struct.Struct("<4sIB")  # magic, CRC-32 of all that follows it, format

T = TypeVar("T")


class BadState(ValueError):
    """A state record is damaged, missing, or of a newer format."""


class NewerState(BadState):
    """A later release wrote this record."""


class Source(NamedTuple):
    """A partition of an input topic, or of the rollup topic."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"

    @property
    def head_key(self) -> str:
        return f"head/{self.topic}/{self.partition}"

    def pane_key(self, fingerprint: str, slot: Slot, part: int) -> str:
        return f"pane/{self.topic}/{self.partition}/{fingerprint}/{slot.width}/{slot.start}/{part}"

    @classmethod
    def of_key(cls, key: str) -> "Source | None":
        match key.split("/"):
            case ["head" | "pane", topic, partition, *_] if partition.isdecimal():
                return cls(topic, int(partition))
        return None


class Part(NamedTuple):
    """One record's worth of a pane."""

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


class Feeding(msgspec.Struct, frozen=True):
    """What an input partition keeps for rollups."""

    watermark: float | None = None
    began: float | None = None  # about the time of the first records read, if some came before
    turns: dict[str, int] = {}  # how many checkpoints have sent partials, by fingerprint


class Frontier(msgspec.Struct, frozen=True):
    """How far a rollup has come."""

    closed: float | None = None  # Every bucket that had ended by this time is closed.
    used: int = 0  # No bucket from this one on has been closed with a record in it.
    turns: dict[str, int] = {}  # what each input partition's next parcel should have


class Closing(msgspec.Struct, frozen=True):
    """What the partition of the rollup topic keeps. Open buckets stay in that topic."""

    reread_from: int
    frontiers: dict[str, Frontier]  # by fingerprint


class Head(msgspec.Struct, frozen=True, omit_defaults=True):
    """The last record of a checkpoint, and the list of all the others."""

    topic_id: str
    next_offset: int
    caught_up: float | None  # All that the partition held at this time is counted.
    since: float | None  # No record from before the group's start is newer. None: there were none.
    latest: float | None  # No record before `next_offset` is newer.
    pairs: dict[str, PairEntry]  # by fingerprint
    feeding: Feeding | None = None
    closing: Closing | None = None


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


def encode(record: msgspec.Struct) -> bytes:
    body = msgspec.msgpack.encode(record)
    return _FRAME.pack(_MAGIC, zlib.crc32(body, zlib.crc32(bytes([FORMAT]))), FORMAT) + body


def decode(data: bytes, kind: type[T]) -> T:
    if len(data) < _FRAME.size or not data.startswith(_MAGIC):
        raise BadState("a record is damaged, or was not written by cotail")
    _, checksum, version = _FRAME.unpack_from(data)
    if zlib.crc32(data[_FRAME.size - 1 :]) != checksum:
        raise BadState("a record is damaged: it fails its checksum")
    if version > FORMAT:
        raise NewerState(f"a record has format {version}, and this release reads up to {FORMAT}")
    try:
        return msgspec.msgpack.decode(data[_FRAME.size :], type=kind)
    except msgspec.DecodeError as error:
        raise BadState(f"a record is damaged: {error}") from None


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
