from collections.abc import Mapping

import click

from cotail_consumer.cli import options
from cotail_consumer.cli.serving import WORKER_ADDRESS, serve
from cotail_consumer.worker.worker import Worker


@click.command()
@options.settings()
def worker(flags: Mapping[str, object]) -> None:
    """Summarise a share of the input's partitions.

    Start as many as the load needs. Give every worker and exporter of a group the same settings.
    """
    serve(flags, [Worker], WORKER_ADDRESS)
