"""JSON messages to columns. Only the members asked for become Python objects."""

from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from cotail_consumer.records import json_text
from cotail_consumer.records.batch import Batch, Reason, Rejection
from cotail_consumer.records.json_text import UNREADABLE, Flaw


class JsonDecoder:
    def __init__(self, fields: Collection[str]) -> None:
        self._paths = {field: _splits(field) for field in fields}
        members = sorted({member for paths in self._paths.values() for member, _ in paths})
        slots = {f"member{number}": member for number, member in enumerate(members)}
        record = msgspec.defstruct(
            "Record", [(slot, Any, None) for slot in slots], rename=slots, gc=False
        )
        self._getters = {member: attrgetter(slot) for slot, member in slots.items()}
        self._decode = msgspec.json.Decoder(record).decode
        # 1e999 then becomes infinity, which costs only the pairs that read that field.
        self._decode_leniently = msgspec.json.Decoder(record, float_hook=float).decode

    def decode(self, values: Sequence[bytes | None]) -> Batch:
        records: list[object] = []
        held = np.ones(len(values), np.intp)
        unreadable: list[Rejection] = []

        # msgspec does not check the UTF-8 that it skips, so only ASCII takes the quick way.
        quick = iter([value if value and value.isascii() else b"" for value in values])
        done = 0
        while done < len(values):
            before = len(records)
            try:
                records.extend(map(self._decode, quick))  # What precedes an error is kept.
                break
            except UNREADABLE:
                at = done + len(records) - before
            found, flaws = self._decode_slowly(values[at])
            records += found
            unreadable += [Rejection(at, *flaw) for flaw in flaws]
            held[at], done = len(found), at + 1

        columns = {field: self._column(records, field) for field in self._paths}
        return Batch(columns, np.repeat(np.arange(len(values)), held), unreadable)

    def _decode_slowly(self, value: bytes | None) -> tuple[list[object], list[Flaw]]:
        records: list[object] = []
        flaws = []
        for piece in json_text.split(value):
            if isinstance(piece, Flaw):
                flaws.append(piece)
                continue
            try:
                records.append(self._decode_leniently(piece))
            except UNREADABLE as error:
                flaws.append(Flaw(Reason.INVALID_JSON, str(error)))
        return records, flaws

    def _column(self, records: list[object], field: str) -> list[object]:
        column = list(map(self._getters[field], records))
        for member, rest in self._paths[field][1:]:
            if None in column:
                parents = map(self._getters[member], records)
                column = [
                    _look_up(parent, rest) if whole is None else whole
                    for whole, parent in zip(column, parents, strict=True)
                ]
        return column


def _splits(field: str) -> list[tuple[str, str]]:
    """The ways to read a.b.c as a member and a path inside it, the whole name first."""
    dots = [at for at, letter in enumerate(field) if letter == "."]
    return [(field, ""), *((field[:at], field[at + 1 :]) for at in reversed(dots))]


def _look_up(parent: object, path: str) -> object:
    if not isinstance(parent, dict):
        return None
    if (whole := parent.get(path)) is not None:
        return whole
    nested = (_look_up(parent.get(member), rest) for member, rest in _splits(path)[1:])
    return next((value for value in nested if value is not None), None)
