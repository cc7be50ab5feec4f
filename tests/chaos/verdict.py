"""What must hold during a run and at its end. Each check gives the faults that it finds."""

import json
import time
from collections import Counter
from contextlib import suppress
from http.client import HTTPException
from threading import Event, Thread

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from chaos.traffic import KEYS
from cotail_consumer.common import framing
from cotail_consumer.report.troubles import WORRYING
from cotail_consumer.state import encoding
from support.findings import differences, of_a_file
from support.groups import LOSSLESS, bare, group_by, lossless
from support.scrapes import download

X, Y = "sum(bytes)", "distinct(src)"
PERIOD = 5
_CLOCKS = f'''every = "500ms"
grace = "5s"
period = "{PERIOD}s"
history = "20s"'''
CONFIG = f"""
[input]
hosts = true

[[pair]]
name = "receivers"
{_CLOCKS}

[[pair]]
name = "senders"
{_CLOCKS}

[[pair]]
name = "size"
key = "site"

[[pair]]
name = "fanout"
every = "500ms"
grace = "5s"
x = "{X}"
y = "{Y}"
findings = false
epsilon = {LOSSLESS}

[[pair]]
name = "loads"
every = "500ms"
grace = "5s"
key = "host"
max_keys = 2
x = "sum(load)"
y = "count()"
epsilon = {LOSSLESS}
findings = true
period = "5s"
history = "140s"

[report]
windows = ["30s", "1h", "all"]
"""
PANE_WIDTHS = {"30s": (30, 1), "1h": (3600, 300)}


class Watch:
    """Scrapes the exporters and follows the heads, for anything that goes back."""

    def __init__(self, rig, exporters):
        self.problems, self.scrapes = [], 0
        self._rig, self._exporters, self._stop, self._latest = rig, exporters, Event(), {}
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self):
        assert self._thread.is_alive()
        self._stop.set()
        self._thread.join()

    def _run(self):
        topic = self._rig.state_topic
        settings = {"bootstrap.servers": self._rig.servers, "group.id": "watch", "log_level": 0}
        with Consumer(settings | {"enable.auto.commit": False}) as consumer:
            partitions = self._rig.partitions(topic, consumer)
            consumer.assign([TopicPartition(topic, p, OFFSET_BEGINNING) for p in partitions])
            while not self._stop.is_set():
                for message in consumer.consume(10_000, 0.4):
                    if message.error() is None and message.key().startswith(b"head/"):
                        head = framing.decode(message.value(), encoding.Head)
                        self._note(f"the offset in {message.key().decode()}", head.next_offset)
                for number, exporter in enumerate(self._exporters):
                    with suppress(OSError, HTTPException):  # It is being replaced.
                        self._scrape(number, exporter)

    def _scrape(self, number, exporter):
        counts = exporter.metrics("cotail_window_pairs").by("pair", "window_pairs", window="all")
        self.scrapes += bool(counts)
        for pair, count in counts.items():
            self._note(f"the count of {pair} in exporter {number}", count)

    def _note(self, what, value):
        if value < self._latest.get(what, 0):
            self.problems.append(f"{what} fell from {self._latest[what]:.0f} to {value:.0f}")
        self._latest[what] = value


def late_records(flows, letters, problems):
    """The places of the records that dead letters call late. Every bad record has a letter too."""
    abouts = [dict(letter.headers()) for letter in letters]
    places = [(int(each["cotail.partition"]), int(each["cotail.offset"])) for each in abouts]
    late = {p for p, each in zip(places, abouts, strict=True) if each["cotail.reason"] == b"late"}
    bad = {place for place, flow in flows.items() if flow is None}
    if Counter(places) != Counter(bad | late):
        problems.append(f"there are {len(places)} dead letters for {len(bad | late)} records")
    if innocent := sum(not flows[place]["may_be_late"] for place in late):
        problems.append(f"{innocent} records that came in order were rejected as late")
    return late


def findings_of_a_file(flows, late, config):
    """Those of `cotail findings` on the same records, and the time up to which it judges."""
    timely = [flow for place, flow in flows.items() if flow and place not in late]
    (path := config.with_name("timely.json")).write_text("\n".join(map(json.dumps, timely)))
    last = max(flow["time"] for flow in timely) / 1000
    return of_a_file("--config", config, path), (last // PERIOD + 1) * PERIOD


def wrong_findings(live, from_file, late):
    """If some records were late, the exporter may say so. It may have no other doubt."""
    for doubt in {doubt for signal in live["pairs"].values() for doubt in signal["doubts"]}:
        if not (late and "not counted (late)" in doubt):
            yield f"the findings are in doubt: {doubt}"
    yield from differences(live["findings"], from_file)
    for kind in {"flood", "reflection", "scan", "other"} - {each["kind"] for each in from_file}:
        yield f"there is no finding of the kind {kind} to compare"


def inexact(exporter, flows, late):
    """Of an exporter that has caught up."""
    good = [flow for flow in flows.values() if flow]
    x, y, stamp, site = (
        np.array([f[n] for f in good]) for n in ("bytes", "packets", "time", "site")
    )
    before, metrics, after = time.time(), exporter.metrics(), time.time()

    def exact(which, **labels):
        with suppress(AssertionError):
            return metrics.assert_exact(x[which], y[which], pair="size", **labels)
        return False

    if not exact(slice(None)):
        found = metrics.value("window_pairs", pair="size", window="all")
        yield f"`all` has {found:.0f} pairs of {len(good)}, or an interval misses"
    yield from (f"the key {key} is not exact" for key in KEYS if not exact(site == key, key=key))
    for window, (span, width) in PANE_WIDTHS.items():
        # The snapshot is a little older than the scrape.
        starts = {(now - span) // width * width for now in range(int(before) - 8, int(after) + 1)}
        if not any(exact(stamp >= 1000 * start, window=window) for start in starts):
            yield f"the window {window} is not exact"
    for pair, counted in (("size", len(good)), ("fanout", len(good) - len(late))):
        share = 1 - counted / len(flows)
        if metrics.value("window_complete", pair=pair, window="all") != (share <= WORRYING):
            yield f"{pair} lacks {share:.2%} of its records, and its mark says otherwise"

    timely = [flow for place, flow in flows.items() if flow and place not in late]
    summary = bare(download(f"{exporter.url}/summary?pair=fanout&window=all")[1])
    if summary != lossless(group_by(timely, 500, X, Y)):
        yield "the rollup's buckets differ from a group-by"
