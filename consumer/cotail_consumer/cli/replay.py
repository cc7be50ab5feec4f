import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress, TextColumn

from cotail_consumer import logs
from cotail_consumer.cli import options
from cotail_consumer.config.load import load
from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.kafka.clients import Clients
from cotail_consumer.kafka.sender import Sender
from cotail_consumer.records.files import RecordFile


@click.command()
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
)
@options.settings("--topic", "--bootstrap-servers", "--kafka-option", "--config")
@click.option(
    "--rate",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    envvar="COTAIL_RATE",
    help="Records a second.  [default: as fast as possible]",
)
def replay(paths: Sequence[Path], flags: Mapping[str, object], rate: float | None) -> None:
    """Send the records of files to a topic, as JSON.

    A FILE is JSON Lines, or CSV with a header; plain or gzip.
    """
    config = load(flags, os.environ)
    if len(config.topics) > 1:
        raise ConfigError("replay sends to one topic, and several are named. Give one --topic.")
    logs.configure(logging.WARNING)
    files = [RecordFile(path) for path in paths]
    sender = Sender(Clients(config.kafka), config.topics[0])
    try:
        for record in _paced(_with_progress(files), rate):
            sender.send(record)
    finally:
        sender.flush()
        click.echo(f"Sent {sender.delivered:,} records to {config.topics[0]}.")
        for file in files:
            for note in file.notes():
                click.echo(note, err=True)
    if empty := [str(file.path) for file in files if not file.records]:
        raise Failure(f"there is no record in {', '.join(empty)}. Give JSON Lines or CSV.")


def _with_progress(files: Sequence[RecordFile]) -> Iterator[bytes]:
    columns = (
        TextColumn("{task.description}", markup=False),
        *Progress.get_default_columns()[1:],
        TextColumn("{task.fields[records]:,} records"),
    )
    with Progress(*columns, console=Console(stderr=True)) as progress:
        for file in files:
            size = file.path.stat().st_size
            name = click.format_filename(file.path, shorten=True)
            task = progress.add_task(name, total=size or None, records=0)
            shown_at = 0.0
            for record in file:
                yield record
                if (now := time.monotonic()) > shown_at + 0.1:
                    progress.update(task, completed=file.bytes_read, records=file.records)
                    shown_at = now
            progress.update(task, total=1, completed=1, records=file.records)


def _paced(records: Iterable[bytes], rate: float | None) -> Iterator[bytes]:
    start = time.monotonic()
    for number, record in enumerate(records):
        if rate and (early := start + number / rate - time.monotonic()) > 0.005:
            time.sleep(early)
        yield record
