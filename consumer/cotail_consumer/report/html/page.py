"""The exporter's page and the reports of files, from one set of templates that escape all text."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import jinja2

from cotail_consumer.config.model import duration_text
from cotail_consumer.report import finding_words, wording
from cotail_consumer.report.analysis import Analysis
from cotail_consumer.report.figures import Row
from cotail_consumer.report.findings import Findings
from cotail_consumer.report.html.chart import Chart
from cotail_consumer.report.html.picture import MOST_PICTURES, Picture
from cotail_consumer.report.live_findings import LiveFindings
from cotail_consumer.report.story import Story
from cotail_consumer.report.tails import Tail
from cotail_consumer.report.timeline import TimeSpan, alert_verdict

_MOST_LISTED = 200
_SCRIPT = (files("cotail_consumer.report.html") / "templates/refresh.js").read_text(
    encoding="utf-8"
)
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()

# Keys come from the network. Even if one slipped into a page as markup, it could do nothing.
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
LIVE_POLICY = f"{REPORT_POLICY}; connect-src 'self'; script-src 'sha256-{_SCRIPT_HASH}'"


class KeyLine(NamedTuple):
    key: str
    pairs: int
    missed: int
    rows: Sequence[Row]
    link: str | None = None


@dataclass(frozen=True)
class Dependence:
    """What a page shows of one pair's tails."""

    tails: Sequence[Tail]
    spans: Sequence[TimeSpan]
    warnings: Sequence[str]
    scope: str = ""  # what the tails' own figures are of
    curves: Mapping[str, Sequence[Row]] | None = None  # for where there are no spans

    @property
    def tied(self) -> list[Tail]:
        return [tail for tail in self.tails if tail.is_tied]

    @property
    def charts(self) -> list[tuple[Tail, Chart | None]]:
        return [(tail, self._chart(tail)) for tail in self.tails if not tail.is_tied]

    @property
    def caption(self) -> str:
        if not self.spans:
            return "λ for thinner and wider tails."
        return f"λ in each {duration_text(self.spans[0].end - self.spans[0].start)}."

    def _chart(self, tail: Tail) -> Chart | None:
        if self.curves and not self.spans:
            return Chart.over_levels(self.curves[tail.name])
        return Chart.over_time(self.spans, tail.row)


def live(**context: object) -> bytes:
    return _render("live.html", policy=LIVE_POLICY, script=_SCRIPT, **context)


def of_findings(result: Findings, notes: Sequence[str]) -> bytes:
    def picture(story: Story) -> Picture | None:
        standard = result.standards.get(story.finding.id)
        return Picture.of(story, standard) if standard and story.hit.kind != "surge" else None

    about = {"headline": result.tally, "sources": result.sources, "notes": notes}
    return _render("findings_report.html", result=result, picture=picture, **about)


def of_finding(story: Story, live: LiveFindings) -> bytes:
    return _render("finding.html", story=story, live=live)


def of_analysis(analysis: Analysis, notes: Sequence[str]) -> bytes:
    spans = analysis.timeline
    keys = [
        KeyLine(key, own.figures.pairs, own.missed, own.figures.rows)
        for key, own in analysis.keys.items()
    ]
    return _render(
        "analysis_report.html",
        headline=analysis.counts,
        sources=analysis.sources,
        notes=notes,
        view=Dependence(analysis.tails, spans, analysis.warnings, curves=analysis.curves),
        alert_verdict=spans and alert_verdict(spans),
        rows=analysis.total.figures.rows,
        field=analysis.pair.key,
        keys=keys,
    )


def _render(template: str, **context: object) -> bytes:
    html = _templates().get_template(template).render({"policy": REPORT_POLICY} | context)
    return html.encode(errors="backslashreplace")  # A file's name may be no valid Unicode.


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cotail_consumer.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": "{:,}".format, "clock": _clock, "duration": duration_text}
    templates.globals |= {"words": finding_words, "wording": wording}
    templates.globals |= {"most_pictures": MOST_PICTURES, "most_listed": _MOST_LISTED}
    return templates


def _clock(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
