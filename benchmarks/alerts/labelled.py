"""Attacks inside their own traffic, as its publishers labelled them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.alerts.command import Finding, findings, selected
from benchmarks.alerts.rivals import rivals
from benchmarks.alerts.traffic import DAY, HOUR, Flows, read_table
from benchmarks.release import RELEASE, THIS

_FLOODS = ("smurf", "neptune", "pod", "teardrop", "back")
CAPTURES = {  # with the labels that count, if not all do
    "darpa.flows.csv.gz": (*_FLOODS, "ipsweep", "portsweep", "satan", "nmap"),
    "desktop-a.zeek-conn.log.gz": (),
    "desktop-b.zeek-conn.log.gz": (),
}
_FEWEST, _FEWEST_NAMED = 50, 10  # flows: of an attack, and of those that a finding must cover


class Truth:
    def __init__(self, flows: Flows, labels: Collection[str]) -> None:
        """A spell is one label's flows with no pause over an hour. The larger ones are attacks."""
        self._flows, self._spell = flows, np.zeros(len(flows), int)  # 0 where there is no label
        self._time = np.ascontiguousarray(flows.time, float)
        self.attacks: dict[int, str] = {}  # the label of each
        for label in set(flows.attack) - {""}:
            own = np.flatnonzero(flows.attack == label)
            for spell in np.split(own, np.flatnonzero(np.diff(self._time[own]) > HOUR) + 1):
                self._spell[spell] = spell[0] + 1
                if len(spell) >= _FEWEST and (label in labels or not labels):
                    self.attacks[spell[0] + 1] = label

    def leniently(self, finding: Finding) -> set[int]:
        """The spells that it names, and 0, if half of its host's traffic has a label."""
        is_true, sides = False, [{"src": finding.key}, {"dst": finding.key}]
        for span in ((finding.peak, finding.peak + 60), (finding.start, finding.end)):
            flows, spell = self._between(*span)
            sent, received = (selected(flows, side) for side in sides)
            for own in (sent, received):
                for size in (own, own * flows.bytes):
                    is_true |= 2 * size[spell > 0].sum() >= size.sum() > 0
        counts = Counter(spell[sent | received].tolist())
        return {0, *(n for n in counts if counts[n] >= _FEWEST_NAMED)} if is_true else set()

    def strictly(self, finding: Finding) -> set[int]:
        """The one spell, if any, that has over half of the flows of its match and its time."""
        flows, spell = self._between(finding.start, finding.end)
        counts = Counter(spell[selected(flows, finding.match)].tolist())
        return {n for n in counts if n and 2 * counts[n] > counts.total()}

    def scores(self, found: Sequence[Finding]) -> Iterator[str]:
        missed = []
        for named_by in (self.leniently, self.strictly):
            spells = list(map(named_by, found))
            named = self.attacks.keys() & set().union(*spells)
            false = [each for each, own in zip(found, spells, strict=True) if not own]
            yield f"{len(named)} of {len(self.attacks)}"
            yield f"{_host_days(false)} ({_host_days([each for each in false if each.alerts])})"
            missed.append(Counter(label for n, label in self.attacks.items() if n not in named))
        yield f"{len(found)} ({sum(each.alerts for each in found)})"
        yield ", ".join(f"{n} `{label}`" for label, n in sorted(missed[0].items())) or "–"

    def _between(self, start: float, end: float) -> tuple[Flows, np.ndarray]:
        rows = slice(*np.searchsorted(self._time, [start, end]))
        return self._flows[rows], self._spell[rows]


def table(folder: Path) -> Iterator[list[str]]:
    scores = ["named", "false host-days (that alert)", "named, strictly", "false, strictly"]
    yield ["capture", "detector", *scores, "findings (that alert)", "missed"]
    for name, labels in CAPTURES.items():
        truth = Truth(flows := read_table(folder / name), labels)
        versions = [(each, findings(each, folder / name) or []) for each in (THIS, RELEASE)]
        for detector, found in (*versions, *rivals(flows)):
            yield [name.partition(".")[0], detector, *truth.scores(found)]


def _host_days(found: Sequence[Finding]) -> int:
    return len({(each.key, each.start // DAY) for each in found})
