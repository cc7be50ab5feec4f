"""The pairs of one slice of time: a summary of them all, and one for each of the busiest keys."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.records.pairs import Points
from cotail_consumer.state.missed import MissedPairs


@dataclass
class Pane:
    total: CopulaSummary
    keys: dict[str, CopulaSummary] = field(default_factory=dict)
    missed: MissedPairs = field(default_factory=MissedPairs)

    @classmethod
    def merged(cls, panes: Sequence["Pane"], epsilon: float, max_keys: int | None = None) -> Self:
        """A new pane with the pairs of all these. Only the busiest keys keep their summaries."""
        merged = cls(CopulaSummary(epsilon))
        held: Counter[str] = Counter()
        for pane in panes:
            merged.total.merge(pane.total)
            merged.missed.merge(pane.missed)
            held.update(pane._held())

        for key in _busiest(held, merged.missed, among=held, most=max_keys or len(held)):
            merged.keys[key] = CopulaSummary(epsilon)
        for pane in panes:
            for key, summary in pane.keys.items():
                if key in merged.keys:
                    merged.keys[key].merge(summary)
                else:
                    merged.missed.counts[key] += summary.count
        if max_keys:
            merged._trim(max_keys)
        return merged

    def busiest(self, most: int) -> list[str]:
        """The keys with the most pairs here, whether or not they have a summary."""
        return _busiest(self._held(), self.missed, {*self.keys, *self.missed.counts}, most)

    def add(
        self, points: Points, epsilon: float, max_keys: int, claims: Callable[[], Collection[str]]
    ) -> None:
        """Keys get summaries while there is room. After that, only those with a claim do."""
        self.total.update(points.x, points.y)
        if points.keys is None:
            return
        names, code = points.keys
        claimants = cache(lambda: set(claims()))
        sizes = np.bincount(code)
        rows, ends = np.argsort(code, kind="stable"), np.cumsum(sizes)
        for at in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
            if not (key := names[at]):
                continue
            if key not in self.keys:
                if len(self.keys) >= max_keys:
                    if key not in claimants():
                        self.missed.counts[key] += int(sizes[at])
                        continue
                    self._evict_one(self.keys.keys() - claimants())
                self.keys[key] = CopulaSummary(epsilon)
            which = rows[ends[at] - sizes[at] : ends[at]]
            self.keys[key].update(points.x[which], points.y[which])
        self._trim(max_keys)

    def _evict_one(self, keys: Iterable[str]) -> None:
        count, key = min((self.keys[key].count, key) for key in keys)
        self.missed.counts[key] += count
        del self.keys[key]

    def _held(self) -> Counter[str]:
        return Counter({key: summary.count for key, summary in self.keys.items()})

    def _trim(self, max_keys: int) -> None:
        # A count costs a thousandth of a summary, so many more keys can have one.
        self.missed.trim(capacity=max(200, 4 * max_keys), keep=self.keys)


def _busiest(
    held: Mapping[str, int], missed: MissedPairs, among: Iterable[str], most: int
) -> list[str]:
    """By the pairs that each surely had, and then by name, so that all processes agree."""
    return heapq.nsmallest(most, among, key=lambda k: (-held[k] - max(missed.counts[k], 0), k))
