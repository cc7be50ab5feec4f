"""The files that a command is given, and the flags that describe them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cotail_consumer.advice.settings import on_levels
from cotail_consumer.cli import outputs
from cotail_consumer.cli.progress import read_all, show_share
from cotail_consumer.config.load import load
from cotail_consumer.config.model import MESSAGE_KEY, Config, Pair
from cotail_consumer.config.pairs import Purpose
from cotail_consumer.errors import ConfigError, Failure

if TYPE_CHECKING:
    from cotail import CopulaSummary
    from cotail_consumer.offline.summarizer import Summarizer
    from cotail_consumer.records.files.record_file import RecordFile

FILE_FLAGS = (
    "--preset",
    "--field",
    "--format",
    "--unwrap",
    "--columns",
    "--delimiter",
    "--decimal",
    "--encoding",
    "--schema",
    "--message-type",
)

PAIR_FLAGS = (
    "--x",
    "--y",
    "--key",
    "--where",
    "--every",
    "--grace",
    "--epsilon",
    "--time",
    "--scale-sampled",
)

ANALYSIS_FLAGS = (
    *PAIR_FLAGS,
    *("--max-keys", "--level", "--tail", "--describe", "--config", "--date-order"),
    *FILE_FLAGS,
)

PATH = click.Path(exists=True, allow_dash=True, path_type=Path)

files_argument = click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=PATH,
)


def record_files(
    paths: Sequence[Path], config: Config, flags: Mapping[str, object]
) -> list[RecordFile]:
    """Only the flag names a file's format. One in the config or a variable is for the topic."""
    from cotail_consumer.records.files.record_file import RecordFile

    syntax = config.syntax if flags["--format"] else replace(config.syntax, format=None)
    each_once: dict[object, Path] = {}
    for path in chain.from_iterable(map(_files_in, paths)):
        if (first := each_once.setdefault(outputs.identity(path), path)) is not path:
            outputs.tell(f"{path} is the same file as {first}, so it is read once.")
    files = [RecordFile(path, syntax, *config.pairs) for path in each_once.values()]
    named = set(paths)
    for file in files:
        file.is_in_a_folder = file.path not in named
        file.memory = files[0].memory  # A flow may go on in the next file.
    return files


def for_files(pair: Pair) -> Pair:
    """Fit a pair to files, which have neither Kafka's keys nor its timestamps."""
    if pair.key == MESSAGE_KEY:
        raise ConfigError(f"a file has no Kafka keys. Give --key a field, not {MESSAGE_KEY}.")
    return replace(pair, time=pair.time or "time") if pair.every else pair


def config_for_one_pair(flags: Mapping[str, object]) -> Config:
    config = load(flags, os.environ, {"topics": (), "levels": ()}, Purpose.ANALYSIS)
    pair, *others = config.reported
    if others:
        raise ConfigError("this takes one pair, and the config has several. Give --x and --y.")
    return replace(config, pairs=(for_files(pair),), levels=pair.levels)


def summarise(
    summarizer: Summarizer,
    files: Sequence[RecordFile],
    levels: Sequence[float],
    ks: Sequence[float],
) -> CopulaSummary:
    """Read the files, tell what was skipped, and fail if they give no pair."""
    from cotail_consumer.offline import diagnosis

    read_all(files, summarizer.read)
    summarizer.finish()
    show_share("the timeline", summarizer.make_timeline(levels, ks))
    outputs.tell(*filter(None, [on_levels(levels), *summarizer.notes()]))
    if not (summary := summarizer.result[1].total.summary).count:
        raise Failure(diagnosis.why_empty(summarizer))
    return summary


def _files_in(path: Path) -> list[Path]:
    """The file itself, or all below a folder but those that are hidden."""
    if not path.is_dir():
        return [path]
    shown = (f for f in path.rglob("*") if not any(p[0] in "._" for p in f.relative_to(path).parts))
    if not (files := sorted(filter(Path.is_file, shown))):
        raise ConfigError(f"the folder {path} holds no file.")
    return files
