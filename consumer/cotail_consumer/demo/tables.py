"""What the demo shows. Keys and field names go in as `Text`, so they are never read as markup."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from cotail_consumer.config.model import TAILS, Pair
from cotail_consumer.demo.scrape import Scrape, Scraped
from cotail_consumer.report import dependence_words as words
from cotail_consumer.report import wording
from cotail_consumer.report.figures import level_label, mostly
from cotail_consumer.report.terminal import layout

_FALL = 0.2  # several times the noise in the demo's windows


def tails(scrape: Scrape, levels: Sequence[float], title: str) -> Table:
    table = layout.table("tail", "level", "λ", "bounds", "", title=title)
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


def keys(
    scrape: Scrape, pair: Pair, window: str, level: float, before: Mapping[str, float]
) -> Group:
    """Each exporter's λ, and in words any that has fallen."""
    title = f"Upper tail at level {level_label(level)}, over the last {window}"
    table = layout.table("exporter", "flows", "λ before", "λ now", "bounds", "", title=title)
    sentences = []
    for key in ["", *scrape.keys(window)]:
        if not (got := scrape.reading(window, "upper", level, key)):
            continue
        name, labels = ("key_window_pairs", {"key": key}) if key else ("window_pairs", {})
        now = wording.with_margin(got.value, got.margin)
        if fell := bool(key) and got.high < before.get(key, 0) - _FALL:
            sentences.append(f"\n{words.name(pair, key)} fell from {before[key]:.2f} to {now}.")
            sentences.append(scrape.cause(window, "upper", level, key))
        table.add_row(
            Text(key or "all together"),
            f"{scrape.total(f'cotail_{name}', window=window, **labels):,}",
            f"{before[key]:.2f}" if key in before else "",
            now,
            wording.interval(got.low, got.high, 3),
            "◀ fell" if fell else "",
            style="bold red" if fell else None,
        )
    return Group(table, *(Text(sentence, "bold") for sentence in sentences), Text())


def verdict(rows: Sequence[tuple[str, float, Scraped, float]], title: str) -> Table:
    table = layout.table("tail", "level", "scraped λ", "bounds", "by sorting", "", "", title=title)
    for tail, level, got, exact in rows:
        result = Text("holds", "green") if got.holds(exact) else Text("MISSES", "bold red")
        table.add_row(tail, level_label(level), *_cells(got), f"{exact:.4f}", result, _ties(got))
    return table


def _cells(got: Scraped) -> tuple[str, str]:
    return f"{got.value:.4f}", wording.interval(got.low, got.high, 4)


def _ties(got: Scraped) -> Text:
    return Text("mostly ties" if mostly(got.tied) else "", "dim")
