"""What some records show about their producer, to detect its preset and to advise the user."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice

import msgspec

from cotail_consumer.config import aggregates
from cotail_consumer.config.model import Pair
from cotail_consumer.config.presets import NO_PRESET, PRESETS, Preset
from cotail_consumer.records.batch import Flaw
from cotail_consumer.records.decoders.json_text import UNREADABLE
from cotail_consumer.records.values.names import folded, leaves
from cotail_consumer.records.values.numbers import is_number

_MOST_LISTED = 30


def seen_in(documents: Iterable[bytes | Flaw]) -> dict[str, bool]:
    """The fields of some JSON objects, each with whether it ever holds a number."""
    seen: dict[str, bool] = {}
    for name, value in leaves_of(documents):
        seen[name] = seen.get(name) or is_number(value)
    return seen


def leaves_of(documents: Iterable[bytes | Flaw]) -> Iterator[tuple[str, object]]:
    for document in documents:
        if isinstance(document, bytes):
            with suppress(*UNREADABLE):
                yield from leaves(msgspec.json.decode(document))


def listed(names: Collection[str]) -> str:
    shown = [repr(name[:60]) for name in islice(names, _MOST_LISTED)]
    return ", ".join(shown + ["..."] * (len(names) > _MOST_LISTED)) or "none"


def fitting_preset(names: Collection[str]) -> Preset:
    have = set(map(folded, names))
    for preset in PRESETS.values():
        for prefix in ("", *(f"{member}." for member in preset.within)):
            if any(have >= {folded(prefix + name) for name in sign} for sign in preset.signs):
                return preset
    return NO_PRESET


def advice(seen: dict[str, bool], in_use: Preset) -> str:
    """What to tell a user whose records lack the field that was asked for."""
    numeric = [name for name, is_numeric in seen.items() if is_numeric]
    fits = fitting_preset(seen)
    said = f"numeric fields are {listed(numeric)}"
    if fits is NO_PRESET:
        return said
    if fits is in_use:
        return f"{said}, and the preset {fits.name} gives it bytes, packets and duration"
    return f"{said}, and --preset {fits.name} fits it"


def lacks_every(pair: Pair) -> str | None:
    """A hint if x or y looks like an aggregate. It is no error, as SQL names columns so."""
    calls = [name for name in (pair.x, pair.y) if aggregates.parse(name) and not pair.every]
    return f"{calls[0]!r} is read as a field's name. For a rollup, add --every" if calls else None
