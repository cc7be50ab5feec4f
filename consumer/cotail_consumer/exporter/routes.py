"""What the exporter serves to people: the page at /, its plots, and /summary."""

import subprocess
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from http import HTTPStatus
from itertools import groupby
from threading import Lock
from urllib.parse import urlencode

import jinja2

from cotail_consumer.config import values
from cotail_consumer.config.model import Config, duration_text
from cotail_consumer.exporter.coverage import Freshness
from cotail_consumer.exporter.merger import Snapshot, WindowReport
from cotail_consumer.logs import log
from cotail_consumer.report import advice, plot_process, wording
from cotail_consumer.report.figures import level_label
from cotail_consumer.web.server import Query, Refusal, Response, Route

_REDRAW_AFTER = 5.0


class Site:
    def __init__(self, config: Config, latest: Callable[[], Snapshot | None]) -> None:
        self._config = config
        self._latest = latest
        self._painting = Lock()  # One at a time, however many people look.
        self._plots: dict[tuple[str, str], tuple[bytes, float, bytes]] = {}
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__ or "", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        helpers = {
            "advice": advice,
            "plot_process": plot_process,
            "wording": wording,
            "query": _query,
        }
        templates.filters |= {"number": "{:,}".format, "level": level_label, "clock": _clock}
        templates.filters["duration"] = duration_text
        self._page = templates.get_template("page.html", globals=helpers)

    @property
    def routes(self) -> Mapping[str, Route]:
        return {"/": self._show_page, "/plot": self._show_plot, "/summary": self._show_summary}

    def _show_page(self, _: Query) -> Response:
        snapshot = self._snapshot()
        partitions = {
            state.value: sum(n for (_, each), n in snapshot.partitions.items() if each is state)
            for state in Freshness
        }
        page = self._page.render(
            config=self._config,
            now=time.time(),
            caught_up=snapshot.caught_up,
            partitions=partitions,
            pairs=[(pair, list(of)) for pair, of in groupby(snapshot.windows, lambda w: w.pair)],
        )
        return Response(page.encode(), "text/html; charset=utf-8")

    def _show_summary(self, query: Query) -> Response:
        report = self._window(query)
        if (key := query.get("key")) is not None and key not in report.merged.keys:
            raise Refusal(HTTPStatus.NOT_FOUND, "that key is not among this window's busiest")
        headers = {
            "Content-Disposition": 'attachment; filename="summary.cotail"',
            "Cotail-Window-Complete": str(int(report.complete)),
        }
        return Response(report.merged.stored(key), "application/octet-stream", headers)

    def _show_plot(self, query: Query) -> Response:
        if not plot_process.can_plot():
            raise Refusal(HTTPStatus.NOT_IMPLEMENTED, plot_process.INSTALL_HINT)
        with self._painting:
            pair, window, _, merged = self._window(query)
            if merged.figures.pairs < plot_process.FEWEST_PAIRS:
                raise Refusal(
                    HTTPStatus.NOT_FOUND, f"a plot needs {plot_process.FEWEST_PAIRS} pairs"
                )
            drawn, drawn_at, svg = self._plots.get((pair.name, str(window)), (b"", 0.0, b""))
            summary = merged.stored()
            if drawn != summary and (not svg or time.monotonic() > drawn_at + _REDRAW_AFTER):
                try:
                    svg = plot_process.paint(summary, pair.x, pair.y)
                except subprocess.SubprocessError as error:
                    log.warning("cannot draw a plot: %s", getattr(error, "stderr", None) or error)
                    raise Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "see the log") from None
                self._plots[pair.name, str(window)] = summary, time.monotonic(), svg
        return Response(svg, "image/svg+xml")

    def _snapshot(self) -> Snapshot:
        if snapshot := self._latest():
            return snapshot
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "still reading the state topic; try again")

    def _window(self, query: Query) -> WindowReport:
        """With one pair, `pair` may be left out."""
        names = [pair.name for pair in self._config.pairs]
        name = query.get("pair", names[0] if len(names) == 1 else None)
        try:
            window = values.window(query.get("window"))
        except values.Wanted:
            window = None
        for report in self._snapshot().windows:
            if (report.pair.name, report.window) == (name, window):
                return report
        raise Refusal(
            HTTPStatus.NOT_FOUND,
            f"give pair= as one of {', '.join(names)}, "
            f"and window= as one of {', '.join(map(str, self._config.windows))}",
        )


def _query(report: WindowReport, **more: str) -> str:
    return urlencode({"pair": report.pair.name, "window": str(report.window), **more})


def _clock(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
