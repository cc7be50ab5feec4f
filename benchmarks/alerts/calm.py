"""Findings with no attack added. The captures have no labels, so some may be true."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.alerts import traffic
from benchmarks.alerts.command import Finding, findings
from benchmarks.alerts.traffic import WEEK
from benchmarks.findings import ISP
from benchmarks.release import RELEASE, THIS

CAPTURES = ("university", "server", "m57", "home", "ctu-normal-7", "campus")


def table(folder: Path) -> Iterator[list[str]]:
    yield ["capture", THIS, RELEASE]
    for name in CAPTURES:
        (path,) = folder.glob(f"{name}.*")
        both = (findings(version, path) for version in (THIS, RELEASE))
        yield [name, *("too short to judge" if f is None else _count(f) for f in both)]
    isp = traffic.isp(folder)
    found = [findings(version, isp.path, *ISP) or [] for version in (THIS, RELEASE)]
    for name, skipped in (("ISP, a week", 0), ("the same, after its first week", WEEK)):
        since, weeks = isp.flows[0].min() + skipped, (np.ptp(isp.flows[0]) - skipped) / WEEK
        yield [name, *(_count([f for f in own if f.start >= since], weeks) for own in found)]


def _count(found: Sequence[Finding], weeks: float = 1) -> str:
    return f"{round(len(found) / weeks, 2):g} ({round(sum(f.alerts for f in found) / weeks, 2):g})"
