"""The page at /, from a snapshot. Nothing here queries a summary, so any thread may draw it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple
from urllib.parse import urlencode

from cotail_consumer.config.model import Config, Pair
from cotail_consumer.exporter.merger import Snapshot, WindowReport
from cotail_consumer.exporter.problems import Problem
from cotail_consumer.report.figures import Figures
from cotail_consumer.report.html import page
from cotail_consumer.report.html.page import Dependence, KeyLine
from cotail_consumer.report.plots import process as plot_process
from cotail_consumer.report.tails import tails_of
from cotail_consumer.report.timeline import TimeSpan


class _WindowView(NamedTuple):
    title: str
    lacks: Sequence[Problem]
    figures: Figures
    keys: Sequence[KeyLine]
    keys_pending: bool
    summary: str  # a link, as is the next
    plot: str | None


def render(config: Config, snapshot: Snapshot, now: float) -> bytes:
    live = snapshot.findings
    by_pair = [(pair, list(own)) for pair, own in groupby(snapshot.windows, lambda w: w.pair)]
    return page.live(
        config=config,
        now=now,
        problems=snapshot.problems,
        traffic=snapshot.traffic,
        caught_up=snapshot.caught_up,
        lacks=_lacks(snapshot.windows),
        live=live,
        earlier=sorted(
            (story for story in live.stories if not live.is_current(story)),
            key=lambda story: -story.finding.end,
        ),
        doubted=[name for each in live.standings for name, own in each.doubts.items() if own],
        learning=[(s, e) for s in live.standings for e in s.extents.values() if e.learning],
        pairs=[
            (pair, _dependence(pair, own, snapshot.spans[pair.name]), list(map(_window, own)))
            for pair, own in by_pair
        ],
    )


def _dependence(pair: Pair, windows: list[WindowReport], spans: list[TimeSpan]) -> Dependence:
    """Its figures are of the window that its chart covers, or of all if that window is empty."""
    _, window, _, merged = max(
        windows, key=lambda each: (bool(each.merged.figures.rows), each.window.seconds or 0)
    )
    tails = tails_of(merged.figures.rows, merged.total.thresholds, (pair.x, pair.y), spans)
    scope = f"over the last {window}" if window.seconds else "over all that was read"
    return Dependence(tails, spans, merged.warnings, scope)


def _window(report: WindowReport) -> _WindowView:
    pair, window, lacks, merged = report

    def link(route: str, **more: str) -> str:
        return f"{route}?{urlencode({'pair': pair.name, 'window': str(window), **more})}"

    keys = [
        KeyLine(key, own.figures.pairs, own.missed, own.figures.rows, link("summary", key=key))
        for key, own in merged.keys.items()
    ]
    can_plot = plot_process.can_plot() and merged.figures.pairs >= plot_process.FEWEST_PAIRS
    title, plot = f"Last {window}" if window.seconds else "All", link("plot") if can_plot else None
    return _WindowView(
        title, lacks, merged.figures, keys, merged.keys_pending, link("summary"), plot
    )


def _lacks(windows: Sequence[WindowReport]) -> dict[str, list[str]]:
    """For each cause, the windows that it leaves incomplete, in few words."""
    lacks = {}
    for lack in dict.fromkeys(lack.what for each in windows for lack in each.lacks):
        struck = [each for each in windows if lack in (own.what for own in each.lacks)]
        by_pair = _grouped((each.pair.name, str(each.window)) for each in struck)
        by_windows = _grouped((", ".join(own), name) for name, own in by_pair.items())
        if len(struck) == len(windows):
            lacks[lack] = ["every window"]
        elif struck:
            lacks[lack] = [
                f"the window {own} of {', '.join(names)}" for own, names in by_windows.items()
            ]
    return lacks


def _grouped(items: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for group, member in items:
        groups[group].append(member)
    return dict(groups)
