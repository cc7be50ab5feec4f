"""A value that may be too large for one record of the state topic, cut into several."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple, Self, TypeVar

from cotail_consumer.common.framing import PART_SIZE, Stored, decode, encode

T = TypeVar("T")


class Part(NamedTuple):
    data: bytes
    checksum: bytes

    @classmethod
    def of(cls, data: bytes) -> Self:
        return cls(data, hashlib.sha256(data).digest()[:8])


Parts = tuple[Part, ...]


def to_parts(record: Stored) -> Parts:
    data = encode(record)
    return tuple(Part.of(data[at : at + PART_SIZE]) for at in range(0, len(data), PART_SIZE))


def from_parts(parts: Parts, kind: type[T]) -> T:
    return decode(whole(parts), kind)


def whole(parts: Parts) -> bytes:
    return b"".join(part.data for part in parts)


def checksums_of(values: Iterable[Parts]) -> bytes:
    """A name for these values, which changes when any of them does."""
    return b"".join(part.checksum for parts in values for part in parts)
