"""The alert on λ against made-up floods of the shape that it is built for."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.alerts.rules import SIGNALS, Minutes, evaluate, scrapes, usual_totals
from benchmarks.alerts.traffic import read_flows
from benchmarks.tables import show

DAY = 1440  # minutes
TRIALS = 10

Flood = Callable[[np.ndarray, np.random.Generator, int], np.ndarray]  # gives bytes and packets


def heavy(size: int) -> Flood:
    """Flows of one to three times the packets at which the top 1% begins."""

    def flood(flows: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
        packets = np.rint(np.quantile(flows[2], 0.99) * rng.uniform(1, 3, count))
        return np.array([size * packets, packets])

    return flood


def spoofed(flows: np.ndarray, _: np.random.Generator, count: int) -> np.ndarray:
    """Each flow is one sampled packet, as when every packet has another source."""
    return np.outer([40, 1], np.full(count, np.median(flows[2])))


SMALL = "heavy flows, 40-byte packets"
BACKBONE_FLOODS = {
    SMALL: (heavy(40), (0, 0.001, 0.0025, 0.005, 0.01, 0.05)),
    "heavy flows, 1,400-byte packets": (heavy(1400), (0.001, 0.005, 0.01)),
    "one 40-byte packet a flow": (spoofed, (0.05, 0.5, 2)),
}
SERVER_FLOODS = {SMALL: (heavy(40), (0, 0.005, 0.05, 0.2))}


class Capture:
    def __init__(self, flows: np.ndarray, window: int) -> None:
        self.flows, self.window = flows, window
        self.usual = usual_totals(flows, window)
        self.minutes = int(flows[0].max() // 60)
        self.calm = list(scrapes(flows, window, range(self.minutes), self.usual))

    def false_alarms(self) -> Iterator[list[str]]:
        (got,) = evaluate([self.calm], since=0)
        yield ["alert on", "false alarms", "a day", "minutes firing", "armed", "usual range"]
        for signal in SIGNALS:
            armed, firing = got[signal]
            alarms = sum(minute - 1 not in firing for minute in firing)
            margin = f"± {median(armed.values()):.2f}"
            counts = (str(alarms), f"{alarms * DAY / self.minutes:.1f}", str(len(firing)))
            yield [signal, *counts, f"{len(armed) / self.minutes:.0%}", margin]

    def detections(
        self, floods: dict[str, tuple[Flood, Sequence[float]]], history: int, length: int
    ) -> Iterator[list[str]]:
        """Each trial is `history` minutes of calm, and then `length` of flood."""
        starts = np.linspace(history + 60, self.minutes - length, TRIALS, dtype=int).tolist()
        yield ["flood", "flows added", "λ armed at its start", *SIGNALS]
        for name, (flood, shares) in floods.items():
            for share in shares:
                trials = [
                    self.calm[start - history : start] + self._flooded(flood, share, start, length)
                    for start in starts
                ]
                got = evaluate(trials, since=history)
                cells = (_found([each[s] for each in got], history) for s in SIGNALS)
                armed = sum(history in each["λ"].armed for each in got)
                yield [name if share else "none", f"{100 * share:g}%", str(armed), *cells]

    def _flooded(self, flood: Flood, share: float, start: int, length: int) -> list:
        rng, span = np.random.default_rng(start), (60 * start, 60 * (start + length))
        count = round(share * self.flows.shape[1] * length / self.minutes)
        added = np.vstack([rng.uniform(*span, count), flood(self.flows, rng, count)])
        flows = np.hstack([self.flows, added])
        return list(scrapes(flows, self.window, range(start, start + length), self.usual))


def _found(trials: Sequence[Minutes], start: int) -> str:
    delays = [min(each.firing) - start for each in trials if each.firing]
    return f"{len(delays)}, in {median(delays):g} min" if delays else "0"


def report(folder: Path) -> None:
    flows = read_flows(folder / "server.zeek-conn.log.gz")
    flows[0] -= flows[0].min() // 3600 * 3600
    server = Capture(flows, 3600)
    show("The server, window 1h", server.false_alarms())
    show(f"Floods found of {TRIALS}, on the server", server.detections(SERVER_FLOODS, DAY, 60))

    # In the file's order, 10,000 flows to a window, and round again when they run out.
    flows = np.tile(read_flows(folder / "backbone.nfdump.csv.gz"), 4)
    flows[0] = np.arange(flows.shape[1]) * 300 / 10_000
    backbone = Capture(flows, 300)
    show("On the backbone, window 5m", backbone.detections(BACKBONE_FLOODS, 80, 10))
