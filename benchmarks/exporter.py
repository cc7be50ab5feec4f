"""An exporter's cost as partitions grow, with default windows and 50 keys.

It runs the exporter's own merge and HTTP server on checkpoints held in memory.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from prometheus_client import CollectorRegistry

from benchmarks.flows import EXPORTERS, counters
from benchmarks.tables import show
from cotail_consumer.config.model import Address, Config, Pair
from cotail_consumer.exporter.merger import Merger
from cotail_consumer.exporter.metrics import SnapshotCollector
from cotail_consumer.framing import Source
from cotail_consumer.records.pairs import Points
from cotail_consumer.records.values.labels import Labels
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.state_records import StateRecords
from cotail_consumer.web.server import Server

CONFIG = Config(("flows",), (Pair("size", key="exporter"),), {})
RATE = 2000  # flows a second on each partition
VARIANTS = 4  # Partitions past these are copies, since making one takes some seconds.
HISTORY = 2 * 3600
# A minute after a multiple of five, panes move into `all`: the costliest refresh there is.
TURNOVER = 1_800_000_000 + HISTORY + 60
TIMES = range(TURNOVER - 20, TURNOVER + 35, 5)

Records = list[tuple[str, bytes | None]]


def checkpoints(seed: int) -> list[Records]:
    """Of one partition, at each of `TIMES`."""
    rng, names = np.random.default_rng(seed), [f"192.0.2.{n}" for n in range(EXPORTERS)]
    state, written = PartitionState(Source("flows", 0), CONFIG, "id", 0), []
    before = TIMES[0] - HISTORY
    for now in [*range(before + 300, TIMES[0], 300), *TIMES]:
        count = RATE * (now - before)
        keys = Labels(names, rng.integers(0, EXPORTERS, count))
        times = np.linspace(before, now, count, endpoint=False)
        points = Points(*counters(rng, count).astype(float), times, keys)
        state.absorb({CONFIG.pairs[0].fingerprint: points}, state.next_offset + count, now, now)
        state.note_end(state.next_offset, now)
        if (before := now) in TIMES:
            written.append(state.checkpoint(now))
            state.committed()
    return written


def scrape_seconds(url: str) -> float:
    request = Request(f"{url}/metrics", headers={"Accept-Encoding": "gzip"})
    began = time.perf_counter()
    build_opener(ProxyHandler({})).open(request).read()
    return time.perf_counter() - began


def measure(partitions: int, variants: list[list[Records]]) -> list[str]:
    sources = [Source("flows", number) for number in range(partitions)]
    state_records, merger, registry, latest = (
        StateRecords(),
        Merger(CONFIG),
        CollectorRegistry(),
        [None],
    )
    registry.register(collector := SnapshotCollector(lambda: latest[0]))

    def refresh(step: int) -> float:
        began = time.perf_counter()
        for number in range(partitions):
            for key, value in variants[number % VARIANTS][step]:
                own = value and bytes(bytearray(value))  # as if it had come from Kafka
                state_records.put(key.replace("flows/0", f"flows/{number}"), own)
        found = {source: state_records.checkpoint(source) for source in sources}
        collector.prepare(snapshot := merger.snapshot(found, sources, TIMES[step]))
        latest[0] = snapshot
        return time.perf_counter() - began

    with Server(Address("127.0.0.1", 0), registry, {}) as server, ThreadPoolExecutor() as thread:
        first, *later = map(refresh, range(len(TIMES) - 1))
        busy, scrapes = thread.submit(refresh, len(TIMES) - 1), []
        while not busy.done():
            scrapes.append(scrape_seconds(server.url))
            time.sleep(0.1)
        idle = median(scrape_seconds(server.url) for _ in range(5))
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return [
        *(str(partitions), f"{first:.1f} s", f"{median(later):.1f} s", f"{max(later):.1f} s"),
        *(f"{1000 * idle:.0f} ms", f"{1000 * max(scrapes):.0f} ms", f"{int(peak) / 1000:.0f} MB"),
    ]


def rows(variants: list[list[Records]]) -> Iterator[list[str]]:
    refreshes = ["first refresh", "usual refresh", "longest"]
    yield ["partitions", *refreshes, "scrape", "longest during a refresh", "memory"]
    for partitions in (8, 64, 512):
        with get_context("spawn").Pool(1) as process:  # so that each has its own peak of memory
            yield process.apply(measure, (partitions, variants))


if __name__ == "__main__":
    variants = list(map(checkpoints, range(VARIANTS)))
    held, *changes = (sum(len(value or b"") for _, value in each) for each in variants[0])
    written = sum(changes) / (TIMES[-1] - TIMES[0])
    print(f"A partition holds {held / 1e6:.1f} MB, and writes {written / 1000:.0f} KB a second.")
    show("An exporter", rows(variants))
