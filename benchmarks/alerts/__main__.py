"""Prints the tables of docs/background/detection.md, which gives the method."""

from pathlib import Path

import click

from benchmarks.alerts import added, calm, labelled, made_up, sirens, traffic
from benchmarks.tables import show

USUAL = ("labelled", "added", "calm")


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice([*USUAL, "lambda"]))
@click.option(
    "--data", envvar="COTAIL_TEST_DATA", required=True, type=click.Path(True, path_type=Path)
)
@click.option("--made-up", "of_made_up", is_flag=True, help="Try λ on made-up floods instead.")
def main(parts: tuple[str, ...], data: Path, of_made_up: bool) -> None:
    if of_made_up:
        made_up.report(data)
        return
    parts = parts or USUAL
    if "labelled" in parts:
        show("Attacks inside their own traffic", labelled.table(data))
    if "added" in parts:
        show("Six real attacks, added to other traffic", added.table(data))
    if "calm" in parts:
        show("Findings with no attack added, and in brackets those that alert", calm.table(data))
    if "lambda" in parts:
        networks = [traffic.university(data), traffic.server(data), traffic.isp(data)]
        show("The added attacks that fire the alerts on λ and on totals", sirens.table(networks))


if __name__ == "__main__":
    main()
