"""Finding the records in a JSON value: an object, an array of them, or several in a row."""

import codecs
from typing import NamedTuple

import msgspec

from cotail_consumer.records.batch import Reason
from cotail_consumer.records.numbers import is_number

UNREADABLE = (msgspec.DecodeError, RecursionError)

_REGISTRY_PREFIX = 5  # a zero byte, then a schema's id
_DOCUMENTS = msgspec.json.Decoder(msgspec.Raw)
_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])


class Flaw(NamedTuple):
    reason: Reason
    detail: str


def split(value: bytes | None) -> list[bytes | Flaw]:
    """The text of each object in a value, and a flaw for each piece that is none."""
    value = value or b""
    if value[:1] == b"\0" and len(value) > _REGISTRY_PREFIX:
        value = value[_REGISTRY_PREFIX:]
    value = value.removeprefix(codecs.BOM_UTF8)

    pieces = _pieces(value)
    if pieces is None:
        # One bad line must not cost its neighbours. With no good line, it was one bad record.
        lines = [(line, _pieces(line)) for line in value.split(b"\n")]
        pieces = [p for line, found in lines for p in ([_flaw(line)] if found is None else found)]
        if all(isinstance(piece, Flaw) for piece in pieces):
            return [_flaw(value)]
    return pieces or [Flaw(Reason.EMPTY, "the value holds no record")]


def numeric_fields(value: bytes | None, most: int = 30) -> str:
    """The fields of a value's first record that could be x or y, for a message to the user."""

    def names(record: dict[str, object], prefix: str) -> list[str]:
        found = []
        for name, item in record.items():
            if isinstance(item, dict):
                found += names(item, f"{prefix}{name}.")
            elif is_number(item):
                found.append(repr(f"{prefix}{name}"[:60]))
        return found

    try:
        first = next((piece for piece in split(value) if isinstance(piece, bytes)), b"{}")
        found = names(msgspec.json.decode(first), "")
    except UNREADABLE:
        found = []
    return ", ".join(found[:most] + ["..."] * (len(found) > most)) or "none"


def _pieces(text: bytes) -> list[bytes | Flaw] | None:
    try:
        documents = list(map(bytes, _DOCUMENTS.decode_lines(text)))
        items = [i for d in documents for i in (_ARRAY.decode(d) if d[:1] == b"[" else [d])]
    except UNREADABLE:
        return None
    return [_encoding_flaw(item) or _as_object(item) for item in map(bytes, items)]


def _as_object(item: bytes) -> bytes | Flaw:
    return item if item[:1] == b"{" else Flaw(Reason.NOT_AN_OBJECT, "a record must be an object")


def _encoding_flaw(text: bytes) -> Flaw | None:
    try:
        text.decode()
    except UnicodeDecodeError as error:
        return Flaw(Reason.INVALID_UTF8, f"byte {error.start} is not UTF-8")
    return None


def _flaw(text: bytes) -> Flaw:
    """What is wrong with text that does not parse."""
    detail = "it does not parse"
    try:
        _DOCUMENTS.decode_lines(text)
    except UNREADABLE as error:
        detail = str(error)
    return _encoding_flaw(text) or Flaw(Reason.INVALID_JSON, detail)
