from collections.abc import Mapping

import click

from cotail_consumer.cli import options
from cotail_consumer.cli.serving import EXPORTER_ADDRESS, serve
from cotail_consumer.exporter.exporter import Exporter


@click.command()
@options.settings()
def exporter(flags: Mapping[str, object]) -> None:
    """Merge the workers' summaries and serve the metrics.

    Give it the same settings as the workers. Any number of exporters give the same answer.
    """
    serve(flags, [Exporter], EXPORTER_ADDRESS)
