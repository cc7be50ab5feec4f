"""A comparison in the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from cotail_consumer.logs import printable
from cotail_consumer.report import wording
from cotail_consumer.report.comparison import Change, Comparison
from cotail_consumer.report.terminal.layout import glossary, table

_VERDICTS = {True: "differs", False: "", None: "may differ"}
_MARGIN = (
    "± is the margin of the difference, at 95%. So one in twenty may differ by chance, and real "
    "traffic differs more often, since it does change."
)


def paragraphs(comparison: Comparison) -> Iterator[RenderableType]:
    by_key = {key: list(own) for key, own in groupby(comparison.changes, lambda c: c.later.key)}
    gravest = {key: max(own, key=lambda each: each.gravity) for key, own in by_key.items()}
    of_keys = sorted((c for key, c in gravest.items() if key), key=lambda c: c.gravity)[::-1]
    moved = [each for each in of_keys if each.differs is not False and not each.mostly_ties]
    lead = [gravest[None]] if None in gravest else []
    yield Text("\n".join(each.sentence for each in lead + moved), "bold")
    if of_keys:
        yield Text(f"{len(moved):,} of {len(of_keys):,} keys have moved by more than their margin.")
    for side, keys in comparison.keys_apart.items():
        if keys:
            yield Text(
                f"Not compared, as they are among the busiest only {side}: {', '.join(keys)}."
            )
    sides = {"before": comparison.before, "after": comparison.after}
    yield glossary(
        {
            side: Text("\n".join([each.counts, *map(printable, each.sources[:3])]))
            for side, each in sides.items()
        },
        "dim",
    )
    if changes := [each for each in by_key.get(None, ()) if not each.mostly_ties]:
        yield _table(changes)
        yield Text(_MARGIN, "dim")


def _table(changes: Sequence[Change]) -> Table:
    made = table("tail", "level", "before", "after", "±", "")
    for each in changes:
        values = (f"{row.estimate.value:.3f}" for row in (each.before, each.after))
        size = each.after.tail, wording.cells(each.after)[0]
        made.add_row(*size, *values, wording.margin(each.margin), _VERDICTS[each.differs])
    return made
