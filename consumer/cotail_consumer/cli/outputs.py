"""What a command writes: paragraphs in the terminal, and files."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import click
from rich.console import Console, RenderableType

from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.logs import printable
from cotail_consumer.report.plots import process as plot_process

OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)

html_option = click.option(
    "--html", type=OUTPUT, help="Write a report with charts, as one file that can be mailed."
)

# What each flag writes, and how such a file begins.
_KINDS = {
    "--html": ("report of cotail's", rb"<!doctype html>.*<title>cotail: "),
    "--save": ("saved summary", rb"CoTl"),
    "--plot": ("plot", rb"\x89PNG|%PDF-|<\?xml.*<svg "),
}


def show(paragraphs: Iterable[RenderableType], console: Console) -> None:
    for number, paragraph in enumerate(paragraphs):
        console.line(min(number, 1))
        console.print(paragraph, soft_wrap=getattr(paragraph, "no_wrap", False))


def tell(*notes: str) -> None:
    for note in notes:
        click.echo(printable(note), err=True)


def check_outputs(inputs: Iterable[Path], outputs: Mapping[str, Path | None]) -> None:
    """Check each flag's output path before the input is read, which a pipe allows only once."""
    plot = outputs["--plot"]
    if plot and form_of(plot) not in plot_process.FORMS:
        raise ConfigError(f"--plot {plot}: the name must end in .png, .svg or .pdf.")
    if plot and not plot_process.can_plot():
        raise Failure(plot_process.INSTALL_HINT)
    taken = set(map(identity, inputs))
    for flag, path in outputs.items():
        if path is None:
            continue
        if not path.parent.is_dir():
            raise ConfigError(f"{flag} {path}: there is no folder {path.parent}.")
        if identity(path) in taken:
            raise ConfigError(
                f"{flag} {path} would overwrite another file of this call. Rename it."
            )
        taken.add(identity(path))
        _check_kind(flag, path)


def identity(path: Path) -> object:
    """A value that is equal for all the paths and links of one file."""
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def form_of(plot: Path) -> str:
    return plot.suffix[1:].lower()


def write(path: Path, content: bytes) -> None:
    """If it fails, an earlier file of that name is still whole."""
    try:
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            path.write_bytes(content)
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}.") from None


def _check_kind(flag: str, path: Path) -> None:
    """With the output's name forgotten, the shell puts the first input in its place."""
    if not path.is_file():
        return
    kind, beginning = _KINDS[flag]
    with path.open("rb") as file:
        start = file.read(2048)
    if start and not re.match(beginning, start, re.DOTALL):
        raise ConfigError(
            f"{flag} {path} would overwrite a file that is no {kind}. "
            f"Put the output's name after {flag}, or delete that file first."
        )


def _replace(path: Path, content: bytes) -> None:
    aside = path.with_name(f".cotail-{secrets.token_hex(8)}")
    try:
        with aside.open("xb") as file:
            if path.exists():
                shutil.copymode(path, aside)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
