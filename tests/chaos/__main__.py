"""`python -m chaos` makes a run for each seed, and fails if any record is not counted once."""

import shutil
from pathlib import Path

import click

from chaos.run import cluster, run


@click.command(help=__doc__)
@click.option("--seed", "seeds", type=int, multiple=True, default=range(1, 11), help="Repeatable.")
@click.option("--faults", type=click.IntRange(1), default=100, help="For each seed.")
@click.option("--unfenced", is_flag=True, help="Take the fencing out, to see a run fail.")
def main(seeds, faults, unfenced):
    shutil.rmtree(folder := Path("build/chaos").resolve(), ignore_errors=True)
    folder.mkdir(parents=True)
    with cluster(folder) as kafka:
        for seed in seeds:
            (own := folder / f"seed-{seed}").mkdir()
            got = run(kafka, own, seed, faults, fenced=not unfenced, say=click.echo)
            kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(got.faults.items()))
            click.echo(
                f"seed {seed}: {got.faults.total()} faults ({kinds}), {got.records:,} records, "
                f"{got.late:,} of them late, {got.scrapes:,} scrapes, "
                f"{got.told['start']:,} findings with {got.told['change']:,} changes "
                f"and {got.told['end']:,} ends"
            )
            if got.problems:
                raise click.ClickException("\n".join([*got.problems, f"The logs are in {own}."]))
    click.echo("Every record was counted once, no count fell, and the findings are a file's.")


main()
