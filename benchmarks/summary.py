"""The speed of `update` as a ratio to sorting the two columns, and the size of the result."""

import platform
import timeit

import numpy as np
from rich.console import Console
from rich.table import Table

from cotail import CopulaSummary

PAIRS = 4_000_000
SIZE_AT = 300_000


def gaussian(rng: np.random.Generator) -> np.ndarray:
    return rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], PAIRS).T.copy()


def flow_counters(rng: np.random.Generator) -> np.ndarray:
    packets = rng.zipf(2.1, PAIRS)
    return np.array([packets * rng.integers(40, 1501, PAIRS), packets], float)


def stored(x: np.ndarray, y: np.ndarray) -> bytes:
    summary = CopulaSummary(epsilon=0.02)
    summary.update(x, y)
    return summary.to_bytes()  # So that nothing is left in a buffer.


def measure(x: np.ndarray, y: np.ndarray) -> list[str]:
    rivals = (lambda: stored(x, y), lambda: (np.argsort(x), np.argsort(y)))
    # In turns, so that a busy spell of the machine falls on both.
    ours, peer = np.min([[timeit.timeit(run, number=1) for run in rivals] for _ in range(5)], 0)
    sizes = [f"{len(stored(x[:n], y[:n])) / 1000:.0f} KB" for n in (SIZE_AT, PAIRS)]
    return [f"{PAIRS / ours / 1e6:.1f} M/s", f"{peer / ours:.2f}", *sizes]


def main() -> None:
    table = Table(
        "stream",
        "update",
        "times argsort's speed",
        f"size at {SIZE_AT:,}",
        f"at {PAIRS:,}",
        caption=f"best of 5; Python {platform.python_version()}, numpy {np.__version__}",
    )
    for stream in (gaussian, flow_counters):
        table.add_row(stream.__name__, *measure(*stream(np.random.default_rng(0))))
    Console().print(table)


if __name__ == "__main__":
    main()
