"""Flows in Apache Kafka, tail dependence in Prometheus."""

import gzip
import signal
import subprocess

import numpy as np

from support import captures, streams
from support.needs import capture, program
from support.oracle import Oracle
from support.prometheus import prometheus, promtool_findings
from support.scrapes import get
from support.waiting import eventually

BACKBONE_FIELDS = ("--x", "ibyt", "--y", "ipkt")


def replay_with_a_kill(rig, path, rate, *fields):
    """Two workers share 8 partitions, and one is killed with records read but not stored."""
    rig.create_input(8)
    exporter = rig.start("exporter", *fields)
    survivor = rig.start("worker", *fields)
    victim = rig.start("worker", *fields, "--checkpoint-every", "1s")
    eventually(lambda: rig.members() == [4, 4])

    replay = rig.replay(path, "--rate", rate)
    eventually(lambda: (victim.metrics().value("records_total") or 0) > rate)
    victim.stop(signal.SIGKILL)
    assert replay.popen.poll() is None
    assert replay.popen.wait(60) == 0
    return exporter, survivor


def test_generated_flows_count_once_through_a_kill(rig):
    x, y = streams.tied(50_000, seed=1)
    path = rig.folder / "flows.csv.gz"
    np.savetxt(path, np.c_[x, y], "%d", ",", header="bytes,packets", comments="")
    exporter, _ = replay_with_a_kill(rig, path, 10_000)
    metrics = rig.await_exact(exporter, x, y)
    assert metrics.by("window", "window_complete") == {"5m": 1, "1h": 1, "all": 1}
    assert metrics.by("state", "partitions") == {"current": 8, "stale": 0, "missing": 0}
    assert sum(rig.group_offsets().values()) == 50_000

    second = rig.start("exporter").ready().metrics()
    assert second.named("tail_dependence") == metrics.named("tail_dependence")


def test_the_backbone_capture_reaches_prometheus_through_a_kill(rig):
    x, y, _ = captures.backbone()
    oracle = Oracle(x, y)
    upper = [round(oracle.tail_dependence("upper", k), 4) for k in (5000, 1000, 100)]
    assert (len(x), upper) == (100_000, [0.6945, 0.7981, 0.8000])

    exporter, worker = replay_with_a_kill(rig, capture(captures.BACKBONE), 20_000, *BACKBONE_FIELDS)
    rig.await_exact(exporter, x, y)
    with prometheus([exporter.url], rig.folder) as server:
        assert eventually(lambda: server.series().assert_exact(x, y))
    for process in (exporter, worker):
        assert promtool_findings(get(f"{process.url}/metrics")[1]) == (0, "")


def test_goflow2_output_sent_unchanged_by_kcat(rig):
    lines = gzip.decompress(capture(captures.GOFLOW2).read_bytes())
    rig.create_input(8)
    kcat = [program("kcat", "kcat"), "-P", "-b", rig.servers, "-t", rig.topic]
    subprocess.run(kcat, input=lines, check=True)
    x, y = captures.goflow2()
    assert (len(x), lines.count(b"}{")) == (10_000, 5)
    rig.await_exact(rig.start("run"), x, y)


def test_the_backbone_capture_by_exporter(rig):
    x, y, exporters = captures.backbone()
    names, sizes = np.unique(exporters, return_counts=True)
    rig.create_input(8)
    assert rig.replay(capture(captures.BACKBONE)).popen.wait(90) == 0

    for max_keys in (100, 10):
        keys = ("--key", "ra", "--max-keys", max_keys, "--group", f"{rig.group}-{max_keys}")
        service = rig.start("run", *BACKBONE_FIELDS, *keys, "--window", "all")
        metrics = rig.await_exact(service, x, y).where(window="all")
        assert service.stop() == 0

        held, missed = metrics.by("key", "key_window_pairs"), metrics.by("key", "key_missed_pairs")
        assert len(held) == min(max_keys, 53)
        assert held.keys() >= set(names[np.argsort(-sizes)[:5]])
        for key in held:
            own = exporters == key
            assert held[key] <= own.sum() <= held[key] + missed[key]
            if max_keys == 100 or not missed[key]:
                assert missed[key] == 0
                metrics.assert_exact(x[own], y[own], key=key)
