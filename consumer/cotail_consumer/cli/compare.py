import json
from collections.abc import Mapping
from pathlib import Path

import click
from rich.console import Console

from cotail_consumer.cli import options, outputs
from cotail_consumer.cli.files import (
    ANALYSIS_FLAGS,
    PATH,
    config_for_one_pair,
    record_files,
    summarise,
)
from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.report import dependence_words as words
from cotail_consumer.report.analysis import Analysis
from cotail_consumer.report.comparison import Comparison
from cotail_consumer.report.figures import THINNEST_TAIL
from cotail_consumer.report.terminal import comparison as comparison_text


@click.command()
@click.argument("before", type=PATH)
@click.argument("after", type=PATH)
@options.settings(*ANALYSIS_FLAGS)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the text.")
def compare(before: Path, after: Path, flags: Mapping[str, object], as_json: bool) -> None:
    """Tell whether λ has moved by more than noise, and who moved it.

    BEFORE and AFTER are each a file of records, a folder of such files, or a saved summary.
    """
    from cotail_consumer.offline.summarizer import Summarizer

    if before == after == Path("-"):
        raise ConfigError("standard input can be read only once. Give a file for one of the two.")
    config = config_for_one_pair(flags)

    def analysis(path: Path) -> Analysis:
        summarizer = Summarizer(config.pairs[0], "grid", keep=False, explain=True)
        summarise(summarizer, record_files([path], config, flags), config.levels, ())
        found = summarizer.analysis(config.levels, ())
        outputs.tell(*(f"{path}: {note}" for note in found.total.notes if found.pair.describe))
        return found

    comparison = Comparison(analysis(before), analysis(after))
    measures = [
        (each.x, each.y, each.every) for each in (comparison.before.pair, comparison.after.pair)
    ]
    if measures[0] != measures[1] and ("x", "y", None) not in measures:
        one, other = (words.title(each.pair) for each in (comparison.before, comparison.after))
        raise ConfigError(f"{before} is of {one}, and {after} of {other}, so they do not compare.")
    if not comparison.changes:
        raise Failure(f"no tail has {THINNEST_TAIL} pairs in both. Give a higher --level.")
    if as_json:
        click.echo(json.dumps(comparison.as_json(), indent=2))
    else:
        outputs.show(comparison_text.paragraphs(comparison), Console(highlight=False))
