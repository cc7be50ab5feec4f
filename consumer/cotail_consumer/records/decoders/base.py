"""What decoders have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Generic, Protocol, TypeVar

from cotail_consumer.records.batch import NO_RECORD, Batch, Column, Flaw, sifted
from cotail_consumer.records.limits import LARGEST, TOO_LARGE

T = TypeVar("T")


class NotYet(Exception):
    """Something that decoding needs is down. The values are not at fault, so try them again."""


class Decoder(Protocol):
    def decode(self, values: Sequence[bytes | None]) -> Batch:
        """Raises nothing for a bad value. It may raise `NotYet`."""

    def documents(self, value: bytes | None) -> Iterable[bytes | Flaw]:
        """The value's records as JSON objects."""


class Records(Protocol):
    """Some parsed records. `column` and `numerals` are as in `Batch`."""

    def names(self) -> Collection[str]: ...

    def column(self, name: str) -> Column: ...

    def numerals(self, name: str) -> Column: ...

    def documents(self) -> Iterable[bytes | Flaw]: ...


class ValueDecoder(ABC, Generic[T]):
    """For formats that are parsed a value at a time, into records of the type `T`."""

    @abstractmethod
    def parse(self, value: bytes) -> Sequence[T | Flaw]: ...

    @abstractmethod
    def gather(self, records: list[T]) -> Records: ...

    def decode(self, values: Sequence[bytes | None]) -> Batch:
        records, messages, unreadable = sifted(map(self._parse_within_limits, values))
        gathered = self.gather(records)
        return Batch(cache(gathered.column), messages, unreadable, cache(gathered.numerals))

    def documents(self, value: bytes | None) -> Iterable[bytes | Flaw]:
        return self.gather(sifted([self._parse_within_limits(value)])[0]).documents()

    def _parse_within_limits(self, value: bytes | None) -> Sequence[T | Flaw]:
        if not value:
            return [NO_RECORD]
        return self.parse(value) if len(value) <= LARGEST else [TOO_LARGE]
