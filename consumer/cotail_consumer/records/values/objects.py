"""Records that a library has already made into dictionaries."""

from collections.abc import Iterator, Sequence

import msgspec

from cotail_consumer import addresses
from cotail_consumer.records.batch import Column
from cotail_consumer.records.values.names import leaves, look_up

_SAMPLE = 100
_ENCODER = msgspec.json.Encoder(enc_hook=str, decimal_format="number")


class Objects:
    def __init__(self, records: Sequence[dict[str, object]]) -> None:
        self._records = records

    def names(self) -> list[str]:
        return list({name: None for r in self._records[:_SAMPLE] for name, _ in leaves(r)})

    def column(self, name: str) -> Column:
        return as_plain([look_up(record, name) for record in self._records])

    numerals = column

    def documents(self) -> Iterator[bytes]:
        return map(as_json, self._records)


def as_json(record: dict[str, object]) -> bytes:
    return _ENCODER.encode(_plain(record))


def as_plain(column: Column) -> Column:
    return list(map(_plain, column)) if {bytes, dict, list} & set(map(type, column)) else column


def bytes_as_text(data: bytes) -> str:
    """Flow records hold an address as 4 or 16 bytes. Anything else is shown in hex."""
    return addresses.to_text(data) if len(data) in (4, 16) else data.hex()


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return bytes_as_text(value) if isinstance(value, bytes) else value
