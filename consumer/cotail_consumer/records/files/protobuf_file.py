"""Protobuf in a file: each message behind its length, and perhaps a line feed after each."""

from collections.abc import Iterator
from itertools import islice

from google.protobuf.message import Message

from cotail_consumer.records.batch import Flaw, Reason
from cotail_consumer.records.decoders.protobuf_decoder import Messages, ProtobufDecoder, length_at
from cotail_consumer.records.decoders.protobuf_schema import Schema
from cotail_consumer.records.files.reading import Chunk, ParsedChunk, Reading, Unreadable
from cotail_consumer.records.files.streams import Stream
from cotail_consumer.records.limits import LARGEST, TOO_LARGE

_TRIAL = 20
_CHUNK = 8192


def is_protobuf(start: bytes, decoder: ProtobufDecoder) -> bool:
    return max(_run(start, decoder.schema, separated) for separated in (False, True)) > 0 or (
        _is_one_value(start, decoder)
    )


def read_protobuf(stream: Stream, decoder: ProtobufDecoder, reading: Reading) -> Iterator[Chunk]:
    schema = decoder.schema
    reading.format, reading.unit = f"protobuf ({schema.name})", "in record"
    runs = [_run(stream.start, schema, separated) for separated in (False, True)]
    if not any(runs) and _is_one_value(stream.start, decoder):
        messages = [each for each in decoder.parse(stream.start) if isinstance(each, Message)]
        yield ParsedChunk(range(1, len(messages) + 1), Messages(schema, messages))
        return

    # A length of 10 is a line feed too, so the file as a whole must show which it has.
    separated = runs[1] >= runs[0]
    rest, number, last_bad = b"\n" * separated, 0, -1
    for block in stream.blocks():
        frames, rest = _cut(rest + block, separated=separated)
        for start in range(0, len(frames), _CHUNK):
            numbers, messages = [], []
            for parsed in map(schema.parse, frames[start : start + _CHUNK]):
                number += 1
                if not isinstance(parsed, Flaw):
                    numbers.append(number)
                    messages.append(parsed)
                elif last_bad == number - 1:
                    raise _lost(last_bad, parsed.detail)
                else:
                    reading.skip(last_bad := number, *parsed)
            if messages:
                yield ParsedChunk(numbers, Messages(schema, messages))
        if len(rest) > LARGEST:
            raise _lost(number + 1, TOO_LARGE.detail)
    if rest.strip(b"\n"):
        detail = f"its length runs past the end, so the last {len(rest):,} bytes are unread"
        reading.skip(number + 1, Reason.INVALID_PROTOBUF, detail)


def _cut(data: bytes, *, separated: bool) -> tuple[list[bytes], bytes]:
    """The whole frames, and what is left. If `separated`, even the first follows a line feed."""
    frames, at = [], 0
    while found := length_at(data, at + (separated and data[at : at + 1] == b"\n")):
        length, start = found
        if start + length > len(data):
            break
        frames.append(data[start : (at := start + length)])
    return frames, data[at:]


def _run(start: bytes, schema: Schema, separated: bool) -> int:
    """How many messages in a row the file begins with, read in this way."""
    frames, _ = _cut(b"\n" * separated + start[: 1 << 16], separated=separated)
    good = [not isinstance(schema.parse(frame), Flaw) for frame in islice(frames, _TRIAL)]
    return [*good, False].index(False)


def _is_one_value(start: bytes, decoder: ProtobufDecoder) -> bool:
    """Whether the file is one bare message, as when a single Kafka value was saved."""
    return 0 < len(start) < 512 and not any(isinstance(m, Flaw) for m in decoder.parse(start))


def _lost(number: int, cause: str) -> Unreadable:
    return Unreadable(
        f"from record {number:,} on there is no telling where records begin: {cause}. "
        "The file is damaged, or needs another --schema"
    )
