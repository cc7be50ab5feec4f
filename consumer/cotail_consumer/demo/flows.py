"""Generated flows: most have one packet, a few have thousands, and a few sizes are very common."""

import msgspec
import numpy as np

KEY = "exporter"
VICTIM = "edge-2"

_EXPORTERS = {"core-1": 0.3, "core-2": 0.25, "edge-1": 0.2, VICTIM: 0.15, "branch-1": 0.1}
_INCIDENT_SHARE = 1 / 200


def generate(rng: np.random.Generator, count: int, *, incident: bool) -> list[bytes]:
    """In an incident, one flow in 200 comes through `VICTIM` with hundreds of 40-byte packets."""
    exporter = rng.choice(list(_EXPORTERS), count, p=list(_EXPORTERS.values()))
    packets = np.minimum(rng.pareto(1.1, count) + 1, 20_000).astype(int)
    # Long flows are mostly transfers of full packets, and short ones probes and queries.
    transfer = rng.random(count) < 0.92 * packets / (packets + 4)
    full = rng.choice([1500, 1500, 1420, 1280, 576], count)
    small = rng.choice([40, 40, 52, 52, 60, 76, 120, 240], count)
    size = np.where(transfer, full, small)

    if incident:
        flood = rng.random(count) < _INCIDENT_SHARE
        exporter[flood], size[flood] = VICTIM, 40
        packets[flood] = rng.integers(150, 500, flood.sum())

    rows = zip(exporter.tolist(), (packets * size).tolist(), packets.tolist(), strict=True)
    return [msgspec.json.encode({KEY: key, "bytes": x, "packets": y}) for key, x, y in rows]
