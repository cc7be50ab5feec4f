"""Many protobuf messages of one type, parsed in one go as the items of a repeated field."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

Parser = Callable[[bytes], Any]

_AS_AN_ITEM = b"\x0a"  # the tag of field 1, with a length
_PACKAGE = "cotail_runs"
_SINGLE, _REPEATED = FieldDescriptorProto.LABEL_OPTIONAL, FieldDescriptorProto.LABEL_REPEATED


class Run:
    """Messages that are known to parse."""

    def __init__(
        self, data: bytes, length: int, parser_for: Callable[[str | None], Parser]
    ) -> None:
        self._length, self._parser_for = length, parser_for
        self._parsed = cache(lambda parse: parse(data).item[:])

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Message]:
        return iter(self.parsed())

    def parsed(self, field: str | None = None) -> list[Message]:
        """If a field is named, they may lack any other."""
        messages: list[Message] = self._parsed(self._parser_for(field))
        return messages


class Runs:
    def __init__(self, descriptor: Any, plain: Collection[str]) -> None:
        """The `plain` fields are scalars that can be read without any other."""
        self._descriptor, self._plain = descriptor, plain
        self._whole, self._merged = _parsers(descriptor)
        self._asked: set[str] = set()
        self._narrow = self._whole

    def of(self, framed: Sequence[bytes], known: set[int]) -> Run | None:
        """None if any does not parse, or has a field of a `known` number with another type."""
        data = _AS_AN_ITEM + _AS_AN_ITEM.join(framed)
        try:
            # Merged into one message, they show all their unknown fields at once.
            unknown_fields: Any = UnknownFieldSet(self._merged(data).item)
        except DecodeError:
            return None
        if not known.isdisjoint(map(attrgetter("field_number"), unknown_fields)):
            return None
        return Run(data, len(framed), self._parser_for)

    def _parser_for(self, field: str | None) -> Parser:
        """One that skips all but the fields asked for so far takes under half the time."""
        if field is None:
            return self._whole
        if field not in self._asked:
            self._asked.add(field)
            is_plain = self._asked.issubset(self._plain)
            self._narrow = _parsers(self._cut_down())[0] if is_plain else self._whole
        return self._narrow

    def _cut_down(self) -> Any:
        file = FileDescriptorProto(name="narrow.proto")
        fields = file.message_type.add(name="Narrow").field
        for field in map(self._descriptor.fields_by_name.get, self._asked):
            fields.add(name=field.name, number=field.number, type=field.type, label=_SINGLE)
        added = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
        return added.message_types_by_name["Narrow"]


def _parsers(descriptor: Any) -> list[Parser]:
    """Of two types with the one field `item` of this type: repeated, and then not."""
    file = FileDescriptorProto(
        name=f"{_PACKAGE}.proto", package=_PACKAGE, dependency=[descriptor.file.name]
    )
    labels = {"Each": _REPEATED, "Merged": _SINGLE}
    for kind, label in labels.items():
        file.message_type.add(name=kind).field.add(
            name="item", number=1, label=label, type_name=f".{descriptor.full_name}"
        )
    added = descriptor.file.pool.AddSerializedFile(file.SerializeToString())
    kinds = (added.message_types_by_name[kind] for kind in labels)
    return [message_factory.GetMessageClass(kind).FromString for kind in kinds]
