from collections.abc import Mapping

import click

from cotail_consumer.cli import options
from cotail_consumer.cli.serving import EXPORTER_ADDRESS, serve
from cotail_consumer.exporter.exporter import Exporter
from cotail_consumer.worker.worker import Worker


@click.command()
@options.settings()
def run(flags: Mapping[str, object]) -> None:
    """Run a worker and an exporter in one process.

    Flags beat COTAIL_* variables (COTAIL_MAX_KEYS for --max-keys), which beat the config file.
    """
    serve(flags, [Worker, Exporter], EXPORTER_ADDRESS)
