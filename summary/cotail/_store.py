"""What `CopulaSummary` needs from a method. Arguments reach it already checked."""

from typing import NamedTuple, Protocol, Self

from cotail._keys import Floats


class Corner(NamedTuple):
    """How many pairs lie in a tail of x and in a tail of y."""

    low: float
    likely: float
    high: float
    tied: float


class Store(Protocol):
    count: int

    def __init__(self, epsilon: float, max_cells: int | None) -> None: ...

    @property
    def epsilon(self) -> float: ...

    def add_one(self, x: float, y: float) -> None: ...

    def add(self, x: Floats, y: Floats) -> None: ...

    def copy(self) -> Self: ...

    def merge(self, other: Self) -> None: ...

    def corner(self, kx: float, ky: float, *, x_high: bool, y_high: bool) -> Corner: ...

    def beyond(self, x: float, y: float, *, x_high: bool, y_high: bool) -> Corner:
        """The corner whose tails begin at these values, and include them."""

    def value_at(self, axis: str, rank: int) -> float: ...

    def to_bytes(self) -> bytes: ...

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises `ValueError`, `struct.error` or `zlib.error` for bytes that hold no summary."""
