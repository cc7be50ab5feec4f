"""Prints the tables of docs/background/explanation.md, which gives the method."""

from pathlib import Path

import click

from benchmarks.explain import causes, margins
from benchmarks.tables import show


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["margin", "floods", "calm", "state"]))
@click.option("--data", envvar="COTAIL_TEST_DATA", type=click.Path(True, path_type=Path))
def main(parts: tuple[str, ...], data: Path | None) -> None:
    if not parts or "margin" in parts:
        show(f"How often, of {margins.TRIALS} streams, the truth was held", margins.table())
    if not data:
        click.echo("Causes are not measured: set COTAIL_TEST_DATA to the folder of real captures.")
        return
    for name, title, table in (
        ("floods", "Floods added to the backbone", causes.floods),
        ("calm", "Causes that are named in calm traffic", causes.calm),
        ("state", "State and series", causes.costs),
    ):
        if not parts or name in parts:
            show(title, table(data))


if __name__ == "__main__":
    main()
