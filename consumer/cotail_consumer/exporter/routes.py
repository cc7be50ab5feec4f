"""What the exporter serves to people: the page at /, its plots, /findings and /summary."""

import json
import math
import subprocess
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from threading import Lock

from cotail import CopulaSummary
from cotail_consumer.common.addresses import Ranges, usual_spelling
from cotail_consumer.config import values
from cotail_consumer.config.model import Config
from cotail_consumer.exporter import status_page
from cotail_consumer.exporter.merger import Snapshot, WindowReport
from cotail_consumer.logs import log
from cotail_consumer.records.values.times import to_time
from cotail_consumer.report import page, plot_process
from cotail_consumer.report.live_findings import LiveFindings
from cotail_consumer.report.story import Story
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

        found = self._findings().as_json(is_wanted)
        return Response(json.dumps(found, indent=2).encode() + b"\n", "application/json")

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

    def _show_summary(self, query: Query) -> Response:
        report = self._window(query)
        headers = {
            "Content-Disposition": 'attachment; filename="summary.cotail"',
            "Cotail-Window-Complete": str(int(report.complete)),
        }
        return Response(_summary(report, query), "application/octet-stream", headers)

    def _show_plot(self, query: Query) -> Response:
        if not plot_process.can_plot():
            raise HttpError(HTTPStatus.NOT_IMPLEMENTED, plot_process.INSTALL_HINT)
        with self._painting:
            report = self._window(query)
            pair, summary = report.pair, _summary(report, query)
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
        for report in self._snapshot().windows:
            if (report.pair.name, report.window) == (name, window):
                return report
        raise HttpError(
            HTTPStatus.NOT_FOUND,
            f"give pair= as one of {', '.join(names)}, "
            f"and window= as one of {', '.join(map(str, self._config.windows))}",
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


def _summary(report: WindowReport, query: Query) -> bytes:
    """The window's summary, or that of the query's key."""
    if (key := query.get("key")) is not None and report.merged.keys_pending:
        raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "still merging the keys; try again")
    if key is not None and key not in report.merged.keys:
        raise HttpError(HTTPStatus.NOT_FOUND, "that key is not among this window's busiest")
    return report.merged.stored(key)
