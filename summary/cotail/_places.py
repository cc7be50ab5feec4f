"""Where keys have been and when: the table behind a frontier, and the two computations on it.

Values are held as steps, 16 to each doubling, so a ratio is a difference. With a tail's signs
applied, more is more extreme on both axes. One place *passes* another if it is at least as extreme
on both, and comes first in a fixed order of all places, which settles ties.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cotail._keys import Floats, Ints

Steps = NDArray[np.int16]
Mask = NDArray[np.bool_]
Signs = tuple[int, int]

STEPS = 16  # to each doubling
HIGHEST_STEP = 1024 * STEPS - 1  # of the largest float
NEVER = np.iinfo(np.int16).max  # the gap to what nobody has reached

# Comparing with these gives the same step on every machine, which a logarithm may not.
_STEP_BEGINS = np.array([2 ** (step / STEPS - 1) for step in range(1, STEPS)])
_GAPS_AT_ONCE = 1 << 20
_BELOW_ALL = -(1 << 15)


def to_steps(values: Floats) -> Steps:
    """⌊16 log₂ v⌋, where a value under 1 counts as 1."""
    fraction, exponent = np.frexp(np.maximum(values, 1))
    within = np.searchsorted(_STEP_BEGINS, fraction, "right")
    return np.asarray(STEPS * (exponent - 1) + within, np.int16)


class Needs(NamedTuple):
    """The ways in which a place becomes usual for a key."""

    periods: int  # The key has reached it in this many periods,
    others: int  # or this many other keys have,
    regulars: int | None  # or this many other keys have, each in `regular` periods.
    regular: int


@dataclass(frozen=True)
class Places:
    """The key `names[key[i]]` was at (`x[i]`, `y[i]`) in `period[i]`. The names are sorted."""

    names: Sequence[str]
    key: Ints
    period: Ints
    x: Steps
    y: Steps

    @classmethod
    def none(cls) -> Self:
        return cls([], *np.zeros((2, 0), np.int64), *np.zeros((2, 0), np.int16))

    @classmethod
    def of(cls, keys: Sequence[str], period: Ints, x: Steps, y: Steps) -> Self:
        names = sorted(set(keys))
        return cls(names, codes(keys, names), period, x, y)

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> Self:
        names = sorted({name for part in parts for name in part.names})
        return cls(
            names,
            np.concatenate([codes(part.names, names)[part.key] for part in parts]),
            np.concatenate([part.period for part in parts]),
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.key)

    def pruned(self, signs: Signs, others: int, periods: int) -> "Places":
        """The places that can decide a gap in this tail, sorted by key and then by period.

        A place is needless once `others + 1` keys pass it, since only one of them can be the key
        that is judged. So is one that its own key passes in the same period, or in `periods`
        periods. Whatever passes a needless place passes all that it does, so the result is the
        same however the places were split, pruned and joined before.
        """
        x, y = signs[0] * self.x, signs[1] * self.y.astype(np.int64)
        rows = np.lexsort((self.key, ~self.period, -y, -x))
        rows = rows[~_passed(y[rows], self.key[rows], others + 1)]

        rows = rows[np.argsort(self.key[rows], kind="stable")]
        own = _apart(y[rows], self.key[rows])
        visit = np.unique(self.period[rows], return_inverse=True)[1]
        rows = rows[(own > _best_before(own, visit)) & ~_passed(own, visit, periods)]
        return self.take(rows[np.lexsort((self.period[rows], self.key[rows]))])

    def gaps(self, x: Steps, y: Steps, key: Ints, signs: Signs, needs: Needs) -> Steps:
        """How many steps each (x, y) must shrink until it is usual for its key, or else `NEVER`.

        The places must be sorted as `pruned` leaves them. A visit is one key in one period.
        """
        new_key = np.diff(self.key, prepend=-1) != 0
        visits = np.flatnonzero(new_key | (np.diff(self.period, prepend=self.period[:1]) != 0))
        visitor, first_visits = self.key[visits], np.flatnonzero(new_key[visits])

        gaps = np.full(len(key), NEVER, np.int16)
        at_once = max(_GAPS_AT_ONCE // max(len(self), 1), 1)
        for start in range(0, len(key), at_once) if len(self) else ():
            some = slice(start, start + at_once)
            to_place = np.maximum(
                signs[0] * (x[some, None] - self.x), signs[1] * (y[some, None] - self.y)
            )
            to_visit = np.minimum.reduceat(to_place, visits, axis=1)
            own = key[some, None] == visitor
            to_own, to_other = np.where(own, to_visit, NEVER), np.where(own, NEVER, to_visit)
            to_key = np.minimum.reduceat(to_other, first_visits, axis=1)
            ways = [_nth_least(to_own, needs.periods), _nth_least(to_key, needs.others)]
            if needs.regulars:
                by_key = np.split(to_other, first_visits[1:], axis=1)
                to_regular = np.transpose([_nth_least(each, needs.regular) for each in by_key])
                ways.append(_nth_least(to_regular, needs.regulars))
            gaps[some] = np.min(ways, axis=0)
        return gaps

    def take(self, rows: Ints) -> "Places":
        used = np.bincount(self.key[rows], minlength=len(self.names)) > 0
        names, key = list(compress(self.names, used.tolist())), np.cumsum(used)[self.key[rows]] - 1
        return Places(names, key, self.period[rows], self.x[rows], self.y[rows])


def codes(keys: Sequence[str], names: Sequence[str]) -> Ints:
    """The position of each key among the names, or -1."""
    position = dict(zip(names, range(len(names)), strict=True))
    return np.fromiter((position.get(key, -1) for key in keys), np.int64, len(keys))


def _passed(values: Ints, group: Ints, needed: int) -> Mask:
    """Which values are matched or beaten by earlier ones from `needed` different groups.

    Think of a league table of each group's best so far. A value that improves on its group's
    moves down the table, and pushes each lesser entry one place on, until it meets its group's
    old entry. One pass works out one place of that table, at every moment.
    """
    old_entry, pushed = _best_before(values, group), values
    for _ in range(min(needed, len(values) + 1)):
        entry = _running_best(np.where(pushed > old_entry, pushed, _BELOW_ALL))
        pushed = np.minimum(pushed, entry)
    return entry >= values


def _best_before(values: Ints, group: Ints) -> Ints:
    """The greatest earlier value of the same group, or something below all values."""
    order = np.argsort(group, kind="stable")
    lift = group[order] * (int(values.max(initial=0)) - _BELOW_ALL + 1)
    best = np.empty_like(values)
    best[order] = np.maximum(_running_best(values[order] + lift) - lift, _BELOW_ALL)
    return best


def _running_best(values: Ints) -> Ints:
    """The greatest value before each."""
    return np.maximum.accumulate(np.concatenate([[_BELOW_ALL], values]))[:-1]


def _apart(values: Ints, group: Ints) -> Ints:
    """Lifts each group above those before it, so that their values never pass its own."""
    return values + (group << 16)


def _nth_least(gaps: Steps, n: int) -> Steps:
    """Of each row."""
    if gaps.shape[1] < n:
        return np.full(len(gaps), NEVER, np.int16)
    return np.partition(gaps, n - 1, axis=1)[:, n - 1]
