import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console

from cotail_consumer.cli import options, outputs
from cotail_consumer.cli.files import (
    ANALYSIS_FLAGS,
    config_for_one_pair,
    files_argument,
    record_files,
    summarise,
)
from cotail_consumer.cli.matrix import print_matrix
from cotail_consumer.config import values
from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.report import advice
from cotail_consumer.report.analysis import Analysis
from cotail_consumer.report.plots import process as plot_process
from cotail_consumer.report.terminal import analysis as terminal


@click.command()
@files_argument
@options.settings(*ANALYSIS_FLAGS)
@click.option("--explain", is_flag=True, help="Also say who is in each part of the tails.")
@click.option("--matrix", is_flag=True, help="Rank every pair of numeric fields, in one pass.")
@click.option("--among", metavar="A,B,...", help="The fields of the matrix, if not all.")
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
@click.option(
    "--save",
    type=outputs.OUTPUT,
    help="Store the summary and its keys, to be read later as a FILE.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def analyze(
    paths: Sequence[Path],
    flags: Mapping[str, object],
    explain: bool,
    matrix: bool,
    among: str | None,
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
    from cotail_consumer.advice.files import advice as advice_on
    from cotail_consumer.advice.files import largest
    from cotail_consumer.offline.summarizer import Summarizer
    from cotail_consumer.report.html import page

    config, ks = config_for_one_pair(flags), list(dict.fromkeys(ks))
    if matrix or among:
        others = {"--explain": explain, "--exact": exact, "--timeline": timeline, "--plot": plot}
        others |= {"--save": save, "--method": method != "grid"}
        print_matrix(paths, config, {**flags, **others}, among, ks, html, as_json=as_json)
        return
    (pair,), span = config.pairs, None if timeline is None else _span_length(timeline)
    config = replace(
        config, pairs=(replace(pair, time=pair.time or "time") if span or html else pair,)
    )
    asked = explain or bool(flags["--describe"] and pair.describe)
    explain = asked or bool(html and pair.describe)
    summarizer = Summarizer(config.pairs[0], method, keep=exact, span=span, explain=explain)
    files = record_files(paths, config, flags)
    outputs.check_outputs([f.path for f in files], {"--plot": plot, "--save": save, "--html": html})
    summary = summarise(summarizer, files, config.levels, ks)
    if save:
        outputs.write(save, summarizer.result[1].to_bytes())
    if too_many := [k for k in ks if not k <= summary.count]:
        raise ConfigError(f"--k {too_many[0]:g} is more than the {summary.count:,} pairs read.")

    analysis = summarizer.analysis(config.levels, ks)
    notes = advice.thin_tails(summary.count, config.levels, ks)
    outputs.tell(*notes, *(analysis.total.notes if asked else ()))
    if span and not analysis.timeline:
        raise Failure(
            f"no row has a time in {summarizer.pair.time!r}, so there is no timeline. "
            f"Name the field with --time. Its {advice_on(largest(files))}."
        )
    if html:  # It comes first, since `| head` ends the process while it prints.
        outputs.write(html, page.of_analysis(analysis, summarizer.notes() + notes))
    analysis = replace(analysis, is_explained=asked)
    if as_json:
        click.echo(json.dumps(analysis.as_json(), indent=2))
    else:
        outputs.show(terminal.paragraphs(analysis), Console(highlight=False))
    if plot:
        _draw(plot, analysis)
    if analysis.misses:
        raise Failure("an interval misses the exact value. This is a bug.")


def _span_length(text: str) -> int:
    """A span stands for a window of the service, so it may be what a window may."""
    with suppress(values.BadValue):
        if seconds := values.window(text).seconds:
            return seconds
    raise ConfigError(f"--timeline is {text!r}. It must be whole seconds from 10s up, such as 5m.")


def _draw(path: Path, analysis: Analysis) -> None:
    if analysis.total.summary.count < plot_process.FEWEST_PAIRS:
        raise Failure(f"a plot needs {plot_process.FEWEST_PAIRS} pairs, so none was drawn.")
    from cotail_consumer.report.plots import tails as plots

    form, followed = outputs.form_of(path), [t.row for t in analysis.tails if not t.is_tied]
    timeline = (analysis.timeline, followed) if analysis.timeline else None
    summary, pair, exact = analysis.total.summary, analysis.pair, analysis.exact.get(None)
    drawn = plots.render(summary, pair.x, pair.y, form, exact, timeline)
    outputs.write(path, drawn)
