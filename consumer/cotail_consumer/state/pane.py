"""The pairs of one slice of time: a summary of them all, and one for each of the busiest keys."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.records.points import Points
from cotail_consumer.records.values.labels import Labels
from cotail_consumer.state.examples import Examples
from cotail_consumer.state.key_counts import KeyCounts

# A key takes another's summary only when it is this much busier, so that equals do not trade.
_TENURE = 2


@dataclass
class Pane:
    total: CopulaSummary
    keys: dict[str, CopulaSummary] = field(default_factory=dict)
    missed: KeyCounts = field(default_factory=KeyCounts)  # pairs that are in no key's summary
    # In a rollup all active keys have one pair in each bucket, so their records tell them apart.
    records: KeyCounts | None = None
    examples: list[Examples] = field(default_factory=list)  # Each is of other pairs.

    @classmethod
    def merged(cls, panes: Sequence["Pane"], epsilon: float, max_keys: int | None = None) -> Self:
        """A new pane with the pairs of all these.

        Only the busiest keys have a summary in it, which is empty if they had none in any part.
        """
        merged = cls(CopulaSummary(epsilon))
        held: Counter[str] = Counter()
        for pane in panes:
            merged.total.merge(pane.total)
            merged.missed.merge(pane.missed)
            merged.examples += pane.examples
            held.update(pane._held())
            if pane.records:
                merged.records = merged.records or KeyCounts()
                merged.records.merge(pane.records)

        chosen = merged._busiest(held, max_keys) if max_keys else list(held)
        merged.keys = {key: CopulaSummary(epsilon) for key in chosen}
        for pane in panes:
            for key, summary in pane.keys.items():
                if key in merged.keys:
                    merged.keys[key].merge(summary)
                else:
                    merged.missed.counts[key] += summary.count
        if max_keys:
            merged._trim(max_keys)
        for summary in (merged.total, *merged.keys.values()):
            _ = summary.epsilon  # Until it is asked something, it holds on to all its parts.
        return merged

    def busiest(self, most: int) -> list[str]:
        """The keys with the most records here, whether or not they have a summary."""
        return self._busiest(self._held(), most)

    def add(
        self,
        points: Points,
        empty: Callable[[], CopulaSummary],
        max_keys: int,
        claims: Callable[[], Iterable[str]],
    ) -> None:
        """Add points. `empty` makes a summary, and `claims` lists the keys that get one first."""
        self.total.update(points.x, points.y)
        if points.keys and max_keys:
            self._add_to_keys(points, points.keys, empty, max_keys, claims)
        if points and points.origins:
            self.examples = [Examples.merged(self.examples, self.keys, points)]

    def thin_examples(self, most: int) -> None:
        """Merge them until so many sets are left. Each merge loses some, and saves their room."""
        if len(self.examples) > most:
            sets = (self.examples[start::most] for start in range(most))
            self.examples = [Examples.merged(each, self.keys) for each in sets]

    def _add_to_keys(
        self,
        points: Points,
        labels: Labels,
        empty: Callable[[], CopulaSummary],
        max_keys: int,
        claims: Callable[[], Iterable[str]],
    ) -> None:
        names, code = labels
        sizes = np.bincount(code)
        present = np.flatnonzero(sizes)
        keys = [names[at] for at in present.tolist()]
        arriving = Counter(dict(zip(keys, sizes[present].tolist(), strict=True)))
        del arriving[""]  # These have no key.
        if points.records is not None:
            weights = np.bincount(code, points.records)[present].astype(np.int64).tolist()
            self.records = self.records or KeyCounts()
            self.records.counts.update({k: n for k, n in zip(keys, weights, strict=True) if k})

        chosen = self._choose(arriving, max_keys, claims)
        for key in self.keys.keys() - chosen:
            self.missed.counts[key] += self.keys.pop(key).count
        for key, x, y in points.by_key(chosen):
            if key not in self.keys:
                self.keys[key] = empty()
            self.keys[key].update(x, y)
        self.missed.counts.update({key: n for key, n in arriving.items() if key not in chosen})
        self._trim(max_keys)

    def _choose(
        self, arriving: Counter[str], max_keys: int, claims: Callable[[], Iterable[str]]
    ) -> Collection[str]:
        """The keys that have a summary from now on."""
        candidates = self.keys.keys() | arriving.keys()
        if len(candidates) <= max_keys:
            return candidates
        claimed, held = set(claims()), self._held()
        if not self.records:  # A stranger can win only by its share of this batch.
            least = min(heapq.nlargest(max_keys, arriving.values()), default=0)
            known = candidates & {*held, *claimed, *self.missed.counts}
            candidates = known.union(key for key, size in arriving.items() if size >= least)

        def precedence(key: str) -> tuple[bool, int, bool, str]:
            pairs, new = held[key] + self.missed.at_least(key) + arriving[key], key not in held
            load = self.records.at_least(key) if self.records else pairs
            return key not in claimed, -load * (1 if new else _TENURE), new, key

        return set(heapq.nsmallest(max_keys, candidates, key=precedence))

    def _held(self) -> Counter[str]:
        return Counter({key: summary.count for key, summary in self.keys.items()})

    def _trim(self, max_keys: int) -> None:
        # A count is tiny beside a summary, so many more keys can have one.
        for counts in filter(None, (self.missed, self.records)):
            counts.trim(capacity=max(200, 4 * max_keys), keep=self.keys)

    def _busiest(self, held: Mapping[str, int], most: int) -> list[str]:
        """Rank keys by what each surely had, and then by name, so that all processes agree."""
        records = self.records or KeyCounts()
        loads = {
            key: (-records.at_least(key), -held.get(key, 0) - self.missed.at_least(key))
            for key in {*held, *self.missed.counts, *records.counts}
        }
        active = (key for key, load in loads.items() if any(load))
        return heapq.nsmallest(most, active, key=lambda key: (loads[key], key))
