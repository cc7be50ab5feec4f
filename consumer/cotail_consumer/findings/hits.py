"""What to make of a point that is beyond the usual: its kind, its severity, and if it is learnt."""

from dataclasses import dataclass
from typing import Any

import msgspec

from cotail_consumer.common.addresses import Ranges
from cotail_consumer.findings.finding import CRITICAL, Evidence, Hit, Severity
from cotail_consumer.findings.history import PERIODS, History
from cotail_consumer.findings.periods import Extent
from cotail_consumer.findings.rule import Standard
from cotail_consumer.findings.surges import BLAMELESS
from cotail_consumer.findings.watch import Watch
from cotail_consumer.rollups.rows import bucket_at, start_of


@dataclass(frozen=True)
class Examiner:
    """For the points of one history in one period."""

    watch: Watch
    history: History
    standard: Standard
    extent: Extent
    period: int
    network: Ranges
    ignored: Ranges

    def hit(self, point: dict[str, Any], factor: float, tail: str, *, in_surge: bool) -> Hit | None:
        """None if the point is its host's habit."""
        signal, pair = self.history.signal, self.watch.pair
        host, time, x, y = (point[name] for name in ("key", "time", "x", "y"))
        days, usual = self.history.earlier_days(host, self.period), None
        if (habit := self.standard.habit(x, y, tail, days)) and habit[0] < factor:
            factor, usual = habit
        if factor < self.standard.rule.factor:
            return None
        evidence = msgspec.convert({k: v for k, v in point.items() if v is not None}, Evidence)
        first, last = (point["began"], point["ended"]) if signal.is_slow else (time, time)
        hit = Hit(
            signal=signal.stored_as,
            host=host,
            role=signal.role,
            time=time,
            start=start_of(pair, bucket_at(pair, first)),
            end=start_of(pair, bucket_at(pair, last) + 1),
            x=x,
            y=y,
            tail=tail,
            factor=factor,
            kind="surge" if in_surge and factor < BLAMELESS else evidence.kind(signal),
            evidence=evidence,
            history_name=self.history.name,
            history=self.extent,
            history_pairs=self.standard.past.summary.count,
            seen_before=bool(days),
            is_slow=signal.is_slow,
            is_ignored=host in self.ignored or evidence.peer in self.ignored,
            usual=usual,
        )
        hit.severity = self._severity(hit)
        return hit

    def is_learnt(self, hit: Hit, *, surge_has_stayed: bool) -> bool:
        """An attack must not become the standard.

        But while it learns, and in a rollup that has no floor, much that is new is no attack.
        """
        if hit.kind == "surge":
            return surge_has_stayed
        is_in_doubt = self.extent.learning or not hit.role
        is_plain_attack = hit.factor >= CRITICAL and self.extent.periods >= PERIODS
        if hit.is_browsing or (is_in_doubt and not is_plain_attack):
            return not hit.is_ignored
        self.history.note_unusual(hit.host, self.period, hit.x, hit.y)
        return False

    def _severity(self, hit: Hit) -> Severity:
        is_from_outside = self.network and hit.ends[0] not in self.network
        if hit.is_ignored or hit.is_browsing or (hit.kind == "scan" and is_from_outside):
            return "info"
        can_wait = hit.is_slow or hit.kind in ("transfer", "surge")
        is_large = not hit.role or hit.evidence.is_large(self.watch.every)
        return "critical" if hit.factor >= CRITICAL and is_large and not can_wait else "warning"
