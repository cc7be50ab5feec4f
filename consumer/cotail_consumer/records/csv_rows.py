"""The rows of CSV text, less its header, blank rows and footer."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec

DELIMITERS = ",;\t|"

_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_NFDUMP_FOOTERS = (["Summary"], ["No matching flows"])
_NFDUMP_TOTALS = ["flows", "bytes", "packets", "avg_bps", "avg_pps", "avg_bpp"]

# Notes a row that is left out: its line, the reason and a detail.
Skip = Callable[[int, str, str], None]


class BadCsv(ValueError):
    """The text cannot be read on."""


class CsvRows:
    """Iterate over it for each row with its line number. Cells keep their trailing spaces."""

    def __init__(self, lines: Iterable[str], first_line: int, delimiter: str, skip: Skip) -> None:
        self._skip = skip
        self._rows = _numbered(lines, first_line, delimiter)
        _, self._header = next(self._rows, (0, []))
        self.names = [name.strip() for name in self._header]

        named = [name for name in self.names if name]
        if len(named) < 2 or any(map(_JSON_NUMBER.fullmatch, named)):
            raise BadCsv(
                "the first line is neither a JSON object nor a CSV header. "
                "Begin a CSV file with the names of its columns"
            )
        if twice := [name for name in named if named.count(name) > 1]:
            raise BadCsv(f"two columns are called {twice[0]!r}. Rename one")

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        header, width = self._header, len(self._header)
        for line, row in self._rows:
            if row == header or row in _NFDUMP_FOOTERS:
                continue  # Joined files repeat their header.
            if row == _NFDUMP_TOTALS:
                next(self._rows, None)
            elif len(row) == width:
                yield line, row
            else:
                self._skip(line, "wrong_width", f"{len(row)} cells under {width} names")

    def column(self, rows: Sequence[Sequence[str]], name: str, *, typed: bool) -> Sequence[object]:
        """If `typed`, numbers are numbers as in `as_json`, so that 6.0 and 6 are one key."""
        if name not in self.names:
            return [None] * len(rows)
        at = self.names.index(name)
        cells = [row[at].strip() or None for row in rows]
        if not typed:
            return cells
        decimals = {c: float(c) for c in set(cells) if c and _is_float(c)}
        return [decimals.get(cell, cell) if cell else None for cell in cells]

    def as_json(self, row: Sequence[str]) -> bytes:
        """A number keeps its own digits. Raises `UnicodeEncodeError` for bytes that are no text."""
        return msgspec.json.encode(
            {
                name: msgspec.Raw(cell.encode()) if _JSON_NUMBER.fullmatch(cell) else cell
                for name, cell in zip(self.names, map(str.strip, row), strict=True)
                if name and cell
            }
        )


def _is_float(cell: str) -> bool:
    return not cell.lstrip("-").isdigit() and bool(_JSON_NUMBER.fullmatch(cell))


def _numbered(
    lines: Iterable[str], first_line: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for row in reader:
            if any(row):
                yield line, row
            line = first_line + reader.line_num
    except csv.Error as error:
        # After a stray quote there is no telling where rows begin.
        raise BadCsv(f"line {line}: broken CSV quoting: {error}") from None
