"""Findings from a topic, on Apache Kafka."""

import csv
import gzip
import json
import re
import signal
import time
from collections import Counter
from itertools import islice

import pytest

from cotail import CopulaSummary
from support.findings import differences, judged, of_a_file, served, wrongly_told
from support.needs import capture
from support.scrapes import download, get
from support.waiting import eventually

HOSTS = ("--hosts", "--grace", "2s")
ATTACKS_AT = 1_313_494_920
FIELDS = ("src", "dst", "src_port", "dst_port", "proto", "bytes", "packets")


def send(rig, records, partitions):
    for at, record in enumerate(records):
        where = {"partition": partitions[at % len(partitions)]}
        stamp = round(1000 * record["time"])
        rig.producer.produce(rig.topic, json.dumps(record).encode(), timestamp=stamp, **where)
        if at % 50_000 == 0:
            rig.producer.flush(30)
    assert rig.producer.flush(30) == 0


def shifted(name, seconds):
    with gzip.open(capture(name), "rt") as file:
        for row in csv.DictReader(file):
            yield {name: row[name] for name in FIELDS} | {
                "time": round(float(row["time"]) + seconds, 3)
            }


@pytest.mark.long
@pytest.mark.timeout(500)
def test_real_attacks_give_the_findings_of_a_file_through_kills_and_a_rebalance(rig):
    shift = (time.time() - ATTACKS_AT) // 3600 * 3600 - 7200  # So the last hour is over too.
    records = [*shifted("university.flows.csv.gz", shift)]
    records += shifted("attacks.flows.csv.gz", ATTACKS_AT + shift)
    records.sort(key=lambda record: record["time"])
    (path := rig.folder / "flows.json").write_text("\n".join(map(json.dumps, records)))
    rig.create_input(4)
    flags = (*HOSTS, "--findings-topic", topic := f"{rig.topic}.findings")
    exporter, workers = rig.start("exporter", *flags), []
    send(rig, records, (0, 0, 0, 0, 0, 0, 1, 1, 1, 2))  # So the partitions go at different speeds.

    def start():
        workers.append(rig.start("worker", *flags, "--checkpoint-every", "1s", hooked=True))

    def await_share(share):
        eventually(lambda: sum(rig.group_offsets().values()) > share * len(records), 200)

    def judge():
        """The last to have taken up partition 0 of the rollup topic."""
        line = rf"(?m)^(.*) reading {rig.group}.rollup\W+0\b"
        return max(workers, key=lambda worker: re.findall(line, worker.log)[-1:])

    start()
    await_share(0.1)
    assert judge().strike("offsets sent", signal.SIGKILL)
    start()
    await_share(0.4)
    start()
    eventually(lambda: rig.members() == [2] * 4, 120)
    await_share(0.7)
    assert judge().strike("after", signal.SIGKILL)
    eventually(lambda: served(exporter)["findings"], 200)
    assert judge().strike("records written", signal.SIGKILL)
    start()
    live = judged(exporter, records[-1]["time"] + 3600)

    assert eventually(lambda: served(exporter)["complete"])
    assert [*differences(live["findings"], of_a_file(path))] == []
    assert {each["key"] for each in live["findings"]} == {f"192.0.2.{n}" for n in (1, 2, 3, 5, 6)}
    assert not any(each["current"] for each in live["findings"])
    assert [*wrongly_told(rig.read(topic), live["findings"])] == []
    assert not any("rejected" in worker.log for worker in workers)

    (found,) = served(exporter, "key=192.0.2.2")["findings"]
    assert found["match"] == {"dst": "192.0.2.2", "proto": "UDP", "src_port": 161}
    for query, is_found in (
        (f"since={found['start']}&until={found['end']}", True),
        (f"since={found['end']}", False),
        (f"until={found['start']}", False),
    ):
        assert served(exporter, f"key=192.0.2.2&{query}")["findings"] == [found] * is_found
    status, page = get(f"{exporter.url}/findings/{found['id']}")
    assert (status, found["filters"]["nfdump"] in page) == (200, True)
    assert exporter.status("/findings/0123456789abcdef") == 404


@pytest.mark.long
def test_real_flows_from_a_collector_that_lags_and_pauses_lose_no_record(rig):
    lag, pause, rate = 75, range(10, 25), 500
    flows = [*islice(shifted("university.flows.csv.gz", 0), 45 * rate)]
    rig.create_input(3)
    service = rig.start("run", "--hosts", "--every", "5s").ready()
    start, sent = time.time(), 0
    for number, flow in enumerate(flows):
        flow["time"] = round(start - lag + number / rate, 3)
        # Now none looks like an answer, which `receiver_flows` would leave out.
        flow |= {"src": f"1{flow['src']}", "src_port": None}
    for second in range(1, 46):
        time.sleep(max(start + second - time.time(), 0))
        if second not in pause:
            send(rig, flows[sent : (sent := second * rate)], range(3))

    metrics = rig.await_caught_up(service, start + 45, timeout=120)
    assert sum(each.value for each in metrics.named("rejected_records_total")) == 0
    assert set(metrics.by("pair", "window_complete", window="all").values()) == {1}
    cells = Counter((round(1000 * flow["time"]) // 5000, flow["dst"]) for flow in flows)
    assert metrics.value("window_pairs", pair="receiver_flows", window="all") == len(cells)
    _, stored = download(f"{service.url}/summary?pair=receiver_flows&window=all")
    assert CopulaSummary.from_bytes(stored).quantile("y", 1) == max(cells.values())


def test_a_backlog_of_days_is_learned_and_then_a_flood_is_named_and_stays_text(rig):
    def flow(time, src, dst):
        return {"time": time, "src": src, "dst": dst, "bytes": 500, "packets": 1}

    rig.create_input(3)
    times = range(int(time.time()) - 3 * 86_400, int(time.time()) - 60, 1200)
    send(rig, [flow(t, f"10.0.0.{n}", f"10.1.0.{n}") for t in times for n in range(20)], (0, 0, 1))
    service = rig.start("run", *HOSTS, "--every", "1s")
    judged(service, times[-1] + 1)
    metrics = rig.await_caught_up(service)
    for name, value in (("findings", 0), ("findings_learning", 0), ("findings_complete", 1)):
        assert set(metrics.by("pair", name).values()) == {value}

    victim, now = '<b>"x"\\\n', time.time()
    send(rig, [flow(now, f"198.18.0.{n}", victim) for n in range(256)], range(3))
    (found,) = eventually(lambda: served(service)["findings"])
    metrics = service.metrics()
    assert metrics.by("key", "finding_factor") == {victim: 256 / 5}  # The floor is usual.
    assert metrics.value("finding_value", axis="y") == 256
    assert (found["key"], found["current"], found["learning"]) == (victim, True, False)
    page = get(service.url)[1]
    assert ("on &lt;b&gt;&#34;x&#34;" in page, '<b>"x"' in page) == (True, False)


def test_without_findings_the_route_says_how_to_get_them(rig):
    rig.create_input(1)
    status, body = get(f"{rig.start('exporter').ready().url}/findings")
    assert (status, "--hosts" in body) == (404, True)
