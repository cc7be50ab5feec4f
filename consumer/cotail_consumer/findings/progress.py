"""How far a judge has come, and how much its histories hold. This is a released format."""

import math
from collections.abc import Collection, Iterable
from enum import StrEnum

import msgspec

from cotail_consumer.findings.periods import Calendar, Extent, Gap, Tallies

_ALL_SIGNALS = ""  # as the name of some tallies


class Outcome(StrEnum):
    JUDGED = "judged"
    TOO_EARLY = "too_early"  # The history spanned under half a period.
    NOTHING_USUAL = "nothing_usual"  # The key was new, and the history had too few others.
    NO_KEY = "no_key"


class Progress(msgspec.Struct):
    since: float | None = None
    until: float | None = None  # Every bucket before this time has been judged.
    latest: float | None = None  # the time of the last point
    period: int = 0  # the latest that had records
    outcomes: dict[Outcome, int] = {}
    signals: list[str] = []  # those that it has judged
    # A signal that is older or younger than the others has its own tallies, until all have learned.
    tallies: dict[str, Tallies] = msgspec.field(default_factory=lambda: {_ALL_SIGNALS: Tallies()})
    gaps: list[Gap] = []
    is_keyless: bool = False  # No pair of the last bucket had its key.

    @property
    def filled(self) -> int:
        """How many buckets of the history have records."""
        return sum(buckets for _, buckets in self.tallies[_ALL_SIGNALS].periods.values())

    def go_on_with(self, signals: Collection[str]) -> None:
        """A signal that has been turned on must learn first."""
        if self.signals:
            self.tallies |= {name: Tallies() for name in signals if name not in self.signals}
        self.signals = list(signals)

    def see(self, calendar: Calendar, time: float, size: float, keys: float) -> bool:
        """Take in the next bucket. True if it has another history than the last one had."""
        self.since = time if self.since is None else self.since
        is_new = sum(each.see(calendar, time, size, keys) for each in self.tallies.values()) > 0
        self.period = max(self.period, calendar.period_at(time))
        if is_new and len(self.tallies) > 1:
            extents = self.extents(calendar, self.tallies, self.period).values()
            if not any(extent.learning for extent in extents):
                self.tallies = {_ALL_SIGNALS: self.tallies[_ALL_SIGNALS]}
        return is_new

    def count(self, outcome: Outcome, count: float) -> None:
        self.outcomes[outcome] = self.outcomes.get(outcome, 0) + int(count)

    def judges_from(self, calendar: Calendar) -> float | None:
        """The start of the first period that has half a period of records before it."""
        period = math.ceil(self.tallies[_ALL_SIGNALS].began / calendar.period + 0.5)
        return None if self.since is None else calendar.start_of(period)

    def extents(self, calendar: Calendar, signals: Iterable[str], period: int) -> dict[str, Extent]:
        own = {n: each.extent(calendar, period, self.gaps) for n, each in self.tallies.items()}
        return {name: own.get(name, own[_ALL_SIGNALS]) for name in signals}
