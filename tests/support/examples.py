"""Records through a worker and an exporter in memory, and who is in a tail by counting."""

from collections import Counter

import numpy as np

from support.model import NOON
from support.oracle import TAILS, Oracle
from support.rollup_model import RollupPipeline

VICTIM = {"dst": "192.0.2.9", "dst_port": 53}


def ordinary(count, seed=0, exporters=3):
    """Flows between very many hosts, whose bytes and packets rise together."""
    rng = np.random.default_rng(seed)
    packets = np.exp(rng.normal(5, 1.2, count)).round() + 1
    sizes = (packets * rng.uniform(600, 1500, count)).round()
    others = rng.integers([0, 0, 1024, 0], [5000, 5000, 60_000, exporters], (count, 4)).tolist()
    return [
        {
            "bytes": x,
            "packets": y,
            "src": f"10.1.{src >> 8}.{src & 255}",
            "dst": f"10.2.{dst >> 8}.{dst & 255}",
        }
        | {"src_port": port, "dst_port": 443, "proto": "TCP", "exporter": f"edge-{via}"}
        for x, y, (src, dst, port, via) in zip(
            sizes.tolist(), packets.tolist(), others, strict=True
        )
    ]


def with_flood(flows, every, shared=VICTIM, packets=(3000, 9000), size=40):
    """One flow in so many becomes one of a flood."""
    rng, flows = np.random.default_rng(every), list(flows)
    for at in range(0, len(flows), every):
        count = int(rng.integers(*packets))
        flows[at] = flows[at] | shared | {"packets": count, "bytes": count * size}
    return flows


def spread_over(records, seconds=300, since=0):
    return [each | {"time": since + n * seconds / len(records)} for n, each in enumerate(records)]


def played(config, records, partitions=1, pipeline=None, every=30):
    """The records, which are in order of time, are dealt out to the partitions in turn."""
    pipeline = pipeline or RollupPipeline(config, partitions, closers=len(config.rollups[:1]))
    turns = np.array([each["time"] // every for each in records])
    for turn in np.unique(turns).tolist():
        own = records[slice(*np.searchsorted(turns, [turn, turn + 1]))]
        for partition in range(partitions):
            pipeline.produce(own[partition::partitions], partition)
        pipeline.turn((turn + 1) * every, most=len(own))
    return pipeline


def first_window(pipeline, now):
    return pipeline.snapshot(NOON + now).windows[0].merged


def by_counting(records, tail, level, part, field, names=("bytes", "packets")):
    """Each value's share of a part. Records that tie at the edge split its places."""
    oracle = Oracle(*([each[name] for each in records] for name in names))
    x, y = (
        oracle.shares(a, sign, level * len(records))
        for a, sign in zip("xy", TAILS[tail], strict=True)
    )
    weights = {"both": x * y, "x": x * (1 - y), "y": (1 - x) * y}[part]
    shares, total = Counter(), weights.sum()
    for at in np.flatnonzero(weights):
        shares[str(records[at].get(field, ""))] += weights[at] / total
    return shares
