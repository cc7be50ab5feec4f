"""Prints the worker's tables of docs/background/benchmarks.md, which gives the method."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.consumers.workers import fill, run
from benchmarks.tables import PEER_PYTHON, show
from support.broker import QUICK, SINGLE_NODE, JavaKafka
from support.rig import Rig

BACKLOG = 20_000_000
RECORDS = 4_000_000  # enough for a few checkpoints
ROUNDS = 5
KEYS = ("--key", "exporter")
ROLLUP = ("--every", "1s", "--x", "sum(bytes)", "--y", "distinct(src, dst)")


def speeds(rig: Rig) -> Iterator[list[str]]:
    def peer(name: str, python: str | Path = PEER_PYTHON) -> float:
        command = [python, "-P", Path(__file__).with_name("peers.py"), name, rig.servers, rig.topic]
        return float(subprocess.check_output(command, cwd=rig.folder))

    rivals: dict[str, Callable[[], float]] = {
        "cotail worker": lambda: run(rig, RECORDS).rate,
        "with 50 keys": lambda: run(rig, RECORDS, KEYS).rate,
        "with a rollup": lambda: run(rig, RECORDS, ROLLUP).rate,
        "a bare `consume()` loop": partial(peer, "bare", sys.executable),
        "Bytewax": partial(peer, "bytewax"),
        "Quix Streams": partial(peer, "quix"),
        "`poll()` and `json.loads`": partial(peer, "poll", sys.executable),
    }
    # In turns, so that a busy spell of the machine falls on all.
    rates = np.array([[rival() for rival in rivals.values()] for _ in range(ROUNDS)])
    yield ["", "thousand records a second", "of the worker's speed", "the worker is faster by"]
    for name, own in zip(rivals, rates.T, strict=True):
        ratios = own / rates[:, 0]
        yield [name, _spread(own / 1000, 0), _spread(ratios, 2), _spread(1 / ratios, 2)]


def scale(rig: Rig) -> Iterator[list[str]]:
    yield ["workers", "pair", "CPU for each record", "memory of each", "state written"]
    kinds = [(count, "plain", ()) for count in (1, 2, 4)]
    for workers, name, flags in [*kinds, (1, "50 keys", KEYS), (1, "rollup", ROLLUP)]:
        got = run(rig, RECORDS, flags, workers)
        yield [
            *(str(workers), name, f"{1e6 * got.cpu_per_record:.2f} µs"),
            f"{got.memory.max() / workers / 1e6:.0f} MB",
            f"{got.state_bytes / np.ptp(got.seconds) / 1000:.0f} KB/s",
        ]


def memory(rig: Rig) -> Iterator[list[str]]:
    yield ["pair", "by 2 million records", "by 20 million", "growth"]
    for name, flags in (("plain", ()), ("50 keys", KEYS)):
        early, late = map(run(rig, BACKLOG, flags).peak_memory, (2_000_000, BACKLOG))
        yield [name, f"{early / 1e6:.0f} MB", f"{late / 1e6:.0f} MB", f"{late / early - 1:.0%}"]


def _spread(values: np.ndarray, digits: int) -> str:
    least, middle, most = (f"{each:.{digits}f}" for each in np.quantile(values, [0, 0.5, 1]))
    return middle if least == most else f"{middle} ({least}–{most})"


with (
    tempfile.TemporaryDirectory() as folder,
    closing(JavaKafka(Path(folder), settings=QUICK | SINGLE_NODE)) as kafka,
    closing(Rig(kafka.address, Path(folder), quiet=True)) as rig,
):
    print(f"{BACKLOG:,} records of {fill(rig, BACKLOG):.0f} bytes")
    show(f"Speed: the median and range of {ROUNDS} rounds", speeds(rig))
    show("More workers", scale(rig))
    show("A worker's peak memory", memory(rig))
