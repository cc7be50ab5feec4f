"""Avro in a file: a container with its own schema, or bare records in a row."""

import io
from collections.abc import Iterator
from typing import Any

import fastavro

from cotail_consumer.records.batch import Flaw
from cotail_consumer.records.decoders import avro_schema
from cotail_consumer.records.decoders.avro_decoder import Record, read_record
from cotail_consumer.records.files.reading import Chunk, ParsedChunk, Reading, Unreadable
from cotail_consumer.records.files.streams import Stream
from cotail_consumer.records.limits import LARGEST, TOO_LARGE
from cotail_consumer.records.values.objects import Objects

_CHUNK = 2048


def read_container(stream: Stream, reading: Reading) -> Iterator[Chunk]:
    return _chunks(_contained(_Bounded(stream.as_file())), reading)


def read_bare(stream: Stream, schema: avro_schema.Schema, reading: Reading) -> Iterator[Chunk]:
    return _chunks(_in_a_row(stream.as_file(), schema), reading)


class _Bounded:
    """A reader that limits each read, so that a damaged length cannot use up the memory."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        if not 0 <= size <= LARGEST:
            raise ValueError(f"a length is wrong, or {TOO_LARGE.detail}")
        return self._file.read(size)


def _contained(file: Any) -> Iterator[Record | str]:
    try:
        reader: Any = fastavro.reader(file)
        avro_schema.parse(reader.metadata["avro.schema"])
        yield from reader
    except Exception as error:  # fastavro raises whatever wrong bytes happen to cause.
        yield str(error) or "it is cut short"


def _in_a_row(file: io.BufferedReader, schema: avro_schema.Schema) -> Iterator[Record | str]:
    while file.peek(1):
        record = read_record(_Bounded(file), schema)
        yield record.detail if isinstance(record, Flaw) else record


def _chunks(records: Iterator[Record | str], reading: Reading) -> Iterator[Chunk]:
    """Text in place of a record says why there are no more. Avro gives no place to go on from."""
    reading.format, reading.unit = "Avro", "in record"
    chunk: list[Record] = []
    number = 0
    for number, record in enumerate(records, 1):
        if isinstance(record, str):
            raise Unreadable(f"cannot read the Avro from record {number:,} on: {record}")
        chunk.append(record)
        if len(chunk) == _CHUNK:
            yield ParsedChunk(range(number + 1 - _CHUNK, number + 1), Objects(chunk))
            chunk = []
    if chunk:
        yield ParsedChunk(range(number + 1 - len(chunk), number + 1), Objects(chunk))
