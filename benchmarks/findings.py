"""`cotail findings` beside `analyze` on one keyed rollup, and on a file ten times as long."""

import gzip
import random
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks.tables import run_cotail, show

ISP = ("--key=host", "--x=sum(bytes)", "--y=sum(peers)", "--every=10m")


class Capture(NamedTuple):
    name: str
    seconds: int  # by which each copy follows the last
    for_analyze: Sequence[str]
    for_findings: Sequence[str]


CAPTURES = (
    Capture("university.flows.csv.gz", 7800, ("--key=dst", "--y=distinct(src)", "--every=1m"), ()),
    Capture("isp.hosts.csv.gz", 56 * 86_400, ISP, ISP),
)


def beside_analyze(folder: Path) -> Iterator[list[str]]:
    yield ["capture", "`analyze`", "`findings`", "times as long"]
    for name, _, for_analyze, for_findings in CAPTURES:
        rivals = (("analyze", for_analyze), ("findings", for_findings))
        rounds = [[run_cotail(c, folder / name, *f)[:2] for c, f in rivals] for _ in range(3)]
        best = np.min(rounds, axis=0)
        cells = (f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in best)
        yield [name, *cells, f"{best[1, 0] / best[0, 0]:.1f}"]


def growth(folder: Path, path: Path) -> Iterator[list[str]]:
    yield ["capture", "rows", "seconds", "peak memory, MB"]
    for name, seconds, _, flags in CAPTURES:
        header, *lines = gzip.decompress((folder / name).read_bytes()).decode().splitlines(True)
        rows, answers = [line.split(",", 1) for line in lines], set()
        for copies, shuffled in ((1, False), (10, False), (10, True)):
            lines = [
                f"{float(t) + n * seconds:.15g},{rest}" for n in range(copies) for t, rest in rows
            ]
            if shuffled:
                random.Random(0).shuffle(lines)
            path.write_text(header + "".join(lines))
            took, megabytes, answer = run_cotail("findings", path, *flags)
            yield [
                name,
                f"{len(lines):,}" + ", shuffled" * shuffled,
                f"{took:.1f}",
                f"{megabytes:.0f}",
            ]
            if copies == 10:
                answers.add(answer)
        if len(answers) > 1:
            raise click.ClickException("the order of the rows changed the findings")


@click.command(help=__doc__)
@click.argument(
    "folder", envvar="COTAIL_TEST_DATA", required=False, type=click.Path(True, path_type=Path)
)
def main(folder: Path | None) -> None:
    if not folder:
        click.echo(
            "Findings are not measured: set COTAIL_TEST_DATA to the folder of real captures."
        )
        return
    show("Beside analyze, best of 3", beside_analyze(folder))
    with tempfile.NamedTemporaryFile() as file:
        show("Ten copies, one after another in time", growth(folder, Path(file.name)))


if __name__ == "__main__":
    main()
