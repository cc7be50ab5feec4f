"""The signals' counts, beside counting in plain Python."""

import json
import random
from collections import defaultdict

import pytest

from cotail_consumer.config.load import load
from cotail_consumer.config.pairs import Purpose
from cotail_consumer.findings import point_maker
from cotail_consumer.findings.point_maker import PointMaker
from cotail_consumer.findings.watch import watches_of
from cotail_consumer.records.flows import Flows, flows_of
from cotail_consumer.records.reader import Reader
from cotail_consumer.rollups import conversations
from cotail_consumer.rollups.conversations import Conversations
from support.hosts import HOUR, SCANNER, VICTIM, flood, flow, stranger, sweep

CONFIG = load({}, {}, {"topics": ()}, Purpose.FINDINGS)
(WATCH,) = watches_of(CONFIG)


def rows_of(records):
    values = [json.dumps(each).encode() for each in records]
    fields = Reader(CONFIG.syntax, CONFIG.pairs, also=["time"]).read(values)
    flows = flows_of(CONFIG.pairs, fields).points
    return Conversations.of(WATCH.pair, Flows(flows.table, fields.numbers("time"), flows.record))


def points_of(*batches):
    maker, rows = PointMaker(WATCH), rows_of(batches[0])
    for batch in batches[1:]:
        rows = Conversations.merged([rows, rows_of(batch)])
    maker.add_conversations(rows)
    maker.requests()
    maker.count_periods(float("inf"))
    return [point for point in maker.points().to_pylist() if point["signal"] in WATCH.signals]


def by_counting(records):
    """No peer of these records ever answers, and each port is a known one."""
    sets, sums = defaultdict(set), defaultdict(int)
    for r in records:
        minute, hour = r["time"] // 60 * 60, r["time"] // HOUR * HOUR + HOUR - 60
        sets["receivers", minute, r["dst"]].add(r["src"])
        sets["receiver_services", minute, r["dst"], r["dst_port"]].add(r["src"])
        sets["senders", minute, r["src"]].add((r["dst"], r["dst_port"]))
        sets["slow_senders", hour, r["src"]].add((r["dst"], r["dst_port"]))
        sets["slow_sender_services", hour, r["src"], r["dst_port"]].add(r["dst"])
        sums["receiver_flows", minute, r["dst"]] += 1
        for one, other, way in (("dst", "src", ""), ("src", "dst", "reply_")):
            sums["receiver_packets", minute, r[one]] += r[f"{way}packets"]
            sums["receiver_bytes", minute, r[one]] += r[f"{way}bytes"]
            sums["sender_bytes", minute, r[other]] += r[f"{way}bytes"]
    counts = {key: len(each) for key, each in sets.items()} | sums
    return sorted((*key[:3], n) for key, n in counts.items() if n > WATCH.signals[key[0]].floor)


@pytest.mark.parametrize("seed", range(3))
def test_each_count_is_exact_however_the_flows_are_split(seed):
    rng = random.Random(seed)

    def host(network):
        return f"10.{network}.{int(rng.paretovariate(0.4)) % 200}.1"

    records = [
        flow(rng.choice([0, 60, 120, HOUR]) + rng.randrange(60), host(1), host(2))
        | {"dst_port": rng.choice([22, 80, 443])}
        | {name: rng.randrange(10**5) for name in ("bytes", "reply_bytes")}
        | {name: rng.randrange(1, 100) for name in ("packets", "reply_packets")}
        for _ in range(4000)
    ]
    expected = by_counting(records)
    assert {name for name, *_ in expected} == WATCH.signals.keys() - {"receiver_subnets"}
    points = points_of(records[::3], records[1::3], records[2::3])
    assert sorted((p["signal"], p["time"], p["key"], p["y"]) for p in points) == expected


def test_a_subnet_s_count_leaves_out_its_ten_busiest_hosts():
    busiest = [f for n in range(10) for f in flood(0, f"192.0.2.{n}", 300 + n)]
    rest = [flow(0, stranger(1000 + n), f"192.0.2.{10 + n % 50}") for n in range(150)]
    counts = [(p["key"], p["y"]) for p in points_of(busiest + rest) if "/" in p["key"]]
    assert counts == [("192.0.2.0/24", 150)]


def test_a_host_with_very_many_peers_has_bounded_rows_and_exact_totals(monkeypatch):
    monkeypatch.setattr(conversations, "MOST_ROWS", 4000)
    records = flood(0, peers=30_000, dst_port=80) + flood(0, "192.0.2.2", 77)
    batches = [records[at::6] for at in range(6)]
    rows = Conversations.merged([Conversations.merged([rows_of(each)]) for each in batches])
    assert rows.table["host"].to_pylist().count(VICTIM) <= 4001

    y = {(p["key"], p["signal"]): (p["y"], p["is_estimated"]) for p in points_of(*batches, records)}
    assert y[VICTIM, "receivers"] == (pytest.approx(30_000, rel=0.05), True)
    assert y[VICTIM, "receiver_flows"][0] == y[VICTIM, "receiver_packets"][0] == 60_000
    assert y["192.0.2.2", "receivers"] == (77, False)


def test_spoofed_sources_crowd_no_scanner_out_of_its_period(monkeypatch):
    monkeypatch.setattr(point_maker, "MOST_TARGETS", 500)
    maker = PointMaker(WATCH)
    maker.add_conversations(rows_of(flood(0, peers=5000) + sweep(0, targets=120, seconds=HOUR)))
    assert maker.requests()["host"].to_pylist() == [SCANNER] * 120
