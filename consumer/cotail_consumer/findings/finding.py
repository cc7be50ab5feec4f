"""A finding, with all that explains it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from cotail import CopulaSummary, Estimate
from cotail_consumer.config.hosts import RECEIVER_FLOWS, RECEIVERS
from cotail_consumer.config.model import Pair
from cotail_consumer.findings.history import Extent


class Shares(NamedTuple):
    """How much of the history was at least as extreme: in x, in y, and in both."""

    x: Estimate
    y: Estimate
    both: Estimate

    @classmethod
    def of(cls, summary: CopulaSummary, x: float, y: float, tail: str) -> Self:
        any_x = math.inf if tail == "low_high" else -math.inf
        any_y = math.inf if tail == "high_low" else -math.inf
        return cls(*(summary.exceedance(a, b, tail) for a, b in ((x, any_y), (any_x, y), (x, y))))


@dataclass(frozen=True)
class Finding:
    """One key's unusual pairs with no gap of a whole period. The figures are of the worst pair."""

    pair: Pair
    key: str
    start: float  # of the first unusual bucket
    end: float  # of the last
    peak: float  # the start of the worst
    tail: str
    factor: float
    x: float
    y: float
    usual: tuple[float, float]  # the nearest usual x and y
    shares: Shares
    history: Extent
    thin: bool  # The history was thin beside the period of the worst pair.
    second_look: bool  # A few other keys had been there, but only in passing.

    @property
    def rank(self) -> tuple[bool, float]:
        """Among one key's pairs. The two looks measure from different edges."""
        return not self.second_look, self.factor

    def continued_by(self, later: Self) -> Self:
        worst = later if later.rank > self.rank else self
        return replace(worst, start=self.start, end=later.end)


def worst_first(findings: Sequence[Finding]) -> list[Finding]:
    """A flood that `receivers` names is not listed again for its number of flows."""
    named: dict[str, list[Finding]] = {}
    for finding in findings:
        if finding.pair.name == RECEIVERS.name:
            named.setdefault(finding.key, []).append(finding)
    kept = (
        finding
        for finding in findings
        if finding.pair.name != RECEIVER_FLOWS.name
        or not _overlaps(finding, named.get(finding.key, ()))
    )
    return sorted(kept, key=lambda each: (-each.factor, each.start, each.pair.name, each.key))


def _overlaps(finding: Finding, others: Iterable[Finding]) -> bool:
    return any(other.start < finding.end and finding.start < other.end for other in others)
