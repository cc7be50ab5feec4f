"""The records of a JSON Lines or CSV file, as JSON objects or as columns."""

import codecs
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from cotail_consumer.config.model import Pair
from cotail_consumer.errors import Failure
from cotail_consumer.records import json_text
from cotail_consumer.records.batch import Batch, Reason
from cotail_consumer.records.csv_rows import DELIMITERS, BadCsv, CsvRows
from cotail_consumer.records.json_decoder import JsonDecoder
from cotail_consumer.records.streams import Input

T = TypeVar("T")

_SUMMARY = b"CoTl"
_BATCH = 8192

_JsonLines = Iterator[tuple[int, bytes]]


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    first_line: int
    detail: str
    rows: int = 0


class RecordFile(Input):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.format = "empty"
        self.records = 0
        self.skipped: dict[str, Skipped] = {}
        self.sample: bytes | None = None  # an early record, for a message about its fields
        self.saved_summary: bytes | None = None  # what the file held in place of records

    def __iter__(self) -> Iterator[bytes]:
        """Each record as the text of a JSON object."""
        with self._rows() as rows:
            if self.saved_summary:
                raise Failure(f"{self}: this is a saved summary, which only `analyze` reads.")
            for record in self._from_csv(rows) if isinstance(rows, CsvRows) else self._split(rows):
                self.records += 1
                self.sample = self.sample or record
                yield record

    def batches(self, pair: Pair) -> Iterator[tuple[Batch, Sequence[int]]]:
        """The pair's fields as columns, with the line number of each batch's messages."""
        with self._rows() as rows:
            for batch, lines in (
                self._csv_batches(rows, pair)
                if isinstance(rows, CsvRows)
                else self._json_batches(rows, pair)
            ):
                self.records += len(batch)
                yield batch, lines

    def skip(self, line: int, reason: str, detail: str) -> None:
        self.skipped.setdefault(reason, Skipped(line, detail)).rows += 1

    def notes(self) -> list[str]:
        """What was skipped, for the user."""
        return [
            f"{self}: skipped {tally.rows:,} as {reason}, "
            f"the first on line {tally.first_line}: {tally.detail}"
            for reason, tally in self.skipped.items()
        ]

    def why_no_pairs(self, x: str, y: str) -> str:
        if not self.sample:
            return f"there is no pair in {self}."
        return (
            f"no record of {self} has numbers in both {x!r} and {y!r}. Name two fields with "
            f"--x and --y. Its numeric fields are {json_text.numeric_fields(self.sample)}."
        )

    @contextmanager
    def _rows(self) -> Iterator[CsvRows | _JsonLines]:
        try:
            with self.open() as (start, stream):
                if start.startswith(_SUMMARY):
                    self.format, self.saved_summary = "a saved summary", stream.read()
                    yield iter(())
                else:
                    yield self._detect(self._text(start, stream))
        except BadCsv as problem:
            raise Failure(f"{self}: {problem}.") from None

    def _text(self, start: bytes, stream: io.BufferedReader) -> Iterator[str]:
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return io.TextIOWrapper(stream, "utf-16", "replace", newline="")
        if b"\0" in start:
            raise Failure(f"{self}: this is not text. Give JSON Lines or CSV, plain or gzip.")
        # Bad bytes pass through, to cost only their own row.
        return io.TextIOWrapper(stream, "utf-8-sig", "surrogateescape", newline="")

    def _detect(self, lines: Iterator[str]) -> CsvRows | _JsonLines:
        number, first = next(
            ((n, line) for n, line in enumerate(lines, 1) if line.strip()), (0, "")
        )
        lines, bare = chain([first], lines), first.strip()
        if not bare:
            return iter(())
        if bare in ("[", "{", "[{"):
            raise Failure(
                f"{self}: this JSON is spread over lines. Give one record a line, "
                "as `jq -c '.[]'` makes of an array."
            )
        # A file cut by size may begin in the middle of a JSON record.
        if bare.startswith(("{", "[")) or bare.endswith("}"):
            self.format = "JSON Lines"
            filled = ((n, line) for n, line in enumerate(lines, number) if not line.isspace())
            return ((n, line.encode(errors="surrogateescape")) for n, line in filled)
        self.format = "CSV"
        return CsvRows(lines, number, max(DELIMITERS, key=first.count), self.skip)

    def _split(self, lines: _JsonLines) -> Iterator[bytes]:
        for number, line in lines:
            for piece in json_text.split(line):
                if isinstance(piece, bytes):
                    yield piece
                else:
                    self.skip(number, *piece)

    def _from_csv(self, rows: CsvRows) -> Iterator[bytes]:
        for number, row in rows:
            try:
                yield rows.as_json(row)
            except UnicodeEncodeError:
                self.skip(number, Reason.INVALID_UTF8, "save the file as UTF-8")

    def _json_batches(self, lines: _JsonLines, pair: Pair) -> Iterator[tuple[Batch, Sequence[int]]]:
        decoder = JsonDecoder(pair.fields)
        for numbers, values in _chunks(lines):
            self.sample = self.sample or values[0]
            yield decoder.decode(values), numbers

    def _csv_batches(self, rows: CsvRows, pair: Pair) -> Iterator[tuple[Batch, Sequence[int]]]:
        for numbers, cells in _chunks(rows):
            with suppress(UnicodeEncodeError):
                self.sample = self.sample or rows.as_json(cells[0])
            columns = {
                f: rows.column(cells, f, typed=f in (pair.key, *pair.where)) for f in pair.fields
            }
            yield Batch(columns, np.arange(len(cells)), ()), numbers


def _chunks(numbered: Iterable[tuple[int, T]]) -> Iterator[tuple[Sequence[int], Sequence[T]]]:
    remaining = iter(numbered)
    while chunk := list(islice(remaining, _BATCH)):
        numbers, items = zip(*chunk, strict=True)
        yield numbers, items
