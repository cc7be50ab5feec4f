"""Parses Avro schemas, and refuses those that let a few bytes take unbounded time or stack."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import fastavro

from cotail_consumer.common import charsets
from cotail_consumer.errors import ConfigError

Schema = dict[str, Any]

_DEEPEST = 100


class BadSchema(ValueError):
    """An Avro schema cannot be used. The message says why."""


def load(path: Path) -> Schema:
    try:
        data = path.read_bytes()
        return parse(data.decode(charsets.sniff(data), "replace"))
    except OSError as error:
        raise ConfigError(f"--schema {path}: cannot read it: {error.strerror}.") from None
    except BadSchema as problem:
        raise ConfigError(f"--schema {path}: {problem}.") from None


def parse(text: str, referenced: Iterable[str] = ()) -> Schema:
    """`referenced` are the schemas of the types that it names, each after those that it needs."""
    named: dict[str, Any] = {}
    try:
        for each in referenced:
            fastavro.parse_schema(_without_defaults(each), named)
        schema: Any = fastavro.parse_schema(_without_defaults(text), named)
    except Exception as error:  # fastavro raises whatever a wrong shape happens to cause.
        raise BadSchema(f"this is no Avro schema: {error}") from None
    if not isinstance(schema, dict) or schema["type"] != "record":
        raise BadSchema("the Avro schema must be that of a record")
    if not _Walk(named).takes_bytes(schema, 0):
        raise BadSchema("the Avro schema's record has no field with a value")
    return schema


def _without_defaults(text: str) -> Any:
    """Reading needs none, and Confluent's registry accepts those of the wrong type."""
    return json.loads(text, object_hook=lambda own: {k: own[k] for k in own if k != "default"})


class _Walk:
    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._known: dict[str, bool] = {}

    def takes_bytes(self, schema: Any, depth: int) -> bool:
        if depth > _DEEPEST:
            raise BadSchema(f"the Avro schema contains itself, or is over {_DEEPEST} levels deep")
        match schema:
            case str(name) if name in self._named:
                if name not in self._known:
                    self._known[name] = self.takes_bytes(self._named[name], depth + 1)
                return self._known[name]
            case {"type": "record" | "error", "fields": fields}:
                return sum(self.takes_bytes(field["type"], depth + 1) for field in fields) > 0
            case {"type": "array", "items": items} if not self.takes_bytes(items, depth + 1):
                raise BadSchema("the Avro schema has an array of items with no value")
            case {"type": "map", "values": values}:
                self.takes_bytes(values, depth + 1)
            case list(branches):
                for branch in branches:
                    self.takes_bytes(branch, depth + 1)
            case "null" | {"type": "null"} | {"type": "fixed", "size": 0}:
                return False
        return True
