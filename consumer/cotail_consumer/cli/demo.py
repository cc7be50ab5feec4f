from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median_low
from threading import Event
from typing import TYPE_CHECKING

import click
from rich.console import Console

from cotail_consumer import logs
from cotail_consumer.cli import options
from cotail_consumer.cli.files import FILE_FLAGS, record_files
from cotail_consumer.cli.serving import EXPORTER_ADDRESS, await_stop, until_interrupted
from cotail_consumer.config.load import load
from cotail_consumer.config.model import Config
from cotail_consumer.demo.broker import EmbeddedCluster, embedded_broker
from cotail_consumer.errors import ConfigError
from cotail_consumer.kafka.sender import Sender
from cotail_consumer.service import RoleMaker, running
from cotail_consumer.web.server import CannotListen

if TYPE_CHECKING:
    from cotail_consumer.demo.pipeline import Pipeline


@click.command()
@click.argument(
    "path",
    metavar="[FILE]",
    required=False,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
)
@options.settings("--x", "--y", "--epsilon", "--level", "--listen", *FILE_FLAGS)
@click.option("--stay", is_flag=True, help="Keep serving after the check, until Ctrl-C.")
def demo(path: Path | None, flags: Mapping[str, object], stay: bool) -> None:
    """Run the whole pipeline on an embedded broker, and check it.

    It reads generated flows with a flood and a scan in them, or any FILE that `analyze` reads.
    It ends within a minute, and fails if an interval misses the value found by sorting.
    """
    from cotail_consumer.demo import flows, script
    from cotail_consumer.demo.file_feed import FileFeed

    if not path and (flags["--x"] or flags["--y"]):
        raise ConfigError("--x and --y name fields of a FILE. Give one, or leave them out.")
    if not path and (given := [flag for flag in FILE_FLAGS if flags[flag]]):
        raise ConfigError(f"{given[0]} describes a FILE. Give one, or leave it out.")
    logs.configure(logging.ERROR)  # The tables say it all, and log lines would break them up.
    console = Console(highlight=False)
    with until_interrupted(), embedded_broker() as broker:
        fixed = {
            "--bootstrap-servers": broker,
            "--topic": "flows",
            "--checkpoint-every": "1s",
            "--window": (script.SHORT_WINDOW, "1m", "all"),
        }
        story = {} if path else {"--key": flows.KEY, "--hosts": True, **script.QUICK_FINDINGS}
        config = load({**flags, **fixed, **story}, environ={})  # Variables are for a real cluster.
        feed = FileFeed(*record_files([path], config, flags)) if path else None
        with _pipeline(feed.adapted(config) if feed else config) as pipeline:
            console.print(f"A worker and an exporter are running. Their page: {pipeline.url}/")
            console.print("λ is the share of the most extreme x whose y is extreme too.")
            console.print(
                "Its exact value is guaranteed to lie within the bounds, and ± is noise.\n"
            )
            with console.status("Joining the consumer group"):
                pipeline.await_start()
            if feed:
                script.play_file(pipeline, feed, config.levels, console)
            else:
                script.play_generated(pipeline, median_low(config.levels), console)
            script.check(pipeline, config.levels, console)
            if stay:
                console.print(f"Still serving {pipeline.url}/ and {pipeline.url}/metrics")
                console.print("Ctrl-C ends it.")
                if not path:
                    script.keep_generating(pipeline)
                await_stop(pipeline.stopped)


@contextmanager
def _pipeline(config: Config) -> Iterator[Pipeline]:
    from cotail_consumer.demo.pipeline import Pipeline
    from cotail_consumer.exporter.exporter import Exporter
    from cotail_consumer.exporter.group import Group
    from cotail_consumer.worker.worker import Worker

    cluster, stop = EmbeddedCluster(config), Event()
    roles: list[RoleMaker] = [partial(Worker, cluster), partial(Exporter, Group(cluster))]
    serve = partial(running, config, roles, stop=stop, prepare=cluster.prepare)
    with ExitStack() as stack:
        try:
            address = config.listen or EXPORTER_ADDRESS
            url = stack.enter_context(serve(address))
        except CannotListen:
            if config.listen:
                raise
            url = stack.enter_context(serve(address._replace(port=0)))
        yield Pipeline(Sender(cluster.clients, config.topics[0]), url, config.pairs[0], stop)
