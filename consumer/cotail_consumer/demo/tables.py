"""What the demo shows. Keys and field names go in as `Text`, so they are never read as markup."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from cotail_consumer.demo.scrape import Scrape, Scraped
from cotail_consumer.report import terminal, wording
from cotail_consumer.report.figures import TAILS, level_label, mostly

_FALL = 0.2  # several times the noise in the demo's windows


def tails(scrape: Scrape, levels: Sequence[float], title: str) -> Table:
    table = terminal.table("tail", "level", "λ", "interval", "", title=title)
    for tail in TAILS:
        for level in levels:
            if got := scrape.reading("all", tail, level):
                table.add_row(tail, level_label(level), *_cells(got), _ties(got))
    return table


def hosts(findings: Sequence[Mapping[str, Any]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True, style="bold red")
    for finding in findings:
        table.add_row(Text(finding["severity"].upper()), Text(finding["reason"]))
    if not findings:
        table.add_row(Text("No host is unusual.", "not bold green"))
    return table


def keys(scrape: Scrape, window: str, level: float, before: Mapping[str, float]) -> Table:
    title = f"Upper tail at level {level_label(level)}, over the last {window}"
    table = terminal.table("exporter", "flows", "λ before", "λ now", "interval", "", title=title)
    for key in ["", *scrape.keys(window)]:
        if got := scrape.reading(window, "upper", level, key):
            if key:
                flows = scrape.total("cotail_key_window_pairs", window=window, key=key)
            else:
                flows = scrape.total("cotail_window_pairs", window=window)
            fell = bool(key) and got.high < before.get(key, 0) - _FALL
            table.add_row(
                Text(key or "all together"),
                f"{flows:,}",
                f"{before[key]:.4f}" if key in before else "",
                *_cells(got),
                "◀ fell" if fell else "",
                style="bold red" if fell else None,
            )
    return table


def verdict(rows: Sequence[tuple[str, float, Scraped, float]], title: str) -> Table:
    table = terminal.table(
        "tail", "level", "scraped λ", "interval", "by sorting", "", "", title=title
    )
    for tail, level, got, exact in rows:
        result = Text("holds", "green") if got.holds(exact) else Text("MISSES", "bold red")
        table.add_row(tail, level_label(level), *_cells(got), f"{exact:.4f}", result, _ties(got))
    return table


def _cells(got: Scraped) -> tuple[str, str]:
    return f"{got.value:.4f}", wording.interval(got.low, got.high, 4)


def _ties(got: Scraped) -> Text:
    return Text("mostly ties" if mostly(got.tied) else "", "dim")
