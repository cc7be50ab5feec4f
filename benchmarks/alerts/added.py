"""Six attacks at once, each on a host of its own, in a file that is read beside a capture."""

import csv
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.alerts import traffic
from benchmarks.alerts.command import Finding, findings, selected
from benchmarks.alerts.traffic import ATTACKS, SHARES, Flows, Network
from benchmarks.release import RELEASE, THIS

_SIDES = ("dst",) * 5 + ("src",)  # the end that must be named: each victim, and the scanner
_WORDS = {"proto": "", "src_port": "from ", "dst_port": "to "}
_RIGHT = {
    "syn-flood": {"TCP to 25565"},
    "snmp-reflection": {"UDP from 161"},
    "dns-reflection": {"UDP from 53"},  # Most flows of its capture are other traffic, by TCP.
    "slow-syn": {"TCP", "TCP to 9069"},
    "icmp-flood": {"ICMP"},
    "host-scan": {"TCP", ""},  # A third each is to port 80, to port 443, and ICMP.
}


def table(folder: Path) -> Iterator[list[str]]:
    yield [
        "added to",
        "share",
        "detector",
        "named",
        "right match",
        "innocent hosts",
        *(f"`{name}`" for name in ATTACKS),
    ]
    new = [f"192.0.2.{number}" for number in range(1, 7)]
    flows = traffic.read_table((university := traffic.university(folder)).path)
    busiest = [
        host
        for side in ("dst", "src")
        for host, _ in Counter(flows[side]).most_common(_SIDES.count(side))
    ]
    for network, kinds, shares in (
        (university, {"new hosts": new, "busiest hosts": busiest}, list(SHARES)),
        (traffic.server(folder), {"new hosts": new}, ["whole"]),
    ):
        calm = {version: findings(version, network.path) or [] for version in (THIS, RELEASE)}
        for kind, hosts in kinds.items():
            for share in shares:
                for row in _case(network, hosts, share, calm):
                    yield [f"{network.name}, {kind}", share, *row]


def _case(
    network: Network, hosts: Sequence[str], share: str, calm: Mapping[str, Sequence[Finding]]
) -> Iterator[list[str]]:
    attacks = [network.attack(name, share) for name in ATTACKS]
    for attack, side, host in zip(attacks, _SIDES, hosts, strict=True):
        attack[side] = host
    flows = np.concatenate(attacks)
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        csv.writer(file).writerows([flows.dtype.names[:-1], *(row[:-1] for row in flows.tolist())])
        file.flush()
        found = {version: findings(version, network.path, file.name) or [] for version in calm}
    for version, before in calm.items():
        # What is found without the attacks too is neither to their credit nor their fault.
        new = [f for f in found[version] if f.key and not any(f[:2] == b[:2] for b in before)]
        innocent = {
            f.key
            for f in new
            if not any(selected(flows, {side: f.key}).any() for side in ("src", "dst"))
        }
        named = [_naming(new, attack, side) for attack, side in zip(attacks, _SIDES, strict=True)]
        cells = [_verdict(f, name, version) for f, name in zip(named, ATTACKS, strict=True)]
        right = str(sum(cell.startswith("right") for cell in cells)) if version == THIS else "–"
        yield [version, str(sum(map(bool, named))), right, str(len(innocent)), *cells]


def _naming(found: Sequence[Finding], attack: Flows, side: str) -> Finding | None:
    """The worst finding of the attack's time that has its host as the key, or in the match."""
    during = (f for f in found if f.start <= attack.time[-1] and attack.time[0] < f.end)
    return next((f for f in during if attack[side][0] in (f.key, f.match.get(side))), None)


def _verdict(finding: Finding | None, attack: str, version: str) -> str:
    if not finding or version != THIS:
        return "named" if finding else "–"
    said = " ".join(f"{w}{finding.match[n]}" for n, w in _WORDS.items() if n in finding.match)
    return f"{'right' if said in _RIGHT[attack] else 'wrong'}: {said or 'any'}"
