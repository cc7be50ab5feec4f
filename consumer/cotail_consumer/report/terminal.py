"""An analysis in the terminal. The user's text goes in as `Text`, so it is never markup."""

from collections.abc import Iterator
from itertools import groupby

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from cotail_consumer.config.model import duration_text
from cotail_consumer.report import advice, wording
from cotail_consumer.report.analysis import Analysis, CheckedRow
from cotail_consumer.report.figures import THINNEST_TAIL


def table(*columns: str, title: str = "") -> Table:
    """An empty table, with names at the left and numbers at the right."""
    made = Table(
        title=Text(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        padding=(0, 1, 0, 0),
        show_edge=False,
    )
    for column in columns:
        made.add_column(
            column, justify="right" if made.columns and column else "left", overflow="fold"
        )
    return made


def paragraphs(analysis: Analysis) -> Iterator[RenderableType]:
    summary, (x, y) = analysis.summary, analysis.names
    counts = [f"{summary.count:,} pairs of {x} and {y}"]
    if every := analysis.pair.every:
        counts[0] += f" in buckets of {duration_text(every)}"
    counts += [
        f"{n:,} {'rows ' * bool(every)}{what}"
        for what, n in (("rejected", analysis.rejected), ("ignored", analysis.ignored))
        if n
    ]
    sources = "".join(f"\n{line}" for line in analysis.sources)
    yield Text.assemble((f"{', '.join(counts)}; ε = {summary.epsilon:g}", "bold"), (sources, "dim"))
    for warning in advice.constant_fields(summary, x, y):
        yield Text(warning, "yellow")

    if not analysis.rows:
        yield Text(f"No tail has {THINNEST_TAIL} pairs. Ask for a thinner one with --k or --level.")
        return
    yield _tails(analysis)
    yield glossary({term: Text(text) for term, text in wording.LEGEND.items()}, "dim")
    yield glossary(
        {
            tail: Text(f"{advice.meaning(tail, x, y)}: {advice.verdict(curve)}")
            for tail, curve in analysis.curves.items()
        }
    )
    if analysis.keys:
        yield _keys(analysis)
    if any(key.missed for key in analysis.keys.values()):
        yield Text(
            "A key's λ leaves out its missed pairs. A higher --max-keys misses fewer.", "yellow"
        )
    if (checked := analysis.checked) and not any(checked.misses for checked in checked):
        yield Text(f"All {len(checked):,} intervals hold the value found by sorting.", "green")


def _tails(analysis: Analysis) -> Table:
    made = table("tail", *wording.COLUMNS, *["by sorting"] * bool(analysis.exact), "")
    for tail, rows in groupby(analysis.rows, lambda checked: checked.row.tail):
        for number, checked in enumerate(rows):
            exact = [] if checked.exact is None else [f"{checked.exact:.3f}"]
            made.add_row(
                "" if number else tail, *wording.cells(checked.row), *exact, _note(checked)
            )
    return made


def _note(checked: CheckedRow) -> Text:
    if checked.misses:
        return Text("MISSES", "bold red")
    return Text("ties" if checked.row.mostly_ties else "", "yellow")


def _keys(analysis: Analysis) -> Table:
    """The table of keys. Their other tails would not fit, and are in the JSON."""
    sizes = [wording.size(row) for row, _ in analysis.rows if row.tail == "upper"]
    made = table("key", "pairs", "missed", *sizes, title="Upper λ of the busiest keys")
    for key, (pairs, missed, rows) in analysis.keys.items():
        own = {wording.size(row): wording.brief(row) for row, _ in rows if row.tail == "upper"}
        made.add_row(Text(key), f"{pairs:,}", wording.at_most(missed), *map(own.get, sizes))
    return made


def glossary(items: dict[str, Text], style: str = "") -> Table:
    grid = Table.grid(padding=(0, 2))
    for term, text in items.items():
        grid.add_row(Text(term, "bold"), text, style=style)
    return grid
