"""JSON in a file: a record or several on each line, or records spread over lines."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from cotail_consumer.records.batch import Reason
from cotail_consumer.records.files.reading import Chunk, JsonChunk, Reading, Unreadable
from cotail_consumer.records.files.text import Block
from cotail_consumer.records.limits import LARGEST, TOO_LARGE

# A line end also ends a string, so that a stray quote spoils one record only.
_STRING = r'"(?:[^"\\\n]++|\\.)*+["\n]'
_TO_A_BRACE = re.compile(rf'(?:[^"{{}}]++|{_STRING})*+', re.DOTALL)
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]\ufeff]*+")
_STRAY = re.compile(r"[^{]*+")


def is_spread(start: str) -> bool:
    """`start` begins with a bracket. Is its first line less, or far more, than some records?"""
    first, newline, rest = start.partition("\n")
    bare = re.sub(_STRING, "", first)
    if bare.count("[") + bare.count("{") <= bare.count("]") + bare.count("}"):
        return not newline and first[0] == "["
    # A cut record is followed by a whole one, and the start of a spread one by its members.
    return first[0] == "[" or not rest.lstrip().startswith("{")


def read_lines(blocks: Iterable[Block], reading: Reading) -> Iterator[Chunk]:
    reading.format = "JSON Lines"
    for block in blocks:
        numbers, lines = zip(*block.lines(), strict=True)
        # Lines that were cut out of an array still have its commas.
        values = [line.removesuffix(",").encode(errors="surrogateescape") for line in lines]
        yield JsonChunk(numbers, values)


def read_spread(pieces: Iterable[str], reading: Reading) -> Iterator[Chunk]:
    """The outermost objects, whether in an array or in a row. Only one at a time is held whole."""
    reading.format = "JSON"
    scanner = _Scanner(reading)
    for piece in chain(pieces, ["\n"]):
        if found := list(scanner.feed(piece)):
            numbers, records = zip(*found, strict=True)
            yield JsonChunk(numbers, records)
    scanner.finish()


class _Scanner:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._text = ""  # from the start of the open record
        self._at = 0  # how far that is scanned
        self._line = 1  # of its start
        self._depth = 0
        self._open_arrays = 0

    def feed(self, piece: str) -> Iterator[tuple[int, bytes]]:
        text, start, at = self._text + piece, 0, self._at
        while at < len(text):
            if not self._depth:
                start = at = self._pass_between(text, at)
            at = _end(_TO_A_BRACE, text, at)
            if at == len(text) or text[at] == '"':  # The next piece has the rest.
                break
            self._depth += 1 if text[at] == "{" else -1
            at += 1
            if not self._depth:
                yield self._line, text[start:at].encode(errors="surrogateescape")
                self._line += text.count("\n", start, at)
                start = at
        self._text, self._at = text[start:], at - start
        if len(self._text) > LARGEST:
            raise Unreadable(f"line {self._line}: a record lacks its end, or {TOO_LARGE.detail}")

    def finish(self) -> None:
        if self._depth:
            lines = self._text.rstrip().count("\n") + 1
            detail = f"the record never ends, so the last {lines:,} lines are unread"
            self._reading.skip(self._line, Reason.INVALID_JSON, detail)
        elif self._open_arrays > 0:
            self._reading.note("the JSON array never ends, so the file may be cut short")

    def _pass_between(self, text: str, start: int) -> int:
        clean = _end(_BETWEEN_RECORDS, text, start)
        end = _end(_STRAY, text, clean)
        if end > clean:
            line = self._line + text.count("\n", start, clean)
            self._reading.skip(line, Reason.NOT_AN_OBJECT, f"{text[clean:end][:30]!r} is no record")
        self._open_arrays += text.count("[", start, end) - text.count("]", start, end)
        self._line += text.count("\n", start, end)
        return end


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    found = pattern.match(text, start)
    return found.end() if found else start
