"""A frontier as its settings, its keys' text and six columns. See docs/reference/formats.md."""

import struct
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cotail import _envelope
from cotail._arguments import TAILS
from cotail._columns import pack, unpack
from cotail._places import HIGHEST_STEP, Places

FORMAT = 1
LARGEST_SETTING = 1000  # Pruning takes a pass over the places for each key or period needed.

_SETTINGS = struct.Struct("<HHI")  # others, periods, the length of the keys' text


def encode(others: int, periods: int, tails: Sequence[Places]) -> bytes:
    places = Places.joined(tails)
    names = [name.encode(errors="surrogatepass") for name in places.names]
    body = _SETTINGS.pack(others, periods, sum(map(len, names))) + b"".join(names)
    if places:
        lengths, tail = np.array(list(map(len, names))), np.arange(len(tails))
        tail = tail.repeat(list(map(len, tails)))
        body += pack(lengths, tail, places.key, places.period.view(np.uint64), places.x, places.y)
    return _envelope.framed("frontier", FORMAT, body)


def decode(body: bytes) -> tuple[int, int, list[Places]]:
    """Raises `ValueError`, `struct.error` or `zlib.error` for bytes that hold no frontier."""
    others, periods, size = _SETTINGS.unpack_from(body)
    text, columns = body[_SETTINGS.size :][:size], body[_SETTINGS.size + size :]
    if not size and not columns:
        return others, periods, [Places.none()] * len(TAILS)

    lengths, tail, key, period, x, y = unpack(columns)
    ends = [0, *accumulate(lengths.tolist())]
    if ends[-1] != len(text) or len({*map(len, (tail, key, period, x, y))}) > 1:
        raise ValueError("its columns do not fit each other")
    if (
        tail.max() >= len(TAILS)
        or key.max() >= len(lengths)
        or max(x.max(), y.max()) > HIGHEST_STEP
    ):
        raise ValueError("a tail, key or value is out of range")
    names = [text[start:end].decode(errors="surrogatepass") for start, end in pairwise(ends)]
    if any(name >= following for name, following in pairwise(names)):
        raise ValueError("its keys are out of order")

    x_steps, y_steps = x.astype(np.int16), y.astype(np.int16)
    places = Places(names, key.view(np.int64), period.view(np.int64), x_steps, y_steps)
    return others, periods, [places.take(np.flatnonzero(tail == n)) for n in range(len(TAILS))]
