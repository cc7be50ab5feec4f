"""λ in spans of time, and where the shipped alert on it would have fired."""

from collections.abc import Sequence
from dataclasses import dataclass

from cotail_consumer.report.figures import Row, row_like


@dataclass(frozen=True)
class TimeSpan:
    start: int
    end: int
    pairs: int
    rows: Sequence[Row]
    armed: bool = False  # whether the alert could have fired in it
    alerts: Sequence[tuple[str, float]] = ()  # the tails and levels for which it would have
    zone: str = "UTC"  # what to call its times

    def row_like(self, like: Row) -> Row | None:
        return row_like(self.rows, like)

    def fired_for(self, tail: str) -> bool:
        return any(fired == tail for fired, _ in self.alerts)


def onsets(spans: Sequence[TimeSpan]) -> list[TimeSpan]:
    """Those in which an alert begins."""
    ends = {span.end for span in spans if span.alerts}
    return [span for span in spans if span.alerts and span.start not in ends]


def alert_verdict(spans: Sequence[TimeSpan]) -> str:
    armed, fired = sum(span.armed for span in spans), sum(bool(span.alerts) for span in spans)
    if not armed:
        return (
            "The shipped alert would never have been armed. It needs an hour of tails that have 50 "
            "pairs and few ties, or six hours if spans are whole hours, and spans of under a day."
        )
    outcome = f"would have fired in {fired:,} of them" if fired else "would not have fired"
    return f"The shipped alert is armed in {armed:,} of {len(spans):,} spans, and {outcome}."
