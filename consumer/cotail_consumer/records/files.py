"""The records of a JSON Lines or CSV file, plain or gzip, each as the text of a JSON object."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from cotail_consumer.errors import Failure
from cotail_consumer.records import json_text

_GZIP = b"\x1f\x8b"
_DELIMITERS = ",;\t|"
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_NFDUMP_FOOTERS = (["Summary"], ["No matching flows"])
_NFDUMP_TOTALS = ["flows", "bytes", "packets", "avg_bps", "avg_pps", "avg_bpp"]


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    first_line: int
    detail: str
    rows: int = 0


@dataclass
class RecordFile:
    """Iterate over it for the records. Rows that hold none are tallied in `skipped`."""

    path: Path
    bytes_read: int = 0
    records: int = 0
    skipped: dict[str, Skipped] = field(default_factory=dict)

    def __iter__(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as raw:
                for record in self._records(self._lines(raw)):
                    self.records += 1
                    yield record
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Failure(f"{self.path}: the gzip data is cut or damaged: {error}.") from None
        except OSError as error:
            raise Failure(f"{self.path}: cannot read it: {error.strerror}.") from None

    def notes(self) -> list[str]:
        """What was skipped, for the user."""
        return [
            f"{self.path}: skipped {tally.rows:,} as {reason}, "
            f"the first on line {tally.first_line}: {tally.detail}"
            for reason, tally in self.skipped.items()
        ]

    def _lines(self, raw: io.BufferedReader) -> Iterator[str]:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
        start = stream.peek(512)[:512]
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding, errors = "utf-16", "replace"
        elif b"\0" in start:
            raise Failure(f"{self.path}: this is not text. Give JSON Lines or CSV, plain or gzip.")
        else:
            # Bad bytes pass through, to cost only their own row.
            encoding, errors = "utf-8-sig", "surrogateescape"
        seekable = raw.seekable()
        for number, line in enumerate(io.TextIOWrapper(stream, encoding, errors, newline="")):
            if seekable and number % 256 == 0:
                self.bytes_read = raw.tell()
            yield line

    def _records(self, lines: Iterator[str]) -> Iterator[bytes]:
        number, first = next(
            ((n, line) for n, line in enumerate(lines, 1) if line.strip()), (0, "")
        )
        lines = itertools.chain([first], lines)
        if first.strip() in ("[", "{", "[{"):
            raise Failure(
                f"{self.path}: this JSON is spread over lines. Give one record a line, "
                "as `jq -c '.[]'` makes of an array."
            )
        # A file cut by size may begin in the middle of a JSON record.
        if first.lstrip().startswith(("{", "[")) or first.rstrip().endswith("}"):
            yield from self._json_lines(lines, number)
        elif first:
            yield from self._csv(lines, number, max(_DELIMITERS, key=first.count))

    def _json_lines(self, lines: Iterable[str], first_number: int) -> Iterator[bytes]:
        for number, line in enumerate(lines, first_number):
            if line.isspace():
                continue
            for piece in json_text.split(line.encode(errors="surrogateescape")):
                if isinstance(piece, bytes):
                    yield piece
                else:
                    self._skip(number, piece.reason, piece.detail)

    def _csv(self, lines: Iterable[str], first_number: int, delimiter: str) -> Iterator[bytes]:
        rows = self._rows(lines, first_number, delimiter)
        _, header = next(rows, (0, []))
        self._check_header(header)
        for number, row in rows:
            if row == _NFDUMP_TOTALS != header:
                next(rows, None)
            elif row == header or row in _NFDUMP_FOOTERS:
                continue  # Joined files repeat their header.
            elif len(row) != len(header):
                self._skip(number, "wrong_width", f"{len(row)} cells under {len(header)} names")
            else:
                cells = zip(header, row, strict=True)
                try:
                    yield msgspec.json.encode({k: _json_cell(v) for k, v in cells if k and v})
                except UnicodeEncodeError:
                    self._skip(number, "invalid_utf8", "save the file as UTF-8")

    def _rows(
        self, lines: Iterable[str], first_number: int, delimiter: str
    ) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        number = first_number
        try:
            for row in reader:
                if any(cells := list(map(str.strip, row))):
                    yield number, cells
                number = first_number + reader.line_num
        except csv.Error as error:
            # After a stray quote there is no telling where rows begin.
            raise Failure(f"{self.path}, line {number}: broken CSV quoting: {error}.") from None

    def _check_header(self, header: list[str]) -> None:
        names = [name for name in header if name]
        if len(names) < 2 or any(map(_JSON_NUMBER.fullmatch, names)):
            raise Failure(
                f"{self.path}: the first line is neither a JSON object nor a CSV header. "
                "Begin a CSV file with the names of its columns."
            )
        if twice := [name for name in names if names.count(name) > 1]:
            raise Failure(f"{self.path}: two columns are called {twice[0]!r}. Rename one.")

    def _skip(self, line: int, reason: str, detail: str) -> None:
        self.skipped.setdefault(reason, Skipped(line, detail)).rows += 1


def _json_cell(cell: str) -> str | msgspec.Raw:
    """A number keeps its own digits, so nothing is rounded on the way."""
    return msgspec.Raw(cell.encode()) if _JSON_NUMBER.fullmatch(cell) else cell
