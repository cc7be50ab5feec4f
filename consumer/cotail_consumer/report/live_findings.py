"""The findings of a running group, with all that qualifies them, and their JSON form."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from cotail_consumer.findings.periods import LEARNING_PERIODS, Calendar, Extent
from cotail_consumer.findings.progress import Outcome
from cotail_consumer.findings.stored import Status
from cotail_consumer.findings.watch import Watch
from cotail_consumer.report.finding_words import plain
from cotail_consumer.report.html.picture import Picture
from cotail_consumer.report.story import Story
from cotail_consumer.state.parts import Parts

# A finding stays current while the judge is at most so far behind. So its alert outlives a
# restart, and the events of a backlog do not alert.
_LONGEST_DELAY = 3600


@dataclass(frozen=True)
class Standing:
    """How one watch stands."""

    watch: Watch
    status: Status
    doubts: Mapping[str, Sequence[str]]  # by pair, why a current finding may be absent
    days: Sequence[Parts] = ()  # its findings, as they are stored
    site: str = ""  # the upstream that has it

    @cached_property
    def extents(self) -> dict[str, Extent]:
        """The history of the period that is being judged now, by signal."""
        progress, calendar = self.status.progress, Calendar(self.watch.pair)
        period = calendar.period_at(progress.until or 0)
        extents = progress.extents(calendar, self.watch.signals, period)
        return {signal.name: extents[stored] for stored, signal in self.watch.signals.items()}

    @property
    def learns_for(self) -> float:
        rule = self.watch.pair.rule
        return min(LEARNING_PERIODS * rule.period, rule.history)

    @property
    def judges_from(self) -> float | None:
        return self.status.progress.judges_from(Calendar(self.watch.pair))

    def as_json(self, signal: str) -> dict[str, object]:
        progress, rescaled, cut_at = self.status.progress, self.status.rescaled, self.status.cut_at
        return {
            "since": progress.since and plain(progress.since),
            "until": progress.until and plain(progress.until),
            "learning": self.extents[signal].learning,
            "history_seconds": plain(self.extents[signal].seconds),
            "cut": cut_at is not None,
            "doubts": list(self.doubts[self.watch.signal_for(signal).pair]),
            "rescaled_by": plain(rescaled.rate) if rescaled else 1,
        }


@dataclass(frozen=True)
class LiveFindings:
    stories: Sequence[Story]  # the worst first
    standings: Sequence[Standing]
    now: float
    picture: Callable[[Story], Picture | None]

    def is_current(self, story: Story) -> bool:
        delay = _LONGEST_DELAY + story.watch.pair.grace
        return not story.finding.has_ended and self.now <= story.finding.over_at + delay

    @cached_property
    def current(self) -> list[Story]:
        return list(filter(self.is_current, self.stories))

    def is_going_on(self, story: Story) -> bool:
        return self.is_current(story) and story.is_going_on

    @property
    def outcomes(self) -> Counter[Outcome]:
        return sum((Counter(each.status.progress.outcomes) for each in self.standings), Counter())

    def doubted(self, doubt: str) -> Self:
        standings = [replace(s, doubts=dict.fromkeys(s.doubts, (doubt,))) for s in self.standings]
        return replace(self, standings=standings)

    def as_json(self, is_wanted: Callable[[Story], bool] = lambda _: True) -> dict[str, object]:
        outcomes = self.outcomes
        return {
            "judged": outcomes[Outcome.JUDGED],
            "unjudged": outcomes.total() - outcomes[Outcome.JUDGED],
            "complete": not any(any(each.doubts.values()) for each in self.standings),
            "findings": [
                story.as_json() | {"current": self.is_current(story)}
                for story in filter(is_wanted, self.stories)
            ],
            "pairs": {
                f"{each.site} {name}".lstrip(): each.as_json(name)
                for each in self.standings
                for name in each.extents
            },
        }
