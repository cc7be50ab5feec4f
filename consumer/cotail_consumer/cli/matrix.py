"""What `analyze --matrix` does."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import click
from rich.console import Console

from cotail_consumer.cli import outputs
from cotail_consumer.cli.files import record_files
from cotail_consumer.cli.progress import read_all
from cotail_consumer.config.model import Config
from cotail_consumer.errors import ConfigError

_OF_ONE_PAIR = ["--x", "--y", "--key", "--every", "--describe", "--explain", "--exact"]
_OF_ONE_PAIR += ["--timeline", "--plot", "--save", "--method"]


def print_matrix(
    paths: Sequence[Path],
    config: Config,
    flags: Mapping[str, object],
    among: str | None,
    ks: Sequence[float],
    html: Path | None,
    *,
    as_json: bool,
) -> None:
    from cotail_consumer.offline.matrix import MatrixMaker
    from cotail_consumer.report.html import page
    from cotail_consumer.report.terminal.matrix import paragraphs

    if given := [flag for flag in _OF_ONE_PAIR if flags[flag]]:
        raise ConfigError(f"{given[0]} is for one pair, and --matrix takes all. Leave one out.")
    names = list(dict.fromkeys(filter(None, map(str.strip, (among or "").split(",")))))
    files, maker = record_files(paths, config, flags), MatrixMaker(config.pairs[0], names)
    outputs.check_outputs([file.path for file in files], {"--plot": None, "--html": html})
    read_all(files, maker.read)
    outputs.tell(*(notes := [note for file in files for note in file.notes()]))
    matrix = maker.matrix(config.levels, ks)
    if html:
        outputs.write(html, page.of_matrix(matrix, notes))
    if as_json:
        click.echo(json.dumps(matrix.as_json(), indent=2))
    else:
        outputs.show(paragraphs(matrix), Console(highlight=False))
