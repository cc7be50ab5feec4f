"""JSON messages to columns. Only the members asked for become Python objects."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from cotail_consumer.config.presets import Bundle
from cotail_consumer.records.batch import Batch, Column, Flaw, Indices, Reason, Rejection, sifted
from cotail_consumer.records.decoders import json_text
from cotail_consumer.records.decoders.json_text import UNREADABLE, is_sound
from cotail_consumer.records.limits import DEEPEST
from cotail_consumer.records.values.names import look_up, splits

_SHALLOW = 2 * DEEPEST  # Nothing this short can be too deep.


class JsonDecoder:
    def __init__(self, fields: Collection[str], bundle: Bundle | None = None) -> None:
        self._bundle = bundle
        members = {*fields, *(member for field in fields for member, _ in splits(field))}
        members |= {*bundle.lists, *bundle.shared} if bundle else set()
        slots = {f"member{number}": member for number, member in enumerate(sorted(members))}
        self._record = msgspec.defstruct(
            "Record", [(slot, Any, None) for slot in slots], rename=slots, gc=False
        )
        self._getters = {member: attrgetter(slot) for slot, member in slots.items()}
        self._decode = msgspec.json.Decoder(self._record).decode
        # 1e999 then becomes infinity, which costs only the pairs that read that field.
        self._decode_leniently = msgspec.json.Decoder(self._record, float_hook=float).decode

    def decode(self, values: Sequence[bytes | None]) -> Batch:
        records, messages, unreadable = self._parse(values)
        if self._bundle and any(any(map(self._getters[m], records)) for m in self._bundle.lists):
            records, bundles, flaws = sifted(self._unpack(r, self._bundle) for r in records)
            unreadable += [flaw._replace(message=int(messages[flaw.message])) for flaw in flaws]
            messages = messages[bundles]
        return Batch(cache(partial(self._column, records)), messages, unreadable)

    def documents(self, value: bytes | None) -> list[bytes | Flaw]:
        return json_text.split(value)

    def _parse(self, values: Sequence[bytes | None]) -> tuple[list[Any], Indices, list[Rejection]]:
        records: list[object] = []
        held = np.ones(len(values), np.intp)
        unreadable: list[Rejection] = []

        quick, done = iter(_screened(values)), 0
        while done < len(values):
            before = len(records)
            try:
                records.extend(map(self._decode, quick))  # What precedes an error is kept.
                break
            except UNREADABLE:
                at = done + len(records) - before
            found, flaws = self._parse_slowly(values[at])
            records += found
            unreadable += [Rejection(at, *flaw) for flaw in flaws]
            held[at], done = len(found), at + 1
        return records, np.repeat(np.arange(len(values)), held), unreadable

    def _parse_slowly(self, value: bytes | None) -> tuple[list[object], list[Flaw]]:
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

    def _unpack(self, record: object, bundle: Bundle) -> Iterator[object]:
        lists = [self._getters[member](record) for member in bundle.lists]
        items = [item for each in lists if isinstance(each, list) for item in each]
        if not items:
            yield record
        shared = {member: self._getters[member](record) for member in bundle.shared}
        for item in items:
            if bundle.element and isinstance(item, list):
                name, value = bundle.element
                # An element with more members is a vendor's, whose numbers mean other things.
                plain = (e for e in item if isinstance(e, dict) and e.keys() == {name, value})
                item = {str(element[name]): element[value] for element in plain}
            if isinstance(item, dict):
                yield msgspec.convert(shared | item, self._record)
            else:
                yield Flaw(Reason.NOT_AN_OBJECT, "a record must be an object")

    def _column(self, records: list[object], field: str) -> Column:
        column = list(map(self._getters[field], records))
        for member, rest in splits(field):
            if None in column and any(parents := list(map(self._getters[member], records))):
                column = [
                    look_up(parent, rest) if whole is None else whole
                    for whole, parent in zip(column, parents, strict=True)
                ]
        return column


def _screened(values: Sequence[bytes | None]) -> list[bytes]:
    """Blank the values that need the slow path, since msgspec skips text unchecked."""
    return [
        v if v and ((len(v) <= _SHALLOW and v.isascii()) or is_sound(v)) else b"" for v in values
    ]
