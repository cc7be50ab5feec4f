"""Protobuf values: one bare message, or any number that each have their length first."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import repeat, takewhile
from operator import add, itemgetter
from typing import Any

import numpy as np
from google.protobuf.message import Message

from cotail_consumer.records.batch import Batch, Column, Flaw, sifted
from cotail_consumer.records.decoders.base import ValueDecoder
from cotail_consumer.records.decoders.protobuf_runs import Run
from cotail_consumer.records.decoders.protobuf_schema import Schema
from cotail_consumer.records.limits import Allowance
from cotail_consumer.records.values.names import look_up
from cotail_consumer.records.values.objects import as_json

_REGISTRY_PREFIXES = {0: 5, 1: 17}  # by the first byte: that and an id, or that and a GUID
_LONGEST_LENGTH = 5
_FEWEST_AT_ONCE, _SHORTEST_AT_ONCE, _LONGEST_AT_ONCE = 32, 3, (1 << 14) - 1
_LENGTHS = [bytes([n] if n < 0x80 else [n & 0x7F | 0x80, n >> 7]) for n in range(1 << 14)]


class Messages:
    def __init__(self, schema: Schema, messages: Sequence[Message] | Run) -> None:
        self._schema = schema
        self._messages = messages

    def names(self) -> list[str]:
        return list(self._schema.readers)

    def column(self, name: str) -> Column:
        field, _, path = name.partition(".")
        values = self._schema.column(field, self._messages)
        return [look_up(value, path) for value in values] if path else values

    numerals = column

    def documents(self) -> Iterator[bytes]:
        for message in self._messages:
            values = ((name, read(message)) for name, read in self._schema.readers.items())
            yield as_json({name: value for name, value in values if value is not None})


class ProtobufDecoder(ValueDecoder[Message]):
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._lengths_come_first = True  # in the last value that left no doubt

    def decode(self, values: Sequence[bytes | None]) -> Batch:
        if run := self._all_at_once(values):
            return Batch(cache(Messages(self.schema, run).column), np.arange(len(values)))
        messages, places, unreadable = sifted(self._by_halves(values))
        return Batch(cache(self.gather(messages).column), places, unreadable)

    def _by_halves(self, values: Sequence[bytes | None]) -> Iterator[Iterable[Message | Flaw]]:
        """What each value holds. Halving finds those that need a closer look."""
        if len(values) < _FEWEST_AT_ONCE:
            yield from (self._parse_within_limits(value, Allowance()) for value in values)
            return
        for half in (values[: len(values) // 2], values[len(values) // 2 :]):
            run = self._all_at_once(half)
            yield from zip(run) if run else self._by_halves(half)

    def _all_at_once(self, values: Any) -> Run | None:
        """For many values that each hold one message, and are all written as the first is."""
        if len(values) < _FEWEST_AT_ONCE or not all(values) or len(values[0]) > _LONGEST_AT_ONCE:
            return None
        if values[0][0] in _REGISTRY_PREFIXES:
            prefix = values[0].removesuffix(_behind_registry_prefix(values[0]))
            if not all(map(bytes.startswith, values, repeat(prefix))):
                return None
            return self._parse_bare([value[len(prefix) :] for value in values])

        sizes = np.fromiter(map(len, values), np.intp, len(values))
        if sizes.max() > _LONGEST_AT_ONCE or sizes.min() < _SHORTEST_AT_ONCE:
            return None
        data, starts = np.frombuffer(b"".join(values), np.uint8), sizes.cumsum() - sizes
        first, second = data[starts].astype(np.intp), data[starts + 1].astype(np.intp)
        is_long = first >> 7  # Its length then takes two bytes.
        is_framed = (first & 0x7F) + is_long * (second << 7) == sizes - 1 - is_long
        is_framed &= ~(is_long & second >> 7).astype(np.bool_)
        if is_framed.all():
            run = self.schema.parse_all(values, set(data[starts + 1 + is_long].tobytes()))
            first_message = values[0][1 + is_long[0] :]
        elif not is_framed.any() and (first == first[0]).all():
            run, first_message = self._parse_bare(values), values[0]
        else:
            return None
        # `parse` settles whether the first can be read in another way too.
        return run if run and self.parse(values[0]) == [self.schema.parse(first_message)] else None

    def _parse_bare(self, messages: list[bytes]) -> Run | None:
        if not all(messages) or max(map(len, messages)) > _LONGEST_AT_ONCE:
            return None
        framed = list(map(add, map(_LENGTHS.__getitem__, map(len, messages)), messages))
        return self.schema.parse_all(framed, set(map(itemgetter(0), messages)))

    def parse(self, value: bytes) -> Sequence[Message | Flaw]:
        if value[0] in _REGISTRY_PREFIXES:  # No message begins so.
            return [self.schema.parse(_behind_registry_prefix(value))]
        frames, rest = _frames(value)
        bare = self.schema.parse(value)
        if rest:
            if isinstance(bare, Flaw):
                return self._before_the_cut(frames, rest, bare)
            return self._bare(bare)
        run = self._parse_bare(frames) if len(frames) >= _FEWEST_AT_ONCE else None
        framed: list[Message | Flaw] = [*(run or map(self.schema.parse, frames))]
        good = [message for message in framed if not isinstance(message, Flaw)]
        if isinstance(bare, Flaw):
            self._lengths_come_first |= bool(good)
            return framed if good else [bare]
        if len(good) < len(framed) or not good:
            return self._bare(bare)
        # A length can pass for a tag, and a tag for a length. The wrong reading loses fields.
        lead = sum(len(message.ListFields()) for message in good) - len(bare.ListFields())
        return framed if lead > 0 or (lead == 0 and self._lengths_come_first) else [bare]

    def gather(self, records: list[Message]) -> Messages:
        return Messages(self.schema, records)

    def _bare(self, message: Message) -> list[Message]:
        self._lengths_come_first = False
        return [message]

    def _before_the_cut(self, frames: list[bytes], rest: int, flaw: Flaw) -> list[Message | Flaw]:
        """Noise may pass for one message behind its length, but hardly for two."""
        parsed = map(self.schema.parse, frames)
        messages = list(takewhile(lambda each: not isinstance(each, Flaw), parsed))
        if len(messages) < 2:
            return [flaw]
        read = sum(map(len, frames[: len(messages)]))
        unread = sum(map(len, frames[len(messages) :])) + rest
        lost = max(round(unread * len(messages) / read), 1)
        return [*messages, Flaw(flaw.reason, "it is cut short, or a length is wrong", lost)]


def length_at(data: bytes, at: int) -> tuple[int, int] | None:
    """The varint there, and where it ends. None if it is cut, or too long for a length."""
    number = 0
    for place, byte in enumerate(data[at : at + _LONGEST_LENGTH]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    return None


def _frames(value: bytes) -> tuple[list[bytes], int]:
    """The messages behind their lengths, and how many bytes are left over."""
    frames, at = [], 0
    while found := length_at(value, at):
        length, start = found
        if not length or start + length > len(value):
            break
        frames.append(value[start : (at := start + length)])
        if len(value) - at <= 1 and value[at:] in (b"", b"\n"):  # goflow2 ends a file's with that.
            return frames, 0
    return frames, len(value) - at


def _behind_registry_prefix(value: bytes) -> bytes:
    """After the id comes the message type's place in its file: a count, and that many indexes."""
    count, at = length_at(value, _REGISTRY_PREFIXES[value[0]]) or (0, len(value))
    for _ in range(min(count // 2, len(value))):  # Zigzag doubles it.
        _, at = length_at(value, at) or (0, len(value))
    return value[at:]
