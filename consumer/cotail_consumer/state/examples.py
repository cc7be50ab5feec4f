"""A few records of each cell of the plane, which stand for all the pairs in that cell.

A cell is an octave of x by an octave of y. It keeps its count and the records with the lowest
lots, which merges exactly and in any order. Rare cells are kept whole, so tails are well seen.
Each key with a summary also has its own count in each cell, and a quarter as many records.
"""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import msgspec
import numpy as np

from cotail_consumer.common.arrays import Floats, Indices, Ints, Lots
from cotail_consumer.records.points import Description, Points, Unread
from cotail_consumer.records.values.labels import Labels, compacted, joined

KEPT = 4


class _Columns(msgspec.Struct, array_like=True):
    """This is a released format. Numbers are stored by their first bytes, then their second."""

    fields: tuple[str, ...]
    keys: list[str]
    key: list[int]
    pairs: list[int]
    x: bytes
    y: bytes
    lot: bytes
    texts: list[tuple[str, ...]]  # by field


@dataclass(frozen=True)
class Examples:
    fields: tuple[str, ...]
    x: Floats
    y: Floats
    lot: Lots
    keys: Labels
    pairs: Ints  # The first example of a key's cell has that cell's count, and the others 0.
    _described: list[Description | Unread]

    @classmethod
    def merged(
        cls,
        parts: Sequence["Examples"],
        keys: Collection[str],
        points: Points | None = None,
        kept: int = KEPT,
    ) -> Self:
        """The examples of all these parts and points. Only `keys` keep cells of their own.

        Parts that describe other fields than the last does are left out.
        """
        origins = points.origins if points else None
        if points and origins:
            labels = points.keys or Labels([""], np.zeros(len(points), np.intp))
            ones = np.ones(len(points), np.int64)
            parts = [*parts, cls(origins.fields, points.x, points.y, origins.lot, labels, ones, [])]
        parts = [part for part in parts if part.fields == parts[-1].fields]
        x, y, lot, pairs = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("x", "y", "lot", "pairs")
        )
        labels = _in_order(joined(part.keys for part in parts), keys)
        rows, pairs = _lowest(_cells(x, y), labels.code, lot, pairs, kept)

        known = [each for part in parts for each in part._described]
        if origins and (is_new := rows >= len(known)).any():
            fresh = iter(origins.describe(origins.row[rows[is_new] - len(known)]))
        described = [known[row] if row < len(known) else next(fresh) for row in rows.tolist()]
        labels = labels.take(rows).compact()
        return cls(parts[-1].fields, x[rows], y[rows], lot[rows], labels, pairs, described)

    @property
    def described(self) -> Sequence[Description]:
        if unread := {at: e for at, e in enumerate(self._described) if isinstance(e, Unread)}:
            texts = next(iter(unread.values())).read([each.record for each in unread.values()])
            for at, description in zip(unread, texts, strict=True):
                self._described[at] = description
        return cast(Sequence[Description], self._described)

    @cached_property
    def weights(self) -> Floats:
        """How many pairs each stands for."""
        cell = np.cumsum(self.pairs > 0) - 1
        return np.asarray((self.pairs[self.pairs > 0] / np.bincount(cell))[cell])

    def to_bytes(self) -> bytes:
        columns = _Columns(
            self.fields,
            list(self.keys.names),
            self.keys.code.tolist(),
            self.pairs.tolist(),
            _by_bytes(self.x.astype("<f8")),
            _by_bytes(self.y.astype("<f8")),
            _by_bytes(self.lot.astype("<f4")),
            list(zip(*self.described, strict=True)),
        )
        return zlib.compress(msgspec.msgpack.encode(columns))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        got = msgspec.msgpack.decode(zlib.decompress(data), type=_Columns)
        x, y, lot = (
            np.frombuffer(data, np.uint8).reshape(-1, len(got.key)).T.copy().view(kind).ravel()
            for data, kind in ((got.x, "<f8"), (got.y, "<f8"), (got.lot, "<f4"))
        )
        keys, pairs = Labels(got.keys, np.array(got.key, np.intp)), np.array(got.pairs, np.int64)
        return cls(got.fields, x, y, lot, keys, pairs, list(zip(*got.texts, strict=True)))


def _in_order(labels: Labels, keys: Collection[str]) -> Labels:
    """With sorted names, and no name for those that are not among `keys`."""
    names = sorted({"", *(name for name in labels.names if name in keys)})
    places = {name: at for at, name in enumerate(names)}
    return Labels(names, np.array([places.get(name, 0) for name in labels.names])[labels.code])


def _cells(x: Floats, y: Floats) -> Indices:
    """A float's first twelve bits are its sign and its octave. Adding 0 makes -0 into 0."""
    (_, column), (rows, row) = (compacted((v + 0.0).view(np.int64) >> 52 & 0xFFF) for v in (x, y))
    return compacted(column * len(rows) + row)[1]


def _lowest(cell: Indices, key: Indices, lot: Lots, pairs: Ints, kept: int) -> tuple[Indices, Ints]:
    """The rows to keep, in order of key, cell and lot, and the `pairs` of each."""
    group = compacted(key * (cell.max() + 1) + cell)[1]
    rows, rank = _ranked(group, lot)
    rows, rank = rows[rank < kept], rank[rank < kept]
    order, rank_in_cell = _ranked(cell[rows], lot[rows])
    stays = rank < max(kept // 4, 1)
    stays[order[rank_in_cell < kept]] = True
    rows, counts = rows[stays], np.bincount(group, pairs).astype(np.int64)
    return rows, np.where(rank[stays] == 0, counts[group[rows]], 0)


def _ranked(group: Indices, lot: Lots) -> tuple[Indices, Indices]:
    """The rows in order of group and lot, and the place of each within its group."""
    sizes = np.bincount(group)
    rows = np.argsort(group << 32 | lot.view(np.int32))
    return rows, np.arange(len(rows)) - np.repeat(sizes.cumsum() - sizes, sizes)


def _by_bytes(numbers: Floats | Lots) -> bytes:
    return numbers.view(np.uint8).reshape(len(numbers), -1).T.tobytes()
