"""The records of a file in any format, as JSON objects or as a pair's fields."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from cotail_consumer.config.model import Pair, Syntax
from cotail_consumer.config.presets import NO_PRESET, Preset
from cotail_consumer.errors import Failure
from cotail_consumer.records import hints
from cotail_consumer.records.batch import Flaw, Reason
from cotail_consumer.records.fields import Fields, own_fields
from cotail_consumer.records.files.formats import chunks_of
from cotail_consumer.records.files.reading import Chunk, Reading, Unreadable
from cotail_consumer.records.files.streams import Input
from cotail_consumer.records.limits import LARGEST
from cotail_consumer.records.samples import sample
from cotail_consumer.records.tables.notation import AmbiguousNumber
from cotail_consumer.records.values.names import folded
from cotail_consumer.records.values.numbers import to_numbers
from cotail_consumer.records.values.times import to_times

_SUMMARY = b"CoTl"
_SAMPLE = 100


class RecordFile(Input):
    def __init__(self, path: Path, syntax: Syntax, pair: Pair, *others: Pair) -> None:
        """The first pair decides the preset. The fields of the others are read too."""
        super().__init__(path)
        self._wanted = pair.fields.union(*(other.fields for other in others))
        self.reading = Reading(syntax, pair.meanings, own_fields(self._wanted, pair.meanings))
        self.records = 0
        self.saved_summary: bytes | None = None  # what the file held in place of records
        self._pair = pair
        self._first: Chunk | None = None
        self._spellings: dict[str, str] = {}

    @property
    def description(self) -> str:
        preset = self.reading.preset.name
        return self.reading.format + f", preset {preset}" * bool(preset)

    def __iter__(self) -> Iterator[bytes]:
        """Each record as the text of a JSON object, under its own names."""
        with self._chunks() as chunks:
            self.refuse_a_summary()
            for place, document in chain.from_iterable(chunk.documents() for chunk in chunks):
                if isinstance(document, Flaw):
                    self.skip(place, *document)
                else:
                    self.records += 1
                    yield document

    def batches(self) -> Iterator[tuple[Fields, Sequence[int]]]:
        """Yield each batch, with its messages' places in the file. Use it inside `blamed`."""
        with self._chunks() as chunks:
            for chunk in chunks:
                fields = self._fields(chunk, self.reading.preset)
                self.records += len(fields.batch)
                yield fields, chunk.places

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except (Unreadable, AmbiguousNumber) as problem:
            raise Failure(f"{self}: {problem}.") from None

    def refuse_a_summary(self) -> None:
        if self.saved_summary:
            raise Unreadable("this is a saved summary, which only `analyze` reads")

    def skip(self, place: int, reason: str, detail: str) -> None:
        if reason is Reason.INVALID_UTF8 and "--encoding" not in detail:
            detail += "; name the file's character set with --encoding"
        self.reading.skip(place, reason, detail)

    def notes(self) -> list[str]:
        """What was skipped or assumed, for the user."""
        skips = [
            f"skipped {tally.rows:,} as {reason}, "
            f"the first {self.reading.unit} {tally.first}: {tally.detail}"
            for reason, tally in self.reading.skipped.items()
        ]
        return [f"{self}: {note}" for note in (*self.reading.notes, *skips)]

    def why_no_pairs(self) -> str:
        if not self._first:
            return f"there is no pair in {self}."
        pair = self._pair
        if pair.every:
            return (
                f"no record of {self} has both a time in {pair.time!r} and a value for {pair.x} or "
                f"{pair.y}. Name fields with --time, --x and --y. Its {self.advice()}."
            )
        if hint := hints.lacks_every(pair):
            return f"{self} has no pair. {hint}."
        return (
            f"no record of {self} has numbers in both {pair.x!r} and {pair.y!r}. "
            f"Name two fields with --x and --y. Its {self.advice()}."
        )

    def advice(self) -> str:
        return hints.advice(hints.seen_in(self.first_documents()), self.reading.preset)

    def first_documents(self) -> list[bytes | Flaw]:
        some = islice(self._first.documents(), _SAMPLE) if self._first else ()
        return [document for _, document in some]

    def first_fields(self) -> Fields:
        """The fields of the first batch. The file must have had one."""
        assert self._first
        return self._fields(self._first, self.reading.preset)

    def spelling(self, field: str) -> str:
        """The file's own name for a field, which may differ in letter case or spaces."""
        return self._spellings.get(field) or self._spellings.get(folded(field), field)

    @contextmanager
    def _chunks(self) -> Iterator[Iterator[Chunk]]:
        with self.blamed(), self.open() as (stream, path):
            if stream.start.startswith(_SUMMARY):
                self.reading.format = "a saved summary"
                self.saved_summary = stream.as_file().read(64 * LARGEST)
                yield iter(())
                return
            chunks = chunks_of(stream, path, self.reading)
            if first := next(chunks, None):
                self._learn_from(first)
            yield chain([first], chunks) if first else iter(())

    def _learn_from(self, first: Chunk) -> None:
        self._first, names = first, first.names()
        self._spellings = {folded(name): name for name in names} | {name: name for name in names}
        if self._pair.preset is not None:
            return
        found = self.reading.suggested or hints.fitting_preset(names)
        # The user may be after the very records that the preset leaves out.
        if found is not NO_PRESET and (self._has_pairs(found) or not self._has_pairs(NO_PRESET)):
            self.reading.preset = found

    def _has_pairs(self, preset: Preset) -> bool:
        assert self._first
        fields = self._fields(self._first, preset)
        if self._pair.every:
            whole = replace(self._pair, where={}, key=None, time=None)
            got = sample(whole, fields, np.zeros(len(self._first.places))).points
            return bool(got.x.present.any() and got.y.present.any())
        x, y = (to_numbers(fields.numerals(name)) for name in (self._pair.x, self._pair.y))
        return bool((fields.flows() & ~np.isnan(x) & ~np.isnan(y)).any())

    def _fields(self, chunk: Chunk, preset: Preset) -> Fields:
        own = own_fields(self._wanted, preset)
        batch = chunk.batch(own | set(map(self.spelling, own)), preset.bundle)
        order = self.reading.syntax.date_order
        return Fields(batch, preset, lambda column: to_times(column, order), self.spelling)
