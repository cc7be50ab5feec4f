"""Workers that come, go, die and freeze, and a state topic in every condition."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import pytest
from confluent_kafka import Consumer, TopicPartition
from prometheus_client import CollectorRegistry

from cotail_consumer.common import framing
from cotail_consumer.exporter.exporter import Exporter
from cotail_consumer.exporter.group import Group
from cotail_consumer.kafka import state_reader
from cotail_consumer.kafka.state_reader import StateReader
from cotail_consumer.state import encoding
from support.roles import in_this_process
from support.saboteur import STEPS
from support.scrapes import Metrics, get
from support.waiting import eventually


@pytest.mark.long
def test_workers_come_and_go_under_load(rig):
    rig.create_input(3)
    exporter, workers = rig.start("exporter"), []

    def scale_to(count, shares):
        workers.extend(rig.start("worker") for _ in range(count - len(workers)))
        while len(workers) > count:
            rig.feed(300)
            assert workers.pop(0).stop() == 0
        eventually(lambda: rig.feed(30) or rig.members() == shares)
        assert [worker.ready().status("/healthz") for worker in workers] == [200] * count

    scale_to(1, [3])
    scale_to(2, [1, 2])
    scale_to(5, [0, 0, 1, 1, 1])
    scale_to(1, [3])
    scale_to(4, [0, 1, 1, 1])
    for _ in range(4):
        scale_to(3, [1, 1, 1])
        scale_to(4, [0, 1, 1, 1])
    rig.await_exact(exporter)
    assert [worker.stop() for worker in workers] == [0] * 4


@pytest.mark.parametrize("step", STEPS)
def test_a_kill_at_each_step_of_a_checkpoint(rig, step):
    rig.create_input(2)
    rig.feed(2000)
    exporter = rig.start("exporter")
    flags = ("--checkpoint-every", "3s", "-X", "transaction.timeout.ms=4000")
    victim = rig.start("worker", *flags, hooked=True)
    eventually(rig.group_offsets)
    rig.feed(2000)
    eventually(lambda: victim.metrics().value("records_total") == 4000)
    assert victim.strike(step, signal.SIGKILL)
    assert victim.popen.wait() == -signal.SIGKILL

    rig.start("worker")
    rig.feed(2000)
    rig.await_exact(exporter)


def test_an_evicted_worker_cannot_overwrite_its_successor(rig):
    rig.create_input(2)
    rig.feed(2000)
    exporter, frozen = rig.start("exporter"), rig.start("worker")
    rig.await_exact(exporter)
    frozen.popen.send_signal(signal.SIGSTOP)

    successor = rig.start("worker")
    rig.feed(2000, partitions=[0])  # The other partition stays idle.
    rig.await_exact(exporter)
    frozen.popen.send_signal(signal.SIGCONT)
    frozen.says("lost ")
    eventually(lambda: rig.members() == [1, 1])
    rig.feed(2000)
    rig.await_exact(exporter)
    assert (frozen.stop(), successor.stop()) == (0, 0)

    for partition in range(2):
        offsets = [
            framing.decode(message.value(), encoding.Head).next_offset
            for message in rig.read(rig.state_topic)
            if message.key().decode() == f"head/{rig.topic}/{partition}"
        ]
        assert offsets == sorted(offsets)


def test_an_open_transaction_is_awaited_and_explained(rig):
    rig.create_input(1)
    rig.feed(1000)
    first = rig.start("run")
    rig.await_exact(first)
    holder = rig.open_transaction(0)
    rig.feed(1000)  # Its checkpoint is committed, but behind the open transaction.
    eventually(lambda: rig.group_offsets() == {0: 2000})
    assert first.stop() == 0

    worker, exporter = rig.start("worker"), rig.start("exporter")
    for process in (worker, exporter):
        process.says("a transaction is open")
        assert (process.status("/healthz"), process.status("/readyz")) == (200, 503)
    assert not exporter.metrics().named("window_pairs")

    holder.abort_transaction()
    rig.await_exact(exporter)
    assert worker.metrics().value("records_total") == 0


def test_a_running_exporter_names_a_transaction_that_hangs(rig, monkeypatch, caplog):
    monkeypatch.setattr(state_reader, "HANGS_AFTER", 1)
    rig.create_input(1)
    rig.await_caught_up(rig.start("run"))
    with in_this_process(rig.cluster(), Exporter) as url:
        eventually(lambda: get(f"{url}/readyz")[0] == 200)
        caplog.clear()
        holder = rig.open_transaction(0)
        eventually(lambda: "a transaction is open at offset" in caplog.text)
        holder.abort_transaction()


def test_a_state_partition_may_end_in_an_aborted_transaction(rig):
    rig.create_input(1)
    rig.feed(1000)
    first = rig.start("run")
    rig.await_exact(first)
    assert first.stop() == 0
    rig.open_transaction(0).abort_transaction()

    assert rig.start("exporter").ready().metrics().assert_exact(rig.x, rig.y)
    assert rig.await_exact(rig.start("run")).value("records_total") == 0


def test_a_long_restore_neither_evicts_a_worker_nor_holds_up_its_other_partitions(rig):
    rig.create_input(2)
    stayer = rig.start("worker", "-X", "max.poll.interval.ms=6000").ready()
    exporter, leaver = rig.start("exporter"), rig.start("worker")
    taken = int(leaver.says(r"reading \S+\[(\d)\]")[1])
    own = 1 - taken
    rig.feed(2000)
    rig.await_exact(exporter)

    holder = rig.open_transaction(taken)
    assert leaver.stop() == 0
    stayer.says("a transaction is open")
    evicted_by, end = time.monotonic() + 7, 1000
    while time.monotonic() < evicted_by:
        rig.feed(100, partitions=[own])
        end += 100
        eventually(lambda end=end: rig.group_offsets()[own] == end)
    assert stayer.status("/readyz") == 503
    assert "lost " not in stayer.log

    holder.abort_transaction()
    rig.feed(2000)
    rig.await_exact(exporter)


def test_partitions_added_to_a_running_group_are_read_from_their_beginning(rig):
    rig.create_input(1)
    rig.feed(500)
    rig.forget_fed()
    service = rig.start("run", "--start", "latest").ready()
    rig.grow_input(3)
    rig.feed(3000)
    eventually(lambda: service.metrics().value("partitions", state="current") == 3)
    rig.await_exact(service)


def test_readers_that_start_while_the_state_topic_is_compacted_agree_with_an_old_one(rig):
    def oldest_head():
        with Consumer({"bootstrap.servers": rig.servers, "group.id": "reader"}) as consumer:
            consumer.assign([TopicPartition(rig.state_topic, 1, 0)])
            while not (record := consumer.poll(30)).key().startswith(b"head/"):
                pass
            return record.offset()

    def series(exporter):
        samples = rig.await_exact(exporter).where(window="all").samples
        return [sample for sample in samples if "tail_dependence" in sample.name]

    rig.create_input(2)
    eager = {"segment.ms": 200, "min.cleanable.dirty.ratio": 0, "delete.retention.ms": 1000}
    rig.create_topic(rig.state_topic, 2, {"cleanup.policy": "compact"} | eager)
    flags = ("--key", "@key", "--window", "10s,all")
    exporters = [rig.start("exporter", *flags)]
    for turn in range(3):
        worker = rig.start("worker", *flags)
        rig.feed(2000, key=f"key-{turn}")
        rig.await_exact(exporters[0])
        before = oldest_head()
        eventually(lambda before=before: rig.feed(10, key="key-0") or oldest_head() > before)
        exporters.append(rig.start("exporter", *flags))
        if turn < 2:
            assert worker.stop() == 0
    old, *new = map(series, exporters)
    assert old
    assert new == [old] * 3


@pytest.mark.parametrize("fate", ["dies", "sticks"])
def test_an_exporter_whose_thread_stops_does_not_call_old_numbers_current(rig, monkeypatch, fate):
    def follow(*_):
        if fate == "sticks":
            stop.wait()
        raise MemoryError

    def states():
        metrics = Metrics(sample for family in registry.collect() for sample in family.samples)
        return metrics.value("partitions", state="stale"), metrics.by("window", "window_complete")

    rig.create_input(1)
    rig.feed(1000)
    rig.await_exact(rig.start("run"))
    cluster, registry, stop = rig.cluster(), CollectorRegistry(), Event()
    cluster.prepare()
    monkeypatch.setattr("cotail_consumer.exporter.exporter._STUCK_AFTER", 2)
    with ThreadPoolExecutor() as thread, ExitStack() as cleanup:
        cleanup.callback(stop.set)
        thread.submit(Exporter(Group(cluster), registry, stop).run)
        eventually(lambda: states() == (0, {"5m": 1, "1h": 1, "all": 1}))
        monkeypatch.setattr(StateReader, "follow", follow)
        assert eventually(lambda: states() == (1, {"5m": 0, "1h": 0, "all": 0}))


def test_two_workers_each_have_half_of_each_topic(rig):
    rig.create_input(4)
    rig.create_topic(other := f"{rig.topic}-quiet", 4)
    workers = [rig.start("worker", "--topic", f"{rig.topic},{other}") for _ in range(2)]
    eventually(lambda: rig.members() == [2, 2, 2, 2])
    rig.feed(4000)
    for worker in workers:
        eventually(lambda w=worker: w.metrics().value("records_total", topic=rig.topic) == 2000)
