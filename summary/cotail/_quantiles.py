"""The quantile summary of Gregory and Jana (2019), whose section numbers these are.

It is a sorted list of tuples (v, g, Δ). The rank of v is at least r_min, the sum of g up to and
including it, and at most r_max = r_min + Δ. Equal values are ranked in an arbitrary, fixed order.
docs/background/paper.md says where this departs from the printed text.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from operator import itemgetter

# The most that r_max(vᵢ₊₁) − r_min(vᵢ) may be, given r_min(vᵢ), n − r_max(vᵢ₊₁) and n.
Invariant = Callable[[int, int, int], float]


@dataclass(slots=True)
class QuantileSummary:
    v: list[float] = field(default_factory=list)
    g: list[int] = field(default_factory=list)
    delta: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.v)

    def insert(self, value: float) -> int:
        """Section 3.2. Gives the new tuple's position."""
        i = bisect_right(self.v, value)
        # The value may outrank anything that the next tuple covers. The printed Δ is smaller.
        self.delta.insert(i, self.g[i] + self.delta[i] - 1 if i < len(self) else 0)
        self.g.insert(i, 1)
        self.v.insert(i, value)
        return i

    def query(self, rank: int) -> float:
        """The stored value whose rank is surely nearest to this one."""
        errors = [
            max(rank - r_min, r_min + delta - rank)
            for r_min, delta in zip(accumulate(self.g), self.delta, strict=True)
        ]
        return self.v[errors.index(min(errors))]

    def cut(self, value: float, *, high: bool) -> tuple[slice, int]:
        """The tuples at this value or past it, and how many values they may cover wrongly.

        A tuple covers no value above its own. So a high side may have that many values too many,
        and a low side too few.
        """
        i = (bisect_left if high else bisect_right)(self.v, value)
        unsure = self.g[i] + self.delta[i] - 1 if i < len(self) else 0
        return slice(i, None) if high else slice(i), unsure

    def combined(self, invariant: Invariant) -> tuple["QuantileSummary", list[int]]:
        """Section 3.3. Also gives, for each tuple that is left, the last one that it stands for."""
        r_min = list(accumulate(self.g))
        n = r_min[-1]
        kept: list[int] = []
        for i, delta in enumerate(self.delta):
            r_max = r_min[i] + delta
            # Tuple i takes in those before it. The least and the greatest value always stay alone.
            while len(kept) > 1 and i < len(self) - 1:
                before = r_min[kept[-2]]
                if r_max - before > invariant(before, n - r_max, n):
                    break
                kept.pop()
            kept.append(i)
        ranks = [0, *(r_min[i] for i in kept)]
        g = [after - before for before, after in pairwise(ranks)]
        return QuantileSummary([self.v[i] for i in kept], g, [self.delta[i] for i in kept]), kept


def merge(summaries: Sequence[QuantileSummary]) -> tuple[QuantileSummary, list[int]]:
    """Section 4.1, for any number at once. Also gives each tuple's place in their concatenation.

    A tuple's r_min gains that of the tuple before it in each other summary, so its g stays. Its
    r_max gains that of the tuple after it less one, so its Δ gains that tuple's g + Δ − 1.
    """
    tuples = [
        (v, g, delta, source)
        for source, summary in enumerate(summaries)
        for v, g, delta in zip(summary.v, summary.g, summary.delta, strict=True)
    ]
    order = sorted(range(len(tuples)), key=list(map(itemgetter(0), tuples)).__getitem__)

    deltas = []
    gains, total_gain = [0] * len(summaries), 0  # from the next tuple of each summary
    for _, g, delta, source in map(tuples.__getitem__, reversed(order)):
        from_others = total_gain - gains[source]
        deltas.append(delta + from_others)
        gains[source] = g + delta - 1
        total_gain = from_others + gains[source]
    v, g_values = [tuples[i][0] for i in order], [tuples[i][1] for i in order]
    return QuantileSummary(v, g_values, deltas[::-1]), order
