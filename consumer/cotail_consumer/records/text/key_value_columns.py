"""The quick way through key=value text: numpy finds the wanted keys in all lines at once.

Only plain lines are read here, and they give what `key_value.parse` does, which takes six times
as long.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, compress, repeat

import numpy as np

from cotail_consumer.common.arrays import Indices, Mask
from cotail_consumer.config.model import WRAPPER_TIME
from cotail_consumer.records.limits import MOST_RECORDS
from cotail_consumer.records.rejections import Record
from cotail_consumer.records.text.key_value import AFTER_KEY, GAP, KEY, header_of

_BACKSLASH, _BRACE, _EQUALS, _LINE_FEED, _RETURN, _QUOTE = b'\\{=\n\r"'
_MOST_QUOTES = 4_000_000  # in a batch. Each takes some 30 bytes here.
# Two pairs with a space between them, so it is no comment, JSON array or line protocol.
_BEGINS = re.compile(rf'(?:[\w<][^"=,]*?)??(?<![\w.-]){KEY}=(?:"[^"]*+"|[^\s"]*+) {KEY}='.encode())
_VALUE = re.compile(AFTER_KEY, re.ASCII)
_IS_IN_KEYS, _IS_A_GAP = (
    np.array([bool(re.match(letters, chr(code), re.ASCII)) for code in range(128)])
    for letters in (KEY, f"[{GAP}]")
)


def records_of(values: Sequence[bytes], keys: Iterable[str]) -> tuple[list[Record], Indices]:
    """The records with these keys, and the value of each. A value with an odd line has none."""
    parts = list(map(_lines_of, values))
    counts = np.fromiter(map(len, parts), np.intp, len(parts))
    lines = _Lines(list(chain.from_iterable(parts)))
    starts = {key: lines.find(key) for key in keys}
    owners = np.repeat(np.arange(len(values)), counts)
    counts[owners[~lines.is_plain]] = 0
    kept = counts[owners] > 0
    records: list[Record] = [{} for _ in range(counts.sum())]
    for key, places in starts.items():
        lines.fill(records, key, places, kept)
    if WRAPPER_TIME in starts:
        for record, line in zip(records, compress(chain.from_iterable(parts), kept), strict=True):
            record |= header_of(line[:64].decode())
    return records, owners[kept]


def _lines_of(value: bytes) -> list[bytes]:
    """Empty unless every line may be plain."""
    value = value.rstrip(b"\r\n")
    if _BACKSLASH in value or _BRACE in value or _RETURN in value or not value.isascii():
        return []
    if _LINE_FEED not in value:
        return [value] if _BEGINS.match(value) else []
    lines = value.split(b"\n", MOST_RECORDS)
    return lines if len(lines) <= MOST_RECORDS and all(map(_BEGINS.match, lines)) else []


class _Lines:
    def __init__(self, lines: Sequence[bytes]) -> None:
        joined = b"\n".join([b"", *lines])
        self._text, self._data = joined.decode(), np.frombuffer(joined, np.uint8)
        lengths = np.fromiter(map(len, lines), np.intp, len(lines))
        self._ends = np.cumsum(lengths + 1)
        self._starts = self._ends - lengths
        self._signs = np.flatnonzero(self._data == _EQUALS)
        self._before_signs = self._data[self._signs - 1]
        is_quote = self._data == _QUOTE
        fits = np.count_nonzero(is_quote) <= _MOST_QUOTES
        self._quotes = np.flatnonzero(is_quote if fits else [])
        self._earlier_quotes = self._quotes.searchsorted(self._starts)
        self.is_plain: Mask = np.full(len(lines), fits)

        # In a plain line, every other quote opens a value.
        line = self._ends.searchsorted(self._quotes)
        opens = (np.arange(len(line)) - self._earlier_quotes[line]) % 2 == 0
        self.is_plain[line[opens != (self._data[self._quotes - 1] == _EQUALS)]] = False

    def find(self, key: str) -> Indices:
        """Where each line's last value of this key starts, or 0. A doubtful line is not plain."""
        starts = np.zeros(len(self._ends), np.intp)
        signs = self._signs_after(key)
        line, before = self._ends.searchsorted(signs), self._data[signs - len(key) - 1]
        is_first = signs == self._signs[self._signs.searchsorted(self._starts[line])]
        is_quoted = (self._quotes.searchsorted(signs) - self._earlier_quotes[line]) % 2 == 1
        self.is_plain[line[is_quoted | ~(is_first | _IS_A_GAP[before])]] = False
        np.maximum.at(starts, line, signs + 1)
        return starts

    def fill(self, records: list[Record], key: str, starts: Indices, kept: Mask) -> None:
        """Give each kept line's record the value that begins at its start, if it has one."""
        rows = np.flatnonzero(starts[kept])
        spans = starts[kept][rows].tolist(), self._ends[kept][rows].tolist()
        matches = map(_VALUE.match, repeat(self._text), *spans)
        for row, match in zip(rows.tolist(), matches, strict=True):
            records[row][key] = match and (match[1] or match[2] or None)

    def _signs_after(self, key: str) -> Indices:
        if not re.fullmatch(KEY, key, re.ASCII):
            return self._signs[:0]
        signs: Indices = self._signs[self._before_signs == ord(key[-1])]
        for back, letter in enumerate(reversed(key[:-1]), 2):
            signs = signs[self._data[signs - back] == ord(letter)]
        is_longer: Mask = _IS_IN_KEYS[self._data[signs - len(key) - 1]]  # as subtype is, for type
        return signs[~is_longer]
