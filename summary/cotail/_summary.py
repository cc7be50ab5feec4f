"""The public face of the library: it checks arguments, and turns counts into estimates."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Literal, Self, cast, overload

from numpy.typing import ArrayLike

from cotail import _envelope, _levels
from cotail._arguments import NUMBER, as_column, as_number, high_ends
from cotail._estimate import Estimate, chi_bar, standard_error
from cotail._grid_store import GridStore
from cotail._margin import Edge, margin
from cotail._nested_store import NestedStore, UniformStore
from cotail._store import Corner, Store

_Blocks = Sequence["CopulaSummary"]
_METHODS: dict[str, type[Store]] = {
    "grid": GridStore,
    "nested": NestedStore,
    "uniform": UniformStore,
}


class CopulaSummary:
    """A small summary of a stream of (x, y) pairs that knows their ranks best at the extremes.

    With the grid, the interval of a tail dependence is at most 4ε wide, however thin the tail,
    however long the stream and however many merges made the summary. For a tail of under 100 pairs
    it is a point. Use a summary from one thread at a time, queries included.

    Args:
        epsilon: A rank r among n is known to within 2ε·min(r, n − r).
        method: The data structure. "nested" is that of Gregory and Jana (2019), with intervals of
            ±ε(8 + 9ε). "uniform" is their baseline, with ±5εn/k. Both are far slower than "grid".
        max_cells: The most cells on an axis of a grid. A stream that needs more makes `epsilon`
            rise, and the intervals stay true. By default 640/ε, and at least 8,192.
    """

    def __init__(
        self, epsilon: float = 0.02, method: str = "grid", *, max_cells: int | None = None
    ) -> None:
        if not 0 < epsilon < 1:
            raise ValueError(f"epsilon must lie between 0 and 1, not {epsilon!r}")
        if method not in _METHODS:
            raise ValueError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
        self._method = method
        self._store = _METHODS[method](float(epsilon), max_cells)

    @property
    def count(self) -> int:
        """The number of pairs."""
        return self._store.count

    @property
    def epsilon(self) -> float:
        """The ε in force. A merge with a coarser summary, or `max_cells`, raises it."""
        return self._store.epsilon

    def update(self, x: ArrayLike, y: ArrayLike) -> None:
        """Add one pair of numbers, or two sequences of one length. Values become 64-bit floats.

        Raises:
            ValueError: For a NaN, anything else that is no number, or unequal lengths. The
                summary is then unchanged.
        """
        if isinstance(x, NUMBER) and isinstance(y, NUMBER):
            self._store.add_one(as_number("x", x), as_number("y", y))
            return
        xs, ys = as_column("x", x), as_column("y", y)
        if len(xs) != len(ys):
            raise ValueError(f"x and y must have one length, not {len(xs)} and {len(ys)}")
        self._store.add(xs, ys)

    def merge(self, other: "CopulaSummary") -> None:
        """Add the pairs of `other`, which is unchanged. The result has the larger ε of the two.

        The ε of an empty summary does not count.

        Raises:
            ValueError: If the two have different methods.
        """
        if not isinstance(other, CopulaSummary):
            raise TypeError(f"can only merge a CopulaSummary, not {type(other).__name__}")
        if other._method != self._method:
            raise ValueError(f"cannot merge a {other._method} summary into a {self._method} one")
        self._store.merge(other._store)

    def copy(self) -> Self:
        twin = type(self).__new__(type(self))
        twin._method, twin._store = self._method, self._store.copy()
        return twin

    def __add__(self, other: "CopulaSummary") -> Self:
        """A merge that changes neither side."""
        if not isinstance(other, CopulaSummary):
            return NotImplemented
        (both := self.copy()).merge(other)
        return both

    def __radd__(self, nothing: Literal[0]) -> Self:
        """`sum` begins with 0."""
        return self.copy() if nothing == 0 else NotImplemented

    @overload
    def tail_dependence(
        self,
        tail: str = ...,
        *,
        level: float | None = ...,
        k: float | None = ...,
        blocks: _Blocks = ...,
    ) -> Estimate: ...

    @overload
    def tail_dependence(
        self, tail: str = ..., *, level: Iterable[float], blocks: _Blocks = ...
    ) -> list[Estimate]: ...

    def tail_dependence(
        self,
        tail: str = "upper",
        *,
        level: float | Iterable[float] | None = None,
        k: float | None = None,
        blocks: _Blocks = (),
    ) -> Estimate | list[Estimate]:
        """The share of the k most extreme x whose y is also among the k most extreme.

        Args:
            tail: "upper", "lower", "high_low" (high x, low y) or "low_high".
            level: The size of the tail as a share of all pairs. Several give a list.
            k: The size of the tail as a number of pairs, in place of `level`.
            blocks: The same pairs again, in a grid summary for each stretch of time or of rows.
                With four or more of about one size, the estimate has a `margin`. Ten are better.

        Raises:
            ValueError: If the summary is empty, the size is not in (0, count], or the blocks do
                not add up to this summary.
        """
        x_high, y_high = high_ends(tail)
        if isinstance(level, Iterable) and getattr(level, "ndim", True):
            return [self.tail_dependence(tail, level=each, k=k, blocks=blocks) for each in level]
        if level is not None and k is None:
            k = self._size("level", cast(float, level))
        elif k is None or level is not None:
            raise ValueError("give the size of the tail as either level or k")
        elif not 0 < k <= self._nonzero_count():
            raise ValueError(f"k must lie in (0, {self.count}], the number of pairs, not {k!r}")
        if (k := float(k)) < 1 - 1e-9:
            warnings.warn("the tail has under one pair, so its λ means nothing", stacklevel=2)
        estimate = _estimate(self._store.corner(k, k, x_high=x_high, y_high=y_high), k)
        estimate = replace(estimate, chi_bar=chi_bar(estimate.value, k / self.count))
        if not blocks:
            return estimate
        stores = [block._store for block in blocks]
        grids = [store.grid() for store in stores if isinstance(store, GridStore) and store.count]
        if (held := sum(int(grid.count.sum()) for grid in grids)) != self.count:
            raise ValueError(f"blocks must be grid summaries of {self.count} pairs, not of {held}")
        edges = self._edge("x", k, high=x_high), self._edge("y", k, high=y_high)
        return replace(estimate, margin=margin(estimate, grids, k, *edges))

    def suggested_level(self, tail: str = "upper") -> float | None:
        """The level around which λ is flattest, or None if it never settles above chance."""
        levels = _levels.candidates(self.count)
        flat = _levels.plateau(levels, self.tail_dependence(tail, level=levels))
        return flat[len(flat) // 2] if flat else None

    def exceedance(self, x: float, y: float, tail: str = "upper") -> Estimate:
        """The share of all pairs that are at least as extreme as (x, y), in both x and y.

        A pair with an equal value counts. An infinity leaves its axis out, so the share of the
        pairs with at least this x is `exceedance(x, -math.inf)`.

        Raises:
            ValueError: If the summary is empty, or `x` or `y` is no number.
        """
        x_high, y_high = high_ends(tail)
        x, y, count = as_number("x", x), as_number("y", y), self._nonzero_count()
        return _estimate(self._store.beyond(x, y, x_high=x_high, y_high=y_high), count)

    def copula(self, u: float, v: float) -> Estimate:
        """The share of all pairs with x among the lowest share `u`, and y among the lowest `v`.

        Raises:
            ValueError: If the summary is empty, or `u` or `v` is not in (0, 1].
        """
        kx, ky = self._size("u", u), self._size("v", v)
        return _estimate(self._store.corner(kx, ky, x_high=False, y_high=False), self.count)

    def quantile(self, axis: Literal["x", "y"], q: float) -> float:
        """The value of rank ⌈q·count⌉ on an axis, to within the error that ε allows in ranks.

        Raises:
            ValueError: If the summary is empty, or `q` is not in [0, 1].
        """
        if axis not in ("x", "y"):
            raise ValueError(f"axis must be 'x' or 'y', not {axis!r}")
        if not 0 <= q <= 1:
            raise ValueError(f"q must lie in [0, 1], not {q!r}")
        rank = math.ceil(_times(q, self._nonzero_count()))
        return self._store.value_at(axis, max(rank, 1))

    def to_bytes(self) -> bytes:
        """The whole summary, versioned and checksummed. Every later release reads it."""
        return _envelope.seal(self._method, self._store.to_bytes())

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The summary that `to_bytes` stored.

        Raises:
            ValueError: If the bytes are damaged, cut short or of a newer format, or would unpack
                to over 128 MiB and 256 times their own size. It says which.
        """
        summary = cls.__new__(cls)
        summary._method, body, _ = _envelope.unseal(memoryview(data).tobytes())
        with _envelope.reading("summary"):
            summary._store = _METHODS[summary._method].from_bytes(body)
            if not 0 < summary.epsilon < math.inf:
                raise ValueError(f"its epsilon is {summary.epsilon}")
        return summary

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<CopulaSummary {self._method}, epsilon={self.epsilon:g}, {self.count:,} pairs>"

    def _edge(self, axis: str, k: float, *, high: bool) -> Edge:
        rank = self.count + 1 - math.ceil(k) if high else math.ceil(k)
        return Edge(self._store.value_at(axis, rank), high)

    def _nonzero_count(self) -> int:
        if not self.count:
            raise ValueError("the summary is empty")
        return self.count

    def _size(self, name: str, share: float) -> float:
        if not 0 < share <= 1:
            raise ValueError(f"{name} must lie in (0, 1], not {share!r}")
        return _times(share, self._nonzero_count())


# Pickles name the class, and must not depend on which private module holds it.
CopulaSummary.__module__ = Estimate.__module__ = "cotail"


def _times(share: float, count: int) -> float:
    """The product, less the noise of binary fractions: 0.07 of 100 is 7, not 7.000000000000001."""
    size = float(share) * count
    return float(round(size)) if math.isclose(size, round(size), rel_tol=1e-15) else size


def _estimate(corner: Corner, size: float) -> Estimate:
    return Estimate(
        value=corner.likely / size,
        low=corner.low / size,
        high=corner.high / size,
        stderr=standard_error(corner.likely, size),
        tied=corner.tied,
    )
