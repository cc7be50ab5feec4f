"""The quick way through text: only the members that are asked for become Python objects."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial
from operator import attrgetter, methodcaller
from typing import Any

import msgspec
import numpy as np

from cotail_consumer.records.batch import Column, Indices, Record
from cotail_consumer.records.decoders import key_value_columns
from cotail_consumer.records.text.json_text import SHALLOW, UNREADABLE, is_sound
from cotail_consumer.records.values.columns import at_path
from cotail_consumer.records.values.names import members_of

_SAMPLE = 100  # values, which tell what most of a batch is

begins_as_json = methodcaller("startswith", (b"{", b"["))


class Skimmer:
    def __init__(self, fields: Collection[str], kind: Any = Any, *, key_value: bool) -> None:
        """A member's value in JSON is of the type `kind`, or None."""
        slots = {f"member{n}": member for n, member in enumerate(sorted(members_of(fields)))}
        record: Any = msgspec.defstruct(
            "Record", [(slot, kind, None) for slot in slots], rename=slots, gc=False
        )
        self.empty = record()
        self._slots = {member: slot for slot, member in slots.items()}
        self._takes_key_value = key_value and bool(slots)
        self.list_type: Any = list[record]
        self._objects = msgspec.json.Decoder(record)
        self._arrays = msgspec.json.Decoder(self.list_type)

    def skim(self, values: Sequence[bytes]) -> tuple[list[Any], Indices]:
        """The records, and how many each value had. One that needs a closer look has none."""
        some = values[:: len(values) // _SAMPLE + 1]
        is_json = 2 * sum(map(begins_as_json, some)) >= sum(map(bool, some))
        return self._in_json(values) if is_json else self._in_lines(values)

    def fill(self, records: list[Any], member: str, values: Iterable[object]) -> None:
        """Give each record that lacks this member its value, if the member is asked for."""
        if slot := self._slots.get(member):
            for record, value in zip(records, values, strict=True):
                if getattr(record, slot) is None:
                    setattr(record, slot, value)

    def converted(self, records: list[Record]) -> list[Any]:
        converted: list[Any] = msgspec.convert(records, self.list_type)
        return converted

    def columns(self, records: list[Any]) -> Callable[[str], Column]:
        """A function that gives a field's column, and makes each only once."""

        @cache
        def member(name: str) -> Column:
            slot = self._slots.get(name)
            return list(map(attrgetter(slot), records)) if slot else [None] * len(records)

        return cache(partial(at_path, member))

    def _in_lines(self, values: Sequence[bytes]) -> tuple[list[Any], Indices]:
        if not self._takes_key_value:
            return [], np.zeros(len(values), np.intp)
        columns, held = key_value_columns.columns(values, self._slots)
        return list(map(type(self.empty), *columns)), held

    def _in_json(self, values: Sequence[bytes]) -> tuple[list[Any], Indices]:
        records: list[object] = []
        held = np.ones(len(values), np.intp)
        remaining, done = iter(values), 0
        while done < len(values):
            before = len(records)
            try:
                records.extend(map(self._objects.decode, remaining))  # What precedes it is kept.
                break
            except UNREADABLE:
                at = done + len(records) - before
            records += (several := self._several(values[at]))
            held[at], done = len(several), at + 1
        return records, held

    def _several(self, value: bytes) -> list[Any]:
        try:
            if value[:1] == b"{":
                return self._objects.decode_lines(value)
            return self._arrays.decode(value) if value[:1] == b"[" else []
        except UNREADABLE:
            return []


def screened(values: Sequence[bytes | None]) -> list[bytes]:
    """Blank the values that need a closer look, since msgspec skips text unchecked."""
    return [
        v if v and ((len(v) <= SHALLOW and v.isascii()) or is_sound(v)) else b"" for v in values
    ]
