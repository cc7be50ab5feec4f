"""What a format's reader is given, and the chunks of records that it gives back."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from cotail_consumer.config.model import Syntax
from cotail_consumer.config.presets import NO_PRESET, Bundle, Preset
from cotail_consumer.records import hints
from cotail_consumer.records.batch import Batch, Flaw
from cotail_consumer.records.decoders import json_text
from cotail_consumer.records.decoders.base import Records
from cotail_consumer.records.decoders.json_decoder import JsonDecoder

_SAMPLE = 200
_MOST_NOTES = 20


class Unreadable(ValueError):
    """The rest of the file cannot be read. The message says why, and what to do."""


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    first: int
    detail: str
    rows: int = 0


@dataclass
class Reading:
    """One pass over a file: what the user said of it, and what its reader found."""

    syntax: Syntax = field(default_factory=Syntax)
    preset: Preset = NO_PRESET
    wanted: Collection[str] = ()  # fields that will be asked for, by which to know a header

    format: str = "empty"
    suggested: Preset | None = None  # by the layout of a table with no header
    unit: str = "on line"  # how a place in the file is told
    ignored: int = 0
    skipped: dict[str, Skipped] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def rows_skipped(self) -> int:
        return sum(tally.rows for tally in self.skipped.values())

    def skip(self, place: int, reason: str, detail: str) -> None:
        tally = self.skipped.setdefault(reason, Skipped(place, detail))
        tally.rows += 1
        if place < tally.first:
            tally.first, tally.detail = place, detail

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)


class Chunk(Protocol):
    @property
    def places(self) -> Sequence[int]:
        """The line or record number of each message."""

    def names(self) -> Collection[str]:
        """The names of the fields, as far as a sample shows them."""

    def batch(self, fields: frozenset[str], bundle: Bundle | None) -> Batch: ...

    def documents(self) -> Iterable[tuple[int, bytes | Flaw]]:
        """Each record as a JSON object, with its place."""


@dataclass(frozen=True)
class ParsedChunk:
    places: Sequence[int]
    records: Records

    def names(self) -> Collection[str]:
        return self.records.names()

    def batch(self, fields: frozenset[str], bundle: Bundle | None) -> Batch:
        column, numerals = cache(self.records.column), cache(self.records.numerals)
        return Batch(column, np.arange(len(self.places)), (), numerals)

    def documents(self) -> Iterable[tuple[int, bytes | Flaw]]:
        return zip(self.places, self.records.documents(), strict=True)


@dataclass(frozen=True)
class JsonChunk:
    places: Sequence[int]
    values: Sequence[bytes]

    def names(self) -> Collection[str]:
        spread = self.values[:: len(self.values) // _SAMPLE + 1]
        return hints.seen_in(piece for v in spread for piece in json_text.split(v)[:_SAMPLE])

    def batch(self, fields: frozenset[str], bundle: Bundle | None) -> Batch:
        return _json_decoder(fields, bundle).decode(self.values)

    def documents(self) -> Iterator[tuple[int, bytes | Flaw]]:
        for place, value in zip(self.places, self.values, strict=True):
            yield from ((place, piece) for piece in json_text.split(value))


_json_decoder = lru_cache(maxsize=4)(JsonDecoder)
