"""Other ways to name a host, from what it received or sent in each minute."""

import pickle
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.alerts.command import Finding
from benchmarks.alerts.traffic import DAY, HOUR, WEEK, Flows
from benchmarks.tables import PEER_PYTHON

LIMITS = ((20, 100), (20, 300), (50, 1000))  # on peers or targets, and on flows received
MODELS = {"ECOD": "ecod", "isolation forest": "forest"}
_QUIET = 600  # seconds, after which a host's next unusual minute is another finding


def rivals(flows: Flows) -> Iterator[tuple[str, list[Finding]]]:
    minutes = np.concatenate([_minutes(flows, "dst", "src"), _minutes(flows, "src", "dst")]).view(
        np.recarray
    )
    for peers, count in LIMITS:
        factor = np.maximum(minutes.peers / peers, minutes.flows / count * (minutes.side == "dst"))
        yield (
            f"over {peers} peers or {count} flows",
            _joined(minutes[factor > 1], factor[factor > 1]),
        )
    for name, model in MODELS.items():
        flagged = minutes[_outliers(minutes, model)]
        yield name, _joined(flagged, flagged.flows)


def _minutes(flows: Flows, side: str, other: str) -> np.recarray:
    """A sender's peers are its targets: pairs of a host and a port."""
    hosts, host = np.unique(flows[side], return_inverse=True)
    peer = np.unique(flows[other], return_inverse=True)[1]
    if side == "src" and "dst_port" in flows.dtype.names:
        peer = peer << 16 | flows.dst_port
    cells, cell = np.unique((flows.time // 60).astype(int) * len(hosts) + host, return_inverse=True)
    columns = {
        "time": cells // len(hosts) * 60,
        "host": hosts[cells % len(hosts)].astype(object),
        "side": np.full(len(cells), side),
        "peers": np.bincount(np.unique(cell << 40 | peer) >> 40),
        "flows": np.bincount(cell),
        "bytes": np.bincount(cell, flows.bytes),
    }
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def _outliers(minutes: np.recarray, model: str) -> list[int]:
    """Each side is fitted to its last week anew each hour, or each day where there are weeks."""
    time, features = minutes.time, np.log2(np.maximum([minutes.bytes, minutes.peers], 1)).T
    step, jobs, asked = DAY if np.ptp(time) > WEEK else HOUR, [], []
    for own in (minutes.side == "dst", minutes.side == "src"):
        for start in np.unique(time[own] // step) * step:
            if (history := own & (start - WEEK <= time) & (time < start)).sum() >= 30:
                asked.append(np.flatnonzero(own & (start <= time) & (time < start + step)))
                jobs.append((features[history], features[asked[-1]]))
    command = [PEER_PYTHON, "-P", Path(__file__).with_name("pyod_peer.py"), model]
    flagged = pickle.loads(subprocess.check_output(command, input=pickle.dumps(jobs)))
    return [at for rows, some in zip(asked, flagged, strict=True) for at in rows[some]]


def _joined(minutes: np.recarray, sizes: np.ndarray) -> list[Finding]:
    found = []
    for host in set(minutes.host):
        own = np.flatnonzero(minutes.host == host)
        own = own[np.argsort(minutes.time[own], kind="stable")]
        for run in np.split(own, np.flatnonzero(np.diff(minutes.time[own]) > _QUIET) + 1):
            (first, last), peak = minutes.time[run[[0, -1]]], minutes[run[sizes[run].argmax()]]
            found.append(Finding(host, first, last + 60, peak.time, {peak.side: host}))
    return found
