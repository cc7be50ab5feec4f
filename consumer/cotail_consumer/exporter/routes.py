"""What the exporter serves to people: the page at /, /findings, /explain, /plot and /summary."""

import json
import math
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from threading import Lock

from cotail import CopulaSummary
from cotail_consumer.common.addresses import Ranges, usual_spelling
from cotail_consumer.config import values
from cotail_consumer.config.model import TAILS, Config
from cotail_consumer.exporter import status_page
from cotail_consumer.exporter.merger import Snapshot, WindowReport
from cotail_consumer.logs import log
from cotail_consumer.records.values.times import to_time
from cotail_consumer.report.figures import Figures, Row, most_telling, reportable
from cotail_consumer.report.html import page
from cotail_consumer.report.live_findings import LiveFindings
from cotail_consumer.report.plots import process as plot_process
from cotail_consumer.report.story import Story
from cotail_consumer.report.subject import Subject, explained
from cotail_consumer.web.server import HttpError, Query, Response, Route

_REDRAW_AFTER = 5.0
_MOST_PLOTS = 50
_OF_A_SUMMARY = ("pair", "window", "key")


class Routes:
    def __init__(self, config: Config, latest: Callable[[], Snapshot | None]) -> None:
        self._config = config
        self._latest = latest
        self._painting = Lock()  # One at a time, however many people look.
        self._plots: dict[object, tuple[bytes, float, bytes]] = {}

    @property
    def routes(self) -> Mapping[str, Route]:
        return {
            "/": Route(self._show_page),
            "/findings": Route(self._show_findings, ("since", "until", "key")),
            "/findings/ID": Route(self._show_finding),
            "/explain": Route(self._explain, (*_OF_A_SUMMARY, "tail", "level")),
            "/plot": Route(self._show_plot, _OF_A_SUMMARY),
            "/summary": Route(self._show_summary, _OF_A_SUMMARY),
        }

    def _show_page(self, _: Query) -> Response:
        html = status_page.render(self._config, self._snapshot(), time.time())
        headers = {"Content-Security-Policy": page.LIVE_POLICY}
        return Response(html, "text/html; charset=utf-8", headers)

    def _show_findings(self, query: Query) -> Response:
        since, until = _time(query, "since", -math.inf), _time(query, "until", math.inf)
        key = usual_spelling(query.get("key", ""))
        asked = Ranges([key])

        def is_wanted(story: Story) -> bool:
            """A host is also in the finding of its subnet, and in that of its one peer."""
            finding = story.finding
            ends = {finding.key, *filter(None, story.hit.ends)}
            is_named = key in ends or any(e in asked or key in Ranges([e]) for e in ends if key)
            return (
                since < finding.end and finding.start < until and (is_named or "key" not in query)
            )

        return _json(self._findings().as_json(is_wanted))

    def _show_finding(self, query: Query) -> Response:
        live = self._findings()
        for story in (story for story in live.stories if story.finding.id == query["id"]):
            headers = {"Content-Security-Policy": page.REPORT_POLICY}
            return Response(page.of_finding(story, live), "text/html; charset=utf-8", headers)
        raise HttpError(HTTPStatus.NOT_FOUND, "no finding has this id; they are kept for 30 days")

    def _findings(self) -> LiveFindings:
        if not (live := self._snapshot().findings).standings:
            raise HttpError(HTTPStatus.NOT_FOUND, "no pair has findings; start with --hosts")
        return live

    def _explain(self, query: Query) -> Response:
        report = self._window(query)
        subject = _subject(report, query)
        rows, notes = _rows(subject, query), [*subject.notes]
        if not report.window.seconds:
            notes = ["The window `all` keeps no examples, since they hold addresses."]
        elif not report.pair.describe:
            notes = ["No examples are kept, since `describe` is none."]
        notes += ["There are too few pairs for such a tail."] * (not rows)
        notes += (f"Pairs may be absent, because {lack.what}." for lack in report.lacks)
        records = [*subject.records(most_telling(rows))] if rows else []
        found = explained((subject, row) for row in rows)
        is_whole = report.complete and subject.pool.pairs >= subject.summary.count
        return _json({"complete": is_whole, "notes": notes, **found, "examples": records})

    def _show_summary(self, query: Query) -> Response:
        report = self._window(query)
        headers = {
            "Content-Disposition": 'attachment; filename="summary.cotail"',
            "Cotail-Window-Complete": str(int(report.complete)),
        }
        return Response(
            _subject(report, query).summary.to_bytes(), "application/octet-stream", headers
        )

    def _show_plot(self, query: Query) -> Response:
        if not plot_process.can_plot():
            raise HttpError(HTTPStatus.NOT_IMPLEMENTED, plot_process.INSTALL_HINT)
        with self._painting:
            report = self._window(query)
            pair, summary = report.pair, _subject(report, query).summary.to_bytes()
            if CopulaSummary.from_bytes(summary).count < plot_process.FEWEST_PAIRS:
                raise HttpError(
                    HTTPStatus.NOT_FOUND, f"a plot needs {plot_process.FEWEST_PAIRS} pairs"
                )
            subject = pair.name, report.window, query.get("key")
            drawn, drawn_at, svg = self._plots.get(subject, (b"", 0.0, b""))
            if drawn != summary and (not svg or time.monotonic() > drawn_at + _REDRAW_AFTER):
                try:
                    svg = plot_process.paint(summary, pair.x, pair.y)
                except subprocess.SubprocessError as error:
                    log.warning("cannot draw a plot: %s", getattr(error, "stderr", None) or error)
                    raise HttpError(HTTPStatus.INTERNAL_SERVER_ERROR, "see the log") from None
                self._plots = dict(list(self._plots.items())[-_MOST_PLOTS:])
                self._plots[subject] = summary, time.monotonic(), svg
        return Response(svg, "image/svg+xml")

    def _snapshot(self) -> Snapshot:
        if snapshot := self._latest():
            return snapshot
        raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "still reading the state topic; try again")

    def _window(self, query: Query) -> WindowReport:
        """The window that a query names. If there is only one pair, `pair` may be left out."""
        names = [pair.name for pair in self._config.pairs]
        name = query.get("pair", names[0] if len(names) == 1 else None)
        try:
            window = values.window(query.get("window"))
        except values.BadValue:
            window = None
        windows = [w for pair in self._config.reported if pair.name == name for w in pair.windows]
        for report in self._snapshot().windows:
            if (report.pair.name, report.window) == (name, window):
                return report
        raise HttpError(
            HTTPStatus.NOT_FOUND,
            f"give pair= as one of {', '.join(names)}, "
            f"and window= as one of {', '.join(map(str, windows or self._config.all_windows))}",
        )


def _time(query: Query, name: str, otherwise: float) -> float:
    if math.isnan(
        found := 0
        if query.get(name) == "0"
        else to_time(query[name])
        if name in query
        else otherwise
    ):
        forms = "seconds since 1970, or a time such as 2026-01-31T08:00:00Z"
        raise HttpError(HTTPStatus.BAD_REQUEST, f"give {name}= as {forms}")
    return found


def _subject(report: WindowReport, query: Query) -> Subject:
    """All keys together, or the query's key."""
    if not (key := query.get("key")):
        return report.merged.total
    if report.merged.keys_pending:
        raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "still merging the keys; try again")
    if key not in report.merged.keys:
        raise HttpError(HTTPStatus.NOT_FOUND, "that key is not among this window's busiest")
    return report.merged.keys[key]


def _rows(subject: Subject, query: Query) -> Sequence[Row]:
    """Those that are reported, or any tail and level that the query names."""
    tails = subject.pair.key_tails if subject.key else subject.pair.tails
    try:
        levels = [values.fraction(query["level"])] if "level" in query else subject.pair.levels
        tails = (values.choice(*TAILS)(query["tail"]),) if "tail" in query else tails
    except values.BadValue:
        wanted = f"give tail= as one of {', '.join(TAILS)}, and level= as a share such as 0.01"
        raise HttpError(HTTPStatus.BAD_REQUEST, wanted) from None
    return Figures.of(subject.summary, reportable(levels, subject.summary.count), (), tails).rows


def _json(content: object) -> Response:
    return Response(json.dumps(content, indent=2).encode() + b"\n", "application/json")
