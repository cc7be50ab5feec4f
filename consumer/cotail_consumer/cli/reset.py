import logging
import os
from collections.abc import Mapping

import click

from cotail_consumer import logs
from cotail_consumer.cli import options
from cotail_consumer.config.load import load
from cotail_consumer.errors import Failure
from cotail_consumer.kafka.cluster import Cluster
from cotail_consumer.kafka.errors import Unavailable


@click.command()
@options.settings()
@click.option("--yes", is_flag=True, help="Delete without asking.")
def reset(flags: Mapping[str, object], yes: bool) -> None:
    """Delete a group's summaries, so that it reads everything again.

    It takes the flags of `run`, and needs only --group and the connection. It deletes only what it
    can show to be cotail's. If it is cut off, run it again.
    """
    from cotail_consumer.kafka.reset import delete, survey

    config = load(flags, os.environ, {"topics": ()})
    logs.configure(logging.WARNING)
    cluster = Cluster(config)
    cluster.connect()
    try:
        try:
            doomed = survey(cluster)
        except Failure as refusal:
            raise Failure(f"{refusal} Nothing was deleted.") from None
        if not (doomed.group or doomed.topics):
            click.echo(f"The group {config.group} has nothing on {cluster.clients.servers}.")
            return
        click.echo(f"On {cluster.clients.servers}, this deletes:")
        if doomed.group:
            click.echo(f"- the consumer group {doomed.group}, with its offsets")
        for name in doomed.topics:
            state = f"all summaries and history of {', '.join(doomed.inputs) or 'the group'}"
            holds = state if name == config.state_topic else "open buckets"
            click.echo(f"- the topic {name}, with {holds}")
        click.echo("Only what the input still holds can be read again.")
        if not yes:
            click.confirm("Delete them?", abort=True)
        delete(cluster, doomed)
    except Unavailable as cause:
        raise Failure(f"{cause}. Run `cotail reset` again.") from None
    click.echo(f"Deleted. The next start reads from the {config.start} offsets.")
