"""λ with its interval as SVG paths, over time or over the level."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from cotail_consumer.report.figures import Row
from cotail_consumer.report.html.axes import Axis, Frame, Tick
from cotail_consumer.report.timeline import TimeSpan

_HEIGHT = 190
_MOST_DOTS = 80
_LAMBDA = Axis("λ", 0, 1, [Tick(at, f"{at:g}") for at in (0, 0.25, 0.5, 0.75, 1)])


@dataclass(frozen=True)
class Chart:
    frame: Frame
    line: str
    band: str
    chance: str
    dots: Sequence[tuple[float, float, bool]]  # each with whether ties decide it
    alerts: str = ""

    @classmethod
    def over_time(cls, spans: Sequence[TimeSpan], like: Row) -> Self | None:
        """None if the tail is too thin in every span."""
        if not (shown := [(span, row) for span in spans if (row := span.row_like(like))]):
            return None
        frame = Frame(
            Axis.time(shown[0][0].start, shown[-1][0].end, spans[0].zone), _LAMBDA, _HEIGHT
        )
        middles = [(span.start + span.end) / 2 for span, _ in shown]
        joins = [False, *(a.end == b.start for (a, _), (b, _) in pairwise(shown))]
        rows = [row for _, row in shown]
        band = (frame.box(s.start, s.end, r.estimate.low, r.estimate.high) for s, r in shown)
        alerts = (frame.box(s.start, s.end, 0, 1) for s in spans if s.fired_for(like.tail))
        return cls._of(frame, middles, rows, joins, "".join(band), "".join(alerts))

    @classmethod
    def over_levels(cls, rows: Sequence[Row]) -> Self | None:
        if len(rows) < 2:
            return None
        levels = [row.level for row in rows]
        axis = Axis.log("level: the tail's share of all pairs", levels[0], levels[-1])
        frame, joins = Frame(axis, _LAMBDA, _HEIGHT), [False] + [True] * (2 * len(rows) - 1)
        around = [r.estimate.low for r in rows] + [r.estimate.high for r in reversed(rows)]
        band = _path(frame, levels + levels[::-1], around, joins) + "z"
        return cls._of(frame, levels, rows, joins[: len(rows)], band, "")

    @classmethod
    def _of(
        cls,
        frame: Frame,
        xs: Sequence[float],
        rows: Sequence[Row],
        joins: Sequence[bool],
        band: str,
        alerts: str,
    ) -> Self:
        line = _path(frame, xs, [row.estimate.value for row in rows], joins)
        chance = _path(frame, xs, [row.level for row in rows], joins)
        dots = [
            (*frame.at(x, row.estimate.value), row.mostly_ties)
            for x, row in zip(xs, rows, strict=True)
            if len(rows) <= _MOST_DOTS or row.mostly_ties
        ]
        return cls(frame, line, band, chance, dots, alerts)


def _path(frame: Frame, xs: Sequence[float], ys: Sequence[float], joins: Sequence[bool]) -> str:
    """`joins` says of each point whether a line leads to it. One alone still shows, as a dot."""
    points = zip(map(frame.at, xs, ys), joins, strict=True)
    return "".join(f"L{x} {y}" if joined else f"M{x} {y}h0" for (x, y), joined in points)
