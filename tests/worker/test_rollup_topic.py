import json
import random
import signal
import threading
import time

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, OffsetSpec

from cotail_consumer.exporter.exporter import Exporter
from cotail_consumer.kafka.state_writer import Aborted, InDoubt, StateWriter
from cotail_consumer.worker.worker import Worker
from support import captures
from support.groups import LOSSLESS, bare, group_by, lossless
from support.roles import in_this_process
from support.scrapes import download
from support.waiting import eventually

X, Y = "sum(bytes)", "distinct(src, dst)"
EVERY = 100  # ms, as the records' times are
STUDY = ("--x", X, "--y", Y, "--every", f"{EVERY}ms", "--epsilon", str(LOSSLESS))
QUICK = (*STUDY, "--grace", "2s")


def now():
    return int(time.time() * 1000)


def generated(start, span, n=2000):
    draw = random.Random(span).randrange
    times = (start + span * at // n for at in range(n))
    return [{"time": t, "bytes": draw(10**6) / 7, "src": draw(30), "dst": draw(3)} for t in times]


def backbone(start, span):
    """The capture's flows in the order of their ends, spread evenly over a new span."""
    flows = sorted(captures.backbone_flows(), key=lambda flow: flow["time"])
    return [flow | {"time": start + span * at // len(flows)} for at, flow in enumerate(flows)]


def send(rig, records, partitions=(0,), topic=None):
    for at, record in enumerate(records):
        where = {"partition": partitions[at % len(partitions)], "timestamp": record["time"]}
        rig.producer.produce(topic or rig.topic, json.dumps(record).encode(), **where)
    assert rig.producer.flush(30) == 0


def cluster_of(rig, flags):
    given = dict(zip(flags[::2], flags[1::2], strict=True))
    return rig.cluster(given | {"--checkpoint-every": "100ms"})


def served(url):
    return bare(download(f"{url}/summary?window=all")[1])


def await_buckets(rig, exporter, records):
    metrics, expected = rig.await_caught_up(exporter), group_by(records, EVERY, X, Y)
    assert metrics.value("window_pairs", window="all") == len(expected)
    assert served(exporter.url) == lossless(expected)
    return metrics


def rejected(process):
    counts = process.metrics().by("reason", "rejected_records_total")
    return {reason: count for reason, count in counts.items() if count}


def rollup_offsets(rig):
    place = TopicPartition(f"{rig.group}.rollup", 0)
    specs = OffsetSpec.earliest(), OffsetSpec.latest()
    return [rig.admin.list_offsets({place: spec})[place].result().offset for spec in specs]


@pytest.mark.parametrize(("flows", "partitions"), [(generated, 8), (backbone, 1), (backbone, 8)])
def test_a_backlog_gives_the_same_buckets_through_a_kill(rig, flows, partitions):
    rig.create_input(partitions)
    records = flows(now() // EVERY * EVERY - 60_000, 60_000)
    send(rig, records, range(max(partitions - 1, 1)))
    # With this long a grace, buckets are open at the kill.
    flags = (*STUDY, "--grace", "6s")
    victim = rig.start("worker", *flags)
    eventually(lambda: any(rig.group_offsets().values()))
    victim.stop(signal.SIGKILL)
    service = rig.start("run", *flags)
    metrics = await_buckets(rig, service, records)
    assert (metrics.value("window_complete", window="all"), rejected(service)) == (1, {})


@pytest.mark.parametrize("partitions", [1, 8])
def test_live_records_give_the_same_buckets_through_a_freeze_and_a_kill(rig, partitions):
    rig.create_input(partitions)
    flags = (*STUDY, "--grace", "5s")
    exporter, first = rig.start("exporter", *flags), rig.start("worker", *flags).ready()
    records, stop = [], threading.Event()

    def produce():
        while not stop.wait(0.05):
            records.extend(batch := generated(now() - 500, 300 + len(records) % 197, n=71))
            send(rig, batch, range(max(partitions - 1, 1)))

    def closed():
        return exporter.metrics().value("window_pairs", window="all") or 0

    def await_more():
        before = closed()
        eventually(lambda: closed() > before)

    (producer := threading.Thread(target=produce)).start()
    try:
        await_more()
        first.popen.send_signal(signal.SIGSTOP)
        second = rig.start("worker", *flags).ready()
        eventually(lambda: rig.members() == [partitions] * 2)
        await_more()
        first.popen.send_signal(signal.SIGCONT)
        eventually(lambda: rig.members() == ([4] * 4 if partitions > 1 else [0, 0, 1, 1]))
        await_more()
        second.stop(signal.SIGKILL)
    finally:
        stop.set()
        producer.join()
    await_buckets(rig, exporter, records)
    assert rejected(first) == {}


@pytest.mark.parametrize(
    ("outcome", "committed"), [(Aborted, False), (InDoubt, False), (InDoubt, True)]
)
def test_a_checkpoint_that_fails_or_may_have_counts_each_record_once(
    rig, monkeypatch, outcome, committed
):
    commit, failed = StateWriter.commit, []

    def failing_once(writer, records, fences):
        if failed or not any(len(record.value or b"") > 5000 for record in records):
            return commit(writer, records, fences)
        failed.append(committed and commit(writer, records, fences))
        raise outcome("made to fail")

    monkeypatch.setattr(StateWriter, "commit", failing_once)
    rig.create_input(1)
    send(rig, records := generated(now() - 10_000, 10_000))
    cluster, expected = cluster_of(rig, QUICK), lossless(group_by(records, EVERY, X, Y))
    with in_this_process(cluster, Worker, Exporter) as url:
        eventually(lambda: served(url) == expected)
    assert failed


def test_partials_that_kafka_drops_from_a_commit_are_missed_aloud(rig, monkeypatch, caplog):
    """That is what a commit comes to if its marker is lost, and the hang is then aborted."""
    commit, drop = StateWriter.commit, threading.Event()

    def dropping(writer, records, fences):
        kept = [record for record in records if record.topic == rig.state_topic]
        commit(writer, kept if drop.is_set() else records, fences)

    monkeypatch.setattr(StateWriter, "commit", dropping)
    rig.create_input(1)
    flags = (*STUDY, "--grace", "6s")
    with in_this_process(cluster_of(rig, flags), Worker):
        exporter = rig.start("exporter", *flags)
        eventually(lambda: rig.group_offsets() == {0: 0})
        drop.set()
        send(rig, records := generated(now(), 500))
        eventually(lambda: rig.group_offsets() == {0: 2000})
        drop.clear()
        metrics = rig.await_caught_up(exporter, records[-1]["time"] / 1000 + 1)
    assert metrics.value("window_complete", window="all") == 0
    assert "were lost or sent twice" in caplog.text


def test_two_topics_make_one_pair_and_a_late_record_is_a_dead_letter(rig):
    rig.create_input(1)
    rig.create_topic(edges := f"{rig.topic}.edges", 2)
    records = generated(now() - 10_000, 10_000)
    send(rig, [{"time": r["time"], "bytes": r["bytes"]} for r in records])
    send(rig, [{k: v for k, v in r.items() if k != "bytes"} for r in records], (0, 1), edges)
    letters = f"{rig.topic}.bad"
    topics = ("--topic", rig.topic, "--topic", edges, "--dead-letter-topic", letters)
    service = rig.start("run", *QUICK, *topics)
    await_buckets(rig, service, records)

    send(rig, records[:1])
    await_buckets(rig, service, records)
    assert rejected(service) == {"late": 1}
    assert service.says("rejected for .* as late: .* raise --grace")
    assert service.stop() == 0
    assert [dict(letter.headers())["cotail.reason"] for letter in rig.read(letters)] == [b"late"]


def test_a_partition_that_is_added_is_waited_for(rig):
    rig.create_input(1)
    service = rig.start("run", *QUICK)
    rig.await_caught_up(service)
    rig.grow_input(2)
    send(rig, records := generated(now() - 300, 300), (0, 1))
    await_buckets(rig, service, records)


def test_the_topic_is_trimmed_as_buckets_close_and_a_fresh_start_skips_what_is_left(rig):
    rig.create_input(2)
    send(rig, records := generated(now() - 10_000, 10_000), (0, 1))
    flags = (*STUDY, "--grace", "6s")
    waiting = rig.start("worker", *flags)
    eventually(lambda: any(rig.group_offsets().values()))
    assert waiting.stop() == 0
    left = rig.read(f"{rig.group}.rollup")
    assert max(len(message.value()) for message in left) > 1000

    rig.delete_topic(rig.state_topic)
    rig.admin.delete_consumer_groups([rig.group])[rig.group].result()
    await_buckets(rig, rig.start("run", *flags), records)
    _, end = rollup_offsets(rig)
    eventually(lambda: rollup_offsets(rig)[0] >= end)
    resource = ConfigResource("topic", f"{rig.group}.rollup")
    assert int(rig.admin.describe_configs([resource])[resource].result()["retention.ms"].value) > 0


def test_a_deleted_rollup_topic_comes_back_and_no_bucket_is_wrong(rig):
    rig.create_input(1)
    service = rig.start("run", *QUICK)
    rig.await_caught_up(service)
    name = f"{rig.group}.rollup"
    rig.admin.delete_topics([name])[name].result()
    service.says(r"rollup\[0\]: the topic was created anew")
    rig.await_caught_up(service)
    send(rig, records := generated(now() - 300, 300))
    assert await_buckets(rig, service, records).value("window_complete", window="all") == 0


def test_a_rollup_topic_of_the_wrong_shape_is_refused(rig):
    rig.create_input(1)
    rig.create_topic(f"{rig.group}.rollup", config={"cleanup.policy": "compact"})
    assert rig.start("worker", *QUICK).fails_with("must have cleanup.policy=delete")


def test_without_a_rollup_there_is_no_topic_and_no_trace(rig):
    rig.create_input(2)
    rig.feed(100)
    service = rig.start("run")
    metrics = rig.await_exact(service)
    assert rig.members() == [2]
    assert not [sample for sample in metrics.samples if "rollup" in str(sample)]
    assert f"{rig.group}.rollup" not in rig.topics()


def test_hosts_adds_its_rollups_with_ranges_and_no_summaries_for_keys(rig):
    rig.create_input(2)
    records = [
        r
        | {"src": f"198.51.100.{r['src']}", "dst": f"10.{r['dst']}.0.1"}
        | {"bytes": round(r["bytes"]), "packets": 1}
        for r in generated(now() - 60_000, 5000)
    ]
    send(rig, [r | {"dst": "::ffff:" * (r["time"] % 4 > 1) + r["dst"]} for r in records], (0, 1))
    flags = ("--hosts", "--every", f"{EVERY}ms", "--grace", "2s", "--epsilon", LOSSLESS)
    service = rig.start("run", *flags, "--where", "dst=10.0.0.0/15")
    metrics = rig.await_caught_up(service)

    ours = [record for record in records if record["dst"] != "10.2.0.1"]
    assert metrics.value("window_pairs", window="all", pair="bytes_vs_packets") == len(ours)
    for pair, y, key in (
        ("receivers", "distinct(src)", "dst"),
        ("senders", "distinct(dst)", "src"),
    ):
        stored = bare(download(f"{service.url}/summary?window=all&pair={pair}")[1])
        assert stored == lossless(group_by(ours, EVERY, X, y, key))
    assert metrics.named("key_window_pairs") == []


def test_the_input_and_the_closing_are_each_spread_evenly_as_workers_come_and_go(rig):
    rig.create_input(4)
    flags = (*QUICK, "--key", "src")
    first = rig.start("worker", *flags, "-X", "group.instance.id=static").ready()
    second = rig.start("worker", *flags).ready()
    eventually(lambda: rig.members() == [2] * 4)
    send(rig, records := generated(now() - 500, 500), range(4))
    rig.await_caught_up(rig.start("exporter", *flags))
    closed = [each.metrics().value("bucket_pairs_total") for each in (first, second)]
    assert sum(closed) == len(group_by(records, EVERY, X, Y, "src"))
    assert min(closed) > sum(closed) / 4

    assert second.stop() == 0
    assert len(rig.members()) == 2  # Both of its members have left, and are not waited for.


def test_a_partition_that_retention_emptied_does_not_cost_the_backlog(rig):
    rig.create_input(2)
    send(rig, generated(now() - 60_000, 1000, n=10), [1])
    (deletion,) = rig.admin.delete_records([TopicPartition(rig.topic, 1, 10)]).values()
    deletion.result()
    send(rig, records := generated(now() - 10_000, 10_000))
    await_buckets(rig, rig.start("run", *QUICK), records)


def test_nor_does_a_seldom_used_one_that_has_lost_an_old_record_and_has_a_new_one(rig):
    rig.create_input(2)
    send(rig, generated(now() - 60_000, 1000, n=1), [1])
    (deletion,) = rig.admin.delete_records([TopicPartition(rig.topic, 1, 1)]).values()
    deletion.result()
    *backlog, newest = records = generated(now() - 10_000, 10_000)
    send(rig, backlog)
    send(rig, [newest], [1])
    await_buckets(rig, rig.start("run", *QUICK), records)
