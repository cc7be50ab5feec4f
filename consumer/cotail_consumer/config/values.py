"""Parsers of single settings. Each takes text or a TOML value, and says what it wanted instead."""

import re
from collections.abc import Callable
from typing import TypeVar

from cotail_consumer.config.model import DURATION_UNITS, Address, Window

T = TypeVar("T")

_SECONDS = DURATION_UNITS | {"w": 7 * 86_400, "ms": 0.001}
_DURATION_PART = re.compile(r"(\d{1,9}(?:\.\d+)?)(ms|[smhdw])")
_SHORTEST_WINDOW = 10  # ten of the narrowest panes


class Wanted(ValueError):
    """Says what a right value looks like."""


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise Wanted("some printable text")
    return value


def field_name(value: object) -> str:
    if not isinstance(value, str) or not value.isprintable() or not re.fullmatch(r'[^"\\]+', value):
        raise Wanted("the name of a field, with no quote or backslash in it")
    return value


def kafka_name(value: object) -> str:
    # Kafka allows 249 characters, and the state topic adds to the group's name.
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9._-]{1,240}", value):
        raise Wanted("a name of letters, digits, '.', '_' and '-'")
    return value


def choice(*options: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        if not isinstance(value, str) or value not in options:
            raise Wanted(" or ".join(map(repr, options)))
        return value

    return parse


def several(parse_one: Callable[[object], T]) -> Callable[[object], tuple[T, ...]]:
    """One value, a list, or text with commas. Repeats are dropped."""

    def parse(value: object) -> tuple[T, ...]:
        items: list[object] = []
        for item in value if isinstance(value, list | tuple) else [value]:
            items += map(str.strip, item.split(",")) if isinstance(item, str) else [item]
        if not items:
            raise Wanted("at least one value")
        return tuple(dict.fromkeys(map(parse_one, items)))

    return parse


def fraction(value: object) -> float:
    try:
        if 0 < (number := float(str(value))) < 1:
            return number
    except ValueError:
        pass
    raise Wanted("a number between 0 and 1, such as 0.01")


def count(value: object) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", str(value)):
        raise Wanted("a whole number from 1 up")
    return int(str(value))


def duration(value: object) -> float:
    parts = _DURATION_PART.findall(str(value))
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in parts)
    if not seconds or "".join(map("".join, parts)) != value:
        raise Wanted("a duration with its unit, such as 500ms, 5s or 1h30m")
    return seconds


def window(value: object) -> Window:
    if value == "all":
        return Window(None)
    try:
        if (seconds := round(duration(value), 6)) >= _SHORTEST_WINDOW and seconds.is_integer():
            return Window(int(seconds))
    except Wanted:
        pass
    raise Wanted(f"'all', or whole seconds from {_SHORTEST_WINDOW}s up, such as 30s, 5m, 1h or 7d")


def address(value: object) -> Address:
    match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?(\d{1,5})", str(value), re.ASCII)
    if not match or int(match[3]) > 65_535:
        raise Wanted("HOST:PORT, such as 127.0.0.1:9764, or :9764 for every interface")
    host = match[1] or match[2]
    return Address("127.0.0.1" if host is None else host or "0.0.0.0", int(match[3]))


def scalar_text(value: object) -> str:
    """A number, boolean or string as text, spelled the same whether TOML or JSON held it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, str | int | float):
        return str(value)
    raise Wanted("a string, a number or a boolean")


def where(value: object) -> dict[str, frozenset[str]]:
    wanted = Wanted('fields with the values to keep, such as { proto = ["TCP", "UDP"] }')
    if not isinstance(value, dict):
        raise wanted
    conditions = {}
    for name, allowed in flattened(value).items():
        options = allowed if isinstance(allowed, list) else [allowed]
        if not options:
            raise wanted
        conditions[field_name(name)] = frozenset(map(scalar_text, options))
    return conditions


def flattened(table: dict[str, object]) -> dict[str, object]:
    """TOML reads an unquoted a.b as a table in a table; here it is one dotted name."""
    flat: dict[str, object] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": item for inner, item in flattened(value).items()}
        else:
            flat[name] = value
    return flat
