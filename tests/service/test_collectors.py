"""What collectors send, through Apache Kafka."""

import gzip
import json
import re
import uuid
from pathlib import Path

import numpy as np
import pytest

from support import captures, streams
from support.needs import capture
from support.netflow import nfacctd
from support.registry import schema_registry
from support.waiting import eventually
from support.wire import AVRO_SCHEMA, avro, registry_prefix

MANUAL = Path(__file__).parents[2] / "docs/guides/collectors.md"


def as_goflow2_sends_them(data):
    """A file's records, each with its length, and without the line feed after it."""
    at = 0
    while at < len(data):
        size = data[at] + 1 if data[at] < 0x80 else (data[at] & 0x7F) + (data[at + 1] << 7) + 2
        yield data[at : at + size]
        at += size + 1


def test_the_same_flows_in_three_formats_give_one_answer(rig):
    forms = {
        captures.GOFLOW2: (bytes.splitlines, "--preset", "goflow2"),
        captures.GOFLOW2_PROTOBUF: (as_goflow2_sends_them, "--preset=goflow2", "--format=protobuf"),
        captures.PMACCT: (bytes.splitlines, "--preset", "pmacct"),
    }
    services, answers = [], []
    for number, (name, (cut, *flags)) in enumerate(forms.items()):
        rig.create_topic(topic := f"{rig.topic}-{number}", 4)
        rig.send(filter(None, cut(gzip.decompress(capture(name).read_bytes()))), topic)
        services.append(rig.start("run", "--topic", topic, "--group", f"{topic}-group", *flags))
    for service in services:
        metrics = rig.await_exact(service, *captures.goflow2())
        assert not any(metrics.by("reason", "rejected_records_total").values())
        # A tail of under 100 pairs is exact, and so the same however the flows were partitioned.
        answers.append(metrics.by("tail", "tail_dependence", window="all", level="0.001"))
    assert answers[1:] == [pytest.approx(answers[0])] * 2
    assert metrics.value("ignored_records_total") == 4


def test_a_real_nfacctd_with_the_manuals_settings(rig):
    host, port = rig.servers.split(",")[0].rsplit(":", 1)
    settings = re.search(r"```\n(plugins: kafka\n.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    settings = settings.replace("host: kafka", f"host: {host}\nkafka_broker_port: {port}")
    settings = re.sub(
        r"nfacctd_port.*\n", "", settings.replace("topic: flows", f"topic: {rig.topic}")
    )
    settings = re.sub(r"refresh_time: \d+", "refresh_time: 1", settings)
    x, y = streams.tied(1500, seed=1)

    rig.create_input(3)
    service = rig.start("run", "--preset", "pmacct", "--key", "exporter")
    with nfacctd(f"{settings}print_markers: true\nkafka_multi_values: 8000\n", rig.folder) as send:
        send(x, y)
        eventually(lambda: service.metrics().value("window_pairs", window="all") == len(x))
    metrics = rig.await_exact(service, x, y)
    assert metrics.assert_exact(x, y, key="127.0.0.1")
    assert metrics.value("ignored_records_total") >= 2
    assert not any(metrics.by("reason", "rejected_records_total").values())


def test_a_registry_that_is_down_stalls_the_worker_and_rejects_nothing(rig):
    x, y = streams.tied(2000, seed=1)
    flows = [avro({"ip_src": "a", "bytes": int(a), "packets": int(b)}) for a, b in np.c_[x, y]]
    schema, guid = {"schema": json.dumps(AVRO_SCHEMA)}, uuid.uuid4()
    rig.create_input(2)
    with schema_registry({"/schemas/ids/7": schema, f"/schemas/guids/{guid}": schema}) as registry:
        url = f"http://reader:hunter2@{registry.address}"
        service = rig.start("run", "--format", "avro", "--schema-registry", url)
        rig.send(registry_prefix(7) + flow for flow in flows[:1000])
        rig.await_exact(service, x[:1000], y[:1000])

        registry.status = 503
        rig.send(flows[1000:], headers={"__value_schema_id": b"\1" + guid.bytes})
        service.says("waits, nothing lost: the schema registry .* HTTP status 503")
        stored = service.metrics().value("checkpoints_total", outcome="committed")
        eventually(
            lambda: service.metrics().value("checkpoints_total", outcome="committed") > stored + 4
        )
        assert (service.status("/healthz"), service.status("/readyz")) == (200, 503)
        assert service.metrics().value("window_pairs", window="all") == 1000

        registry.status = None
        metrics = rig.await_exact(service.ready(), x, y)
    assert not any(metrics.by("reason", "rejected_records_total").values())
    assert "hunter2" not in service.log
