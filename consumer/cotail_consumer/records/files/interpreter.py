"""How a file's records are to be understood: their preset, wrappers and spellings.

All of that is learned from the first chunk, as far as the user has not said it.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from cotail_consumer.config.model import COUNTERS, Pair, Syntax
from cotail_consumer.config.presets import NO_PRESET, Preset
from cotail_consumer.records import detection, doubts
from cotail_consumer.records.batch import Batch
from cotail_consumer.records.detection import SAMPLE, Sample
from cotail_consumer.records.fields import Fields
from cotail_consumer.records.flow_memory import FlowMemory
from cotail_consumer.records.reader import Reader
from cotail_consumer.records.reading import Chunk, Reading, Values
from cotail_consumer.records.rejections import Document
from cotail_consumer.records.tables.half_days import HalfDays
from cotail_consumer.records.text.opener import NONE
from cotail_consumer.records.values.names import folded
from cotail_consumer.records.values.notation import AmbiguousNumber


class Interpreter:
    def __init__(self, reading: Reading, pairs: Sequence[Pair], first: Chunk) -> None:
        self._reading, self._pairs = reading, pairs
        self._is_a_table = isinstance(first, Batch)
        self._format = None if isinstance(first, Batch) else first.format
        self._rows_wrap = any(path != NONE for path in reading.syntax.unwrap)
        self._half_days: HalfDays | None = None
        self._spellings: dict[str, str] = {}
        self.first = self.fitted(first)
        self._has_pairs = self._learn()
        if reading.preset.twelve_hour:
            self._half_days = HalfDays(self.spelling(reading.preset.twelve_hour), reading)
            self.first = self.fitted(self.first)
        every = self.sample().seen() if reading.wants_all else ()
        self._reader = self._reader_for(reading.preset, also=[*reading.described, *every])
        # Without a pair to show it, what looks like a wrapper may be none, and is sent as it is.
        self._sender = self._reader_for(reading.preset, () if self._has_pairs else (NONE,))

    @property
    def needed_columns(self) -> set[str] | None:
        """Those of a table that `fields` reads. None if it may read any."""
        clock = self.spelling(self._reading.preset.twelve_hour)
        return None if self._rows_wrap else {*self._reader.wanted.fields, clock}

    @property
    def is_foreign(self) -> bool:
        """Whether its records are of no known producer, and have no field that a pair measures."""
        if self._has_pairs or self._reading.preset.name:
            return False
        fields = self.fields(self.first)
        return bool(fields.rows) and all(fields.lacks(f) for p in self._pairs for f in p.measured)

    def fitted(self, chunk: Chunk) -> Chunk:
        """The chunk, in the form that the other methods take."""
        if self._rows_wrap and isinstance(chunk, Batch):
            return Values(chunk.message.tolist(), [text for _, text in chunk.documents()])
        if self._half_days and isinstance(chunk, Batch):
            return self._half_days.mended(chunk)
        return chunk

    def fields(self, chunk: Chunk, memory: FlowMemory | None = None) -> Fields:
        """Without the file's `memory`, it is a look at the chunk that leaves no trace."""
        return _fields(chunk, self._reader, memory)

    def documents(self, chunk: Chunk) -> Iterable[Document]:
        """Its records as they are sent on, each with its place in the file."""
        if isinstance(chunk, Batch):
            return chunk.documents()
        found = self._sender.decoder.documents(chunk.values)
        return ((chunk.places[at], document) for at, document in found)

    def sample(self) -> Sample:
        """A few values of the first chunk."""
        first, pair, preset = self.first, self._pairs[0], self._reading.preset
        if isinstance(first, Batch):
            rows = replace(first, table=first.table[:SAMPLE]).documents()
            return Sample([text for _, text in rows], self._syntax(), pair, preset)
        values = first.values[:: len(first.values) // SAMPLE + 1]
        return Sample.of(values, self._reader_for(preset), pair)

    def spelling(self, field: str) -> str:
        """The file's own name for a field, which may differ in letter case or spaces."""
        return self._spellings.get(field) or self._spellings.get(folded(field), field)

    def _learn(self) -> bool:
        """Settle the preset and the wrappers. It returns whether the first pair is then there."""
        reading, fitting = self._reading, self._learn_names()
        fitting = reading.suggested or fitting
        # The user may be after the very records that the preset leaves out.
        may_fit = self._pairs[0].preset is None and fitting is not NO_PRESET
        if may_fit and (self._gives(fitting) or not self._gives(NO_PRESET)):
            reading.preset = fitting
        if not self._gives(reading.preset):
            keeps_all = fitting is NO_PRESET or self._first_fields(reading.preset).flows().all()
            if not (keeps_all and self._look_inside()):
                return False
        if any(pair.measured & COUNTERS for pair in self._pairs):
            with suppress(AmbiguousNumber):  # If a pair needs that column, it will say so.
                if doubts.look_swapped(self._first_fields(reading.preset)):
                    reading.note(doubts.SWAPPED)
        return True

    def _learn_names(self) -> Preset:
        """It returns the preset that they fit."""
        first = self.first
        names = first.table.column_names if isinstance(first, Batch) else self.sample().seen()
        self._spellings = {folded(name): name for name in names} | {name: name for name in names}
        return detection.fitting_preset(names)

    def _look_inside(self) -> bool:
        """Seek the records in fields that are not known to hold any. True if they give the pair."""
        reading, sample = self._reading, self.sample()
        given = None if sample.pair.preset is None else reading.preset
        guess = working = None if self._format else sample.working_guess(given)
        # A preset that gives no pair still tells the reason, such as that each row is NODATA.
        if not (guess or given or reading.preset.name or self._format):
            guess = next((each for each in sample.guesses() if each.preset.name), None)
        if not guess:
            return False
        if paths := [path for path in guess.unwrap if path not in sample.syntax.unwrap]:
            flags = guess.flags(guess.preset)
            reading.note(f"the records are those in {paths[-1]!r}. On a topic that takes {flags}")
        reading.preset, reading.syntax = guess.preset, replace(reading.syntax, unwrap=guess.unwrap)
        self._rows_wrap = True
        self.first = self.fitted(self.first)
        self._learn_names()
        return working is not None

    def _gives(self, preset: Preset) -> bool:
        try:
            return detection.has_pairs(self._pairs[0], self._first_fields(preset))
        except AmbiguousNumber:  # They are numbers either way.
            return True

    def _first_fields(self, preset: Preset) -> Fields:
        return _fields(self.first, self._reader_for(preset, also=COUNTERS), None)

    def _reader_for(
        self, preset: Preset, unwrap: tuple[str, ...] = (), also: Iterable[str] = ()
    ) -> Reader:
        return Reader(self._syntax(unwrap), self._pairs, preset, also=also, spelling=self.spelling)

    def _syntax(self, unwrap: tuple[str, ...] = ()) -> Syntax:
        """That of a chunk's values. Text is UTF-8 by now, whatever the file was."""
        given = self._reading.syntax
        if self._format:
            return replace(given, format=self._format)
        named = given.format if given.format in ("json", "key-value") else None
        delimiter = None if self._is_a_table else given.delimiter  # of any rows inside
        return Syntax(
            named, given.unwrap + unwrap, given.columns, delimiter, None, given.date_order
        )


def _fields(chunk: Chunk, reader: Reader, memory: FlowMemory | None) -> Fields:
    if isinstance(chunk, Values):
        chunk = reader.decoder.decode(chunk.values).placed(chunk.places)
    return reader.fields(chunk, memory or FlowMemory(is_whole=True))
