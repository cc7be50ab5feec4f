"""What a rollup makes of a bucket's records, such as sum(bytes). It is parsed, and never run."""

import re
from enum import StrEnum
from itertools import accumulate
from typing import NamedTuple


class Function(StrEnum):
    COUNT = "count"
    SUM = "sum"
    MAX = "max"
    MIN = "min"
    MEAN = "mean"
    DISTINCT = "distinct"


class Aggregate(NamedTuple):
    function: Function
    fields: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.function}({', '.join(self.fields)})"


FORMS = "count(), sum(f), max(f), min(f), mean(f) or distinct(f, ...), where f is a field"

_CALL = re.compile(rf"({'|'.join(Function)}) *\((.*)\)", re.IGNORECASE | re.ASCII)


def parse(text: str) -> Aggregate | None:
    """The aggregate that the text names, or None if it has none of the `FORMS`."""
    if not (call := _CALL.fullmatch(text.strip())):
        return None
    function = Function(call[1].lower())
    fields = tuple(map(str.strip, call[2].split(","))) if call[2].strip() else ()
    if function is Function.DISTINCT:
        fits = bool(fields)
    else:
        fits = len(fields) == (function is not Function.COUNT)
    return Aggregate(function, fields) if fits and all(map(_is_field, fields)) else None


def _is_field(name: str) -> bool:
    """A column may be called `Size (KB)`, but sum(a) + sum(b) has no field `a) + sum(b`."""
    depths = list(accumulate((letter == "(") - (letter == ")") for letter in name))
    return bool(depths) and min(depths) >= 0 and depths[-1] == 0
