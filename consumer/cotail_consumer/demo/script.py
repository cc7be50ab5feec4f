"""The acts of the demo: feed the pipeline while showing its numbers, then check them."""

import itertools
import time
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from cotail_consumer.advice.files import why_no_pairs
from cotail_consumer.config.model import TAILS
from cotail_consumer.demo import flows, tables
from cotail_consumer.demo.file_feed import FileFeed
from cotail_consumer.demo.pipeline import Pipeline
from cotail_consumer.demo.scrape import named_hosts
from cotail_consumer.errors import Failure
from cotail_consumer.report.exact import Exact
from cotail_consumer.report.figures import THINNEST_TAIL, reportable

SHORT_WINDOW = "10s"
# Seconds stand in for minutes and days.
QUICK_FINDINGS = {"--every": "1s", "--grace": "2s", "--period": "3s", "--history": "12s"}

# The first is long enough to learn from, and the second to fill the short window.
_ACTS = (
    ("Ordinary traffic. cotail is learning what is usual for each host.", 18),
    ("Incident: one server is flooded with small packets, and one client scans.", 13),
)
_OVERTIME = 20  # seconds that the incident may go on, until the judge has got to it
_TICK = 0.25
_FLOWS_A_TICK = 2500
_FILE_SECONDS = 35
_FILE_BATCH = 500


def play_generated(pipeline: Pipeline, level: float, console: Console) -> None:
    """Ordinary traffic, and then an incident."""
    before: dict[str, float] = {}
    sizes: list[list[float]] = [[], []]  # of each tick, in each act
    with Live(console=console, auto_refresh=False) as live:
        for incident, (story, seconds) in enumerate(_ACTS):
            for tick in _ticks(seconds + _OVERTIME * incident):
                # Both acts have the same ordinary flows, so all that moves is the incident's work.
                rng = np.random.default_rng(tick)
                pipeline.send(flows.generate(rng, _FLOWS_A_TICK, incident=bool(incident)))
                sizes[incident].append(pipeline.last_kept()[0].sum())
                scrape = pipeline.scrape()
                hosts = tables.hosts(named := named_hosts(pipeline.url))
                keys = tables.keys(scrape, pipeline.pair, SHORT_WINDOW, level, before)
                live.update(Group(Text(f"{story}\n"), hosts, Text(), keys), refresh=True)
                if named and tick * _TICK >= seconds:
                    break
            before = before or {
                key: got.value
                for key in ["", *scrape.keys(SHORT_WINDOW)]
                if (got := scrape.reading(SHORT_WINDOW, "upper", level, key))
            }
    calm, troubled = np.sum(list(zip(*sizes, strict=False)), axis=0)
    console.print(f"\nMeanwhile, total bytes moved by {troubled / calm - 1:+.1%}.\n")


def keep_generating(pipeline: Pipeline) -> None:
    """Go on for ever, with the incident in every other minute."""
    rng = np.random.default_rng()
    for incident in itertools.cycle((False, True)):
        for _ in _ticks(60):
            pipeline.send(flows.generate(rng, _FLOWS_A_TICK, incident=incident), keep=False)


def play_file(
    pipeline: Pipeline, feed: FileFeed, levels: Sequence[float], console: Console
) -> None:
    records, file = feed.records, feed.file
    console.print(Text(f"{file}: {file.description}"))
    deadline, shown_at = time.monotonic() + _FILE_SECONDS, 0.0
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while batch := list(itertools.islice(records, _FILE_BATCH)):
            if time.monotonic() > deadline:
                break
            pipeline.send(batch)
            if time.monotonic() > shown_at + 2 * _TICK:
                title = f"{pipeline.sent:,} records sent"
                live.update(tables.tails(pipeline.scrape(), levels, title), refresh=True)
                shown_at = time.monotonic()

    for note in file.notes():
        console.print(Text(note))
    if batch:
        console.print(f"The demo had time for only the first {pipeline.sent:,} records.")
    pairs = pipeline.kept().shape[1]
    if not pairs:
        raise Failure(why_no_pairs(file))
    if pipeline.ignored:
        console.print(f"{pipeline.ignored:,} records are no flows, and are ignored.")
    if pipeline.rejected:
        console.print(f"{pipeline.rejected:,} records lack a number, and are rejected.")


def check(pipeline: Pipeline, levels: Sequence[float], console: Console) -> None:
    """Set the scraped values beside those found by sorting, and fail if an interval misses."""
    scrape, (x, y), pair = pipeline.settled(), pipeline.kept(), pipeline.pair
    exact, rows = Exact(x, y), []
    for tail, level in itertools.product(TAILS, reportable(levels, len(x))):
        if not (got := scrape.reading("all", tail, level)):
            raise Failure(f"the exporter has no {tail} tail at level {level}. This is a bug.")
        rows.append((tail, level, got, exact.tail_dependence(tail, level * len(x))))
    if not rows:
        raise Failure(
            f"{len(x):,} pairs are too few: a tail needs {THINNEST_TAIL}. "
            "Give more, or a higher --level."
        )
    console.print(tables.verdict(rows, f"{pair.x} against {pair.y}: all {len(x):,} pairs"))
    if missed := sum(not got.holds(truth) for _, _, got, truth in rows):
        raise Failure(f"{missed} of {len(rows)} intervals miss the exact value. This is a bug.")
    console.print(f"\nAll {len(rows)} intervals hold the value found by sorting.", style="green")


def _ticks(seconds: float) -> Iterator[int]:
    start = time.monotonic()
    for tick in range(1, round(seconds / _TICK) + 1):
        yield tick
        time.sleep(max(start + tick * _TICK - time.monotonic(), 0))
