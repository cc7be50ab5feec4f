import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console

from cotail_consumer.advice.settings import on_levels
from cotail_consumer.cli import options, outputs
from cotail_consumer.cli.files import (
    FILE_FLAGS,
    PAIR_FLAGS,
    files_argument,
    for_files,
    record_files,
)
from cotail_consumer.cli.progress import read_all, show_share
from cotail_consumer.config import values
from cotail_consumer.config.load import load
from cotail_consumer.config.model import Config, Pair
from cotail_consumer.config.pairs import Purpose
from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.report import advice, plot_process, terminal
from cotail_consumer.report.analysis import Analysis


@click.command()
@files_argument
@options.settings(*PAIR_FLAGS, "--max-keys", "--level", "--config", "--date-order", *FILE_FLAGS)
@click.option(
    "--k",
    "ks",
    multiple=True,
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    help="The size of a tail, as a number of pairs. Repeatable.",
)
@click.option(
    "--method",
    type=click.Choice(["grid", "nested", "uniform"]),
    default="grid",
    show_default=True,
    help="The summary. The other two are the paper's, and far slower.",
)
@click.option("--exact", is_flag=True, help="Also keep every pair in memory, and check by sorting.")
@click.option(
    "--timeline",
    metavar="DURATION",
    help="Also give λ for each span of time this long, and where the shipped alert would fire.",
)
@outputs.html_option
@click.option(
    "--plot", type=outputs.OUTPUT, help="Draw the tails and the copula: .png, .svg or .pdf."
)
@click.option("--save", type=outputs.OUTPUT, help="Store the summary, to be read later as a FILE.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def analyze(
    paths: Sequence[Path],
    flags: Mapping[str, object],
    ks: Sequence[float],
    method: str,
    exact: bool,
    timeline: str | None,
    html: Path | None,
    plot: Path | None,
    save: Path | None,
    as_json: bool,
) -> None:
    """Find the tail dependence in files, with no Kafka.

    A FILE holds records or a saved summary, and may be compressed. Its format and preset are
    detected. - is standard input.
    """
    from cotail_consumer.advice import files as explain
    from cotail_consumer.offline import diagnosis
    from cotail_consumer.offline.summarizer import Summarizer
    from cotail_consumer.report import page

    config = load(flags, os.environ, {"topics": (), "levels": ()}, Purpose.ANALYSIS)
    pair, span = _only_pair(config), None if timeline is None else _span_length(timeline)
    config = replace(config, pairs=(replace(pair, time=pair.time or "time") if span else pair,))
    ks = list(dict.fromkeys(ks))
    summarizer = Summarizer(config.pairs[0], method, keep=exact, span=span)
    files = record_files(paths, config, flags)
    outputs.check_outputs(paths, {"--plot": plot, "--save": save, "--html": html})
    read_all(files, summarizer.read)
    summarizer.finish()
    show_share("the timeline", summarizer.make_timeline(config.levels, ks))
    outputs.tell(*filter(None, [on_levels(config.levels), *summarizer.notes()]))

    summary = summarizer.total()
    if not summary.count:
        raise Failure(diagnosis.why_empty(summarizer))
    if save:
        outputs.write(save, summary.to_bytes())
    if too_many := [k for k in ks if not k <= summary.count]:
        raise ConfigError(f"--k {too_many[0]:g} is more than the {summary.count:,} pairs read.")

    outputs.tell(*(thin := advice.thin_tails(summary.count, config.levels, ks)))
    analysis = summarizer.analysis(summary, config.levels, ks)
    if analysis.timeline == []:
        raise Failure(
            f"no row has a time in {summarizer.pair.time!r}, so there is no timeline. "
            f"Name the field with --time. Its {explain.advice(explain.largest(files))}."
        )
    if html:  # It comes first, since `| head` ends the process while it prints.
        outputs.write(html, page.of_analysis(analysis, summarizer.notes() + thin))
    if as_json:
        click.echo(json.dumps(analysis.as_json(), indent=2))
    else:
        outputs.show(terminal.paragraphs(analysis), Console(highlight=False))
    if plot:
        _draw(plot, analysis)
    if any(row.misses for row in analysis.checked):
        raise Failure("an interval misses the exact value. This is a bug.")


def _only_pair(config: Config) -> Pair:
    pair, *others = config.pairs
    if others:
        raise ConfigError("analyze takes one pair, and the config has several. Give --x and --y.")
    return for_files(pair)


def _span_length(text: str) -> int:
    """A span stands for a window of the service, so it may be what a window may."""
    with suppress(values.BadValue):
        if seconds := values.window(text).seconds:
            return seconds
    raise ConfigError(f"--timeline is {text!r}. It must be whole seconds from 10s up, such as 5m.")


def _draw(path: Path, analysis: Analysis) -> None:
    if analysis.summary.count < plot_process.FEWEST_PAIRS:
        raise Failure(f"a plot needs {plot_process.FEWEST_PAIRS} pairs, so none was drawn.")
    from cotail_consumer.report import plots  # It needs the extra, and is slow to load.

    form, followed = outputs.form_of(path), [t.row for t in analysis.tails if not t.is_tied]
    timeline = (analysis.timeline, followed) if analysis.timeline else None
    drawn = plots.render(analysis.summary, *analysis.names, form, analysis.exact, timeline)
    outputs.write(path, drawn)
