"""What `cotail findings` says, in this checkout or in a release."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.alerts.traffic import Flows
from benchmarks.tables import run_cotail
from cotail_consumer.common.addresses import subnet_of


class Finding(NamedTuple):
    key: str
    start: float
    end: float
    peak: float
    match: Mapping[str, str | int]  # From a detector that has none, it is the host and its side.
    alerts: bool = True


def findings(version: str, *arguments: str | Path) -> list[Finding] | None:
    """The worst come first. None if nothing could be judged."""
    said = json.loads(run_cotail("findings", *arguments, version=version)[2])
    found = [
        Finding(
            *(each[name] for name in ("key", "start", "end", "peak")),
            each.get("match") or {"src" if each["pair"] == "senders" else "dst": each["key"]},
            not each["learning"] and each.get("severity") != "info",
        )
        for each in said["findings"]
    ]
    return found if said["judged"] else None


def selected(flows: Flows, match: Mapping[str, str | int]) -> np.ndarray:
    """Which flows fit a match, whose addresses may be subnets."""
    fits = np.ones(len(flows), bool)
    for name, value in match.items():
        column = (
            np.array(list(map(subnet_of, flows[name])), object)
            if "/" in str(value)
            else flows[name]
        )
        fits &= column == (str(value).lower() if name == "proto" else value)
    return fits
