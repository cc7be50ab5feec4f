"""How to read a replayed file as `analyze` does. A topic has a clock that the file had not."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from cotail_consumer.cli.command_line import run_command
from cotail_consumer.config.model import Config, Pair

if TYPE_CHECKING:
    from cotail_consumer.offline.stamps import Stamper
    from cotail_consumer.records.files.record_file import RecordFile

_RECENT = 300  # seconds. Such records are as good as live.


def what_next(
    file: RecordFile, config: Config, connection: Mapping[str, object], stamper: Stamper | None
) -> Iterator[str]:
    pair = config.pairs[0]
    flags = {**connection, "--preset": file.reading.preset.name}
    flags["--field"] = tuple(f"{name}={file.spelling(own)}" for name, own in pair.own_fields)
    if connection["--config"] and config.syntax.format:
        flags["--format"] = "json"
    for flag, name in (("--x", pair.x), ("--y", pair.y)):
        if len(config.pairs) == 1 and file.spelling(name) != name:  # On a topic, case counts.
            flags[flag] = file.spelling(name)
    if stamper and stamper.earliest < time.time() - _RECENT:
        flags["--window"] = "all"
    if stamper and stamper.disorder > Pair.grace:
        grace = f"--grace {math.ceil(stamper.disorder) + 10}s"
        yield f"The records of a pipe are not sorted. For a rollup or --hosts, add {grace}."
    yield "To read them as `cotail analyze` does:"
    yield from run_command(flags).splitlines()
