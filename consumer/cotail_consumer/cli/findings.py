import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console

from cotail_consumer.cli import options, outputs
from cotail_consumer.cli.files import (
    FILE_FLAGS,
    PAIR_FLAGS,
    files_argument,
    for_files,
    record_files,
)
from cotail_consumer.cli.progress import read_all, show_share
from cotail_consumer.config.load import load
from cotail_consumer.config.pairs import Purpose
from cotail_consumer.errors import ConfigError, Failure

_WIDTH_OF_A_PIPE = 120


@click.command()
@files_argument
@options.settings(
    *("--network", "--ignore", "--factor", "--others", "--period", "--history", "--tail"),
    *("--hosts", "--findings"),
    *(*PAIR_FLAGS, "--config", "--date-order"),
    *FILE_FLAGS,
    every="The length of a bucket.  [default: 1m]",
    key="Judge each value of this field apart. dst/24 is an address's prefix.",
    x="The first aggregate of a bucket, such as count().  [default: sum(bytes)]",
    y="The second. By default the peers of a src or dst key, and otherwise sum(packets).",
)
@click.option(
    "--plot",
    type=outputs.OUTPUT,
    help="Draw the history, the edge of the usual and the findings: .png, .svg or .pdf.",
)
@outputs.html_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the text.")
def findings(
    paths: Sequence[Path],
    flags: Mapping[str, object],
    plot: Path | None,
    html: Path | None,
    as_json: bool,
) -> None:
    """Name the hosts in files that went beyond the usual.

    Each minute of each host is judged against the hours before it, and the worst come first. With
    --key, --x or --y it judges that rollup instead.

    A FILE may be in any format that `analyze` reads, and - is standard input.
    """
    from cotail_consumer.findings.progress import Outcome
    from cotail_consumer.offline import diagnosis
    from cotail_consumer.offline.search import Search
    from cotail_consumer.report.terminal import findings as findings_table

    config = load(flags, os.environ, {"topics": ()}, Purpose.FINDINGS)
    if not config.pairs:
        raise ConfigError("every pair has findings = false, so there is nothing to judge.")
    config = replace(config, pairs=tuple(map(for_files, config.pairs)))
    files, search = record_files(paths, config, flags), Search(config)
    outputs.check_outputs([file.path for file in files], {"--plot": plot, "--html": html})
    read_all(files, search.read)
    show_share("judging", search.judge())

    if cause := diagnosis.why_no_buckets(search):
        outputs.tell(*(note for file in files for note in file.notes()))
        raise Failure(cause)
    outputs.tell(*(notes := [*search.notes(), *diagnosis.idle_pairs(search)]))
    result = search.result()
    judged = result.outcomes[Outcome.JUDGED]
    last = [] if judged else [f"Nothing could be judged. {diagnosis.why_unjudged(search, result)}"]
    if html:  # Files come first, since `| head` ends the process while it prints.
        from cotail_consumer.report.html import page

        outputs.write(html, page.of_findings(result, config, notes + last))
    if plot:
        from cotail_consumer.report.plots import findings as findings_plot

        outputs.write(plot, findings_plot.render(result, outputs.form_of(plot)))
    if as_json:
        click.echo(json.dumps(result.as_json(), indent=2))
    else:
        console = Console(highlight=False)
        if not console.is_terminal and "COLUMNS" not in os.environ:
            console.width = _WIDTH_OF_A_PIPE
        outputs.show(findings_table.paragraphs(result), console)
    outputs.tell(*last)
