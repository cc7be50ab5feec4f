"""The copula summary of Gregory and Jana (2019): `nested` is theirs, `uniform` their baseline.

S₁ is a quantile summary of x. Each of its tuples has a subsummary, of the y that came with the x
that it covers. Subsummaries are replaced and never changed, so summaries can share them.
"""

import struct
from itertools import pairwise
from typing import Self

from cotail import _nested_bytes
from cotail._keys import Floats
from cotail._quantiles import QuantileSummary, merge
from cotail._ranks import Ranks
from cotail._store import Corner

_COMBINE_EVERY = 2000
_CACHED_MERGES = 4
_EPSILON = struct.Struct("<d")


class NestedStore:
    def __init__(self, epsilon: float, max_cells: int | None) -> None:
        if max_cells is not None:
            raise ValueError("max_cells is for the grid method alone")
        self.epsilon = epsilon
        self.count = 0
        self._x = QuantileSummary()
        self._subsummaries: list[QuantileSummary] = []
        self._uncombined = 0
        self._merges: dict[tuple[int, int], Ranks] = {}

    def _invariant(self, before: int, after: int, n: int) -> float:
        """Section 3.1: ranks are known in proportion to their distance from the nearer end."""
        return 2 * self.epsilon * min(before, after)

    def _error_bound(self, kx: float, ky: float) -> float:
        """Theorem 1, as a number of pairs."""
        depth = max(min(k, self.count - k) for k in (kx, ky))
        return self.epsilon * (8 + 9 * self.epsilon) * depth

    def add_one(self, x: float, y: float) -> None:
        """Section 3.2. Adding zero makes -0.0 into 0.0."""
        self._subsummaries.insert(self._x.insert(x + 0.0), QuantileSummary([y + 0.0], [1], [0]))
        self.count += 1
        self._uncombined += 1
        if self._uncombined >= _COMBINE_EVERY:
            self._combine()

    def add(self, x: Floats, y: Floats) -> None:
        for pair in zip(map(float, x), map(float, y), strict=True):
            self.add_one(*pair)

    def copy(self) -> Self:
        return self.from_bytes(self.to_bytes())

    def merge(self, other: Self) -> None:
        """Not in the paper: merge the two S₁, each tuple with its subsummary, and combine."""
        if other.count:
            self.epsilon = max(self.epsilon, other.epsilon) if self.count else other.epsilon
        subsummaries = self._subsummaries + other._subsummaries
        self._x, order = merge([self._x, other._x])
        self._subsummaries = [subsummaries[i] for i in order]
        self._uncombined += other.count
        self.count += other.count
        self._combine()

    def _combine(self) -> None:
        """Section 3.3: where tuples of S₁ combine, their subsummaries merge and then combine."""
        if not self._uncombined:
            return
        self._x, kept = self._x.combined(self._invariant)
        groups = (self._subsummaries[after + 1 : last + 1] for after, last in pairwise([-1, *kept]))
        self._subsummaries = [
            group[0] if len(group) == 1 else merge(group)[0].combined(self._invariant)[0]
            for group in groups
        ]
        self._uncombined = 0
        self._merges.clear()

    def corner(self, kx: float, ky: float, *, x_high: bool, y_high: bool) -> Corner:
        """Section 3.4, asked on both sides of each edge's value and weighted by the tie rule."""
        self._combine()
        x_ranks, end = Ranks.least(self._x), len(self._x)
        x_edge = x_ranks.edge(kx, high=x_high)
        y_edge = self._y_ranks(0, end).edge(ky, high=y_high)

        likely = 0.0
        for x_inclusive, x_weight in x_edge.cuts:
            e = x_ranks.position(x_edge.value, inclusive=x_inclusive)
            part = self._y_ranks(e, end) if x_high else self._y_ranks(0, e)
            for y_inclusive, y_weight in y_edge.cuts:
                pairs = part.beyond(y_edge.value, inclusive=y_inclusive, high=y_high)
                likely += x_weight * y_weight * pairs

        most, bound = min(kx, ky), self._error_bound(kx, ky)
        likely, tied = min(likely, most), max(x_edge.tied, y_edge.tied)
        return Corner(max(likely - bound, 0.0), likely, min(likely + bound, most), tied)

    def beyond(self, x: float, y: float, *, x_high: bool, y_high: bool) -> Corner:
        """Not in the paper. The bounds are those of the ranks, and so do not rest on Theorem 1."""
        self._combine()
        x_side, x_unsure = self._x.cut(x, high=x_high)
        ys, _ = merge(self._subsummaries[x_side])
        y_side, y_unsure = ys.cut(y, high=y_high)
        pairs = sum(ys.g[y_side])
        low = max(pairs - x_unsure * x_high - y_unsure * y_high, 0)
        high = min(pairs + x_unsure * (not x_high) + y_unsure * (not y_high), self.count)
        return Corner(low, (low + high) / 2, high, tied=0.0)

    def value_at(self, axis: str, rank: int) -> float:
        self._combine()
        return (self._x if axis == "x" else merge(self._subsummaries)[0]).query(rank)

    def to_bytes(self) -> bytes:
        self._combine()
        body = _nested_bytes.encode(self._x, self._subsummaries) if self.count else b""
        return _EPSILON.pack(self.epsilon) + body

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        store = cls(_EPSILON.unpack_from(data)[0], None)
        if len(data) > _EPSILON.size:
            store._x, store._subsummaries = _nested_bytes.decode(data[_EPSILON.size :])
            store.count = sum(store._x.g)
        return store

    def _y_ranks(self, start: int, stop: int) -> Ranks:
        """Of the merge of these subsummaries. Runs of queries tend to ask for the same few."""
        ranks = self._merges.pop((start, stop), None)
        if ranks is None:
            ranks = Ranks.middle(merge(self._subsummaries[start:stop])[0])
        self._merges[start, stop] = ranks
        if len(self._merges) > _CACHED_MERGES:
            del self._merges[next(iter(self._merges))]
        return ranks


class UniformStore(NestedStore):
    """The same under Greenwald and Khanna's invariant, so its error in λ grows with n."""

    def _invariant(self, before: int, after: int, n: int) -> float:
        return 2 * self.epsilon * n

    def _error_bound(self, kx: float, ky: float) -> float:
        return 5 * self.epsilon * self.count
