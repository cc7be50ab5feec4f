"""Brokers that are down, and brokers that cannot serve cotail."""

import signal
import time
from contextlib import closing
from functools import partial
from threading import Event
from unittest import mock

import pytest
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import NewTopic

from cotail_consumer.config.load import load
from cotail_consumer.kafka import state_writer
from cotail_consumer.kafka.cluster import Cluster
from cotail_consumer.kafka.problems import Unavailable, no_answer, patiently
from cotail_consumer.kafka.state_writer import Aborted, Fence, Outgoing, StateWriter
from cotail_consumer.state.encoding import Source
from support.broker import KEEPS_MARKERS, QUICK, SINGLE_NODE, JavaKafka
from support.rig import Rig
from support.waiting import eventually


@pytest.mark.long
def test_a_broker_that_is_killed_in_a_checkpoint_and_stays_down_for_90_s_is_outlived(tmp_path):
    with (
        closing(JavaKafka(tmp_path, version=KEEPS_MARKERS)) as broker,
        closing(Rig(broker.address, tmp_path)) as rig,
    ):
        rig.create_input(4)
        exporter = rig.start("exporter")
        workers = [rig.start("worker", hooked=True) for _ in range(2)]
        eventually(lambda: rig.feed(500) or rig.members() == [2, 2])
        rig.await_exact(exporter)
        rig.feed(2000)
        for worker, step in zip(workers, ("records written", "offsets sent"), strict=True):
            assert worker.strike(step, signal.SIGSTOP)
        broker.stop()
        for worker in workers:
            worker.popen.send_signal(signal.SIGCONT)
        back_at = time.monotonic() + 90
        exporter.says("partitions will turn stale")
        while time.monotonic() < back_at:
            assert {process.status("/healthz") for process in (*workers, exporter)} == {200}
            time.sleep(1)
        metrics = exporter.metrics()
        assert metrics.by("state", "partitions") == {"current": 0, "stale": 4, "missing": 0}
        assert set(metrics.by("window", "window_complete").values()) == {0}

        broker.start()
        eventually(broker.listens)
        rig.feed(2000)
        assert rig.await_exact(exporter).value("partitions", state="current") == 4
        assert [process.stop() for process in (*workers, exporter)] == [0, 0, 0]


def test_an_abort_that_kafka_loses_does_not_become_a_commit(tmp_path, monkeypatch):
    """Kafka drops the marker for a partition that has no leader. Node 1 alone has this one."""

    def lose_the_leader(*_):
        kafka.stop(1, signal.SIGTERM)
        raise no_answer("the leader")

    def commit(value, fence=None):
        writer.commit([Outgoing(rig.topic, 0, None, value)], fence)

    with (
        closing(JavaKafka(tmp_path, nodes=2)) as kafka,
        closing(Rig(kafka.address, tmp_path)) as rig,
    ):
        topic = NewTopic(rig.topic, 1, replica_assignment=[[1]])
        eventually(lambda: rig.admin.create_topics([topic])[rig.topic].result() is None)
        kafka.stop(1, signal.SIGTERM)
        flags = {"--bootstrap-servers": rig.servers, "--topic": [rig.topic]}
        writer = StateWriter(Cluster(load(flags, {})))
        patiently(writer.connect, Event(), 60)  # So that node 0 has all the coordinators.
        kafka.start(1)
        rig.send([b"first"])

        monkeypatch.setattr(state_writer, "_send_offsets", lose_the_leader)
        with pytest.raises(Aborted):
            commit(b"aborted", Fence([], None))
        kafka.start(1)
        for value in (b"again", b"later"):  # By the second, the first has its marker.
            patiently(partial(commit, value), Event(), 60)
        # The rest is behind the transaction that hangs, which is stale but not wrong.
        assert [message.value() for message in rig.read(rig.topic)] == [b"first"]


@pytest.mark.long
def test_a_broker_without_transactions_is_named_as_the_cause(tmp_path):
    settings = QUICK | SINGLE_NODE | {"transaction.state.log.replication.factor": 3}
    with (
        closing(JavaKafka(tmp_path, settings=settings)) as broker,
        closing(Rig(broker.address, tmp_path)) as rig,
    ):
        rig.create_input(1)
        assert rig.start("worker").fails_with("needs a cluster with transactions.*replication")


def test_a_leader_that_does_not_answer_gives_an_error_and_no_offset(tmp_path, monkeypatch):
    """Taken for the end of a partition, it would cut a restore short, or pass for caught up."""
    with closing(JavaKafka(tmp_path)) as broker, closing(Rig(broker.address, tmp_path)) as rig:
        rig.create_input(1)
        rig.feed(10)
        cluster = Cluster(load({"--bootstrap-servers": rig.servers, "--topic": [rig.topic]}, {}))
        source = Source(rig.topic, 0)
        assert cluster.offsets([source], end=True) == {source: 10}

        monkeypatch.setattr("cotail_consumer.kafka.cluster.TIMEOUT", 1)
        broker.freeze()
        with pytest.raises(Unavailable, match=r"the leader of \S+ does not answer"):
            cluster.offsets([source], end=True)
        broker.thaw()
        assert patiently(lambda: cluster.offsets([source], end=True), Event(), 60) == {source: 10}


def test_an_id_that_is_given_up_has_its_transaction_settled(rig, monkeypatch):
    """Left open, it would hold up every reader until it timed out."""
    rig.create_input(1)
    flags = {"--bootstrap-servers": rig.servers, "--topic": [rig.topic]}
    patient = {"--kafka-option": ("transaction.timeout.ms=600000",)}
    writer = StateWriter(Cluster(load(flags | patient, {})))
    patiently(writer.connect, Event(), 60)

    monkeypatch.setattr(state_writer, "_send_offsets", mock.Mock(side_effect=no_answer("it")))
    monkeypatch.setattr(writer, "_abandon", lambda _: False)
    with pytest.raises(Unavailable):
        writer.commit([Outgoing(rig.topic, 0, None, b"failed")], Fence([], None))
    writer.commit([Outgoing(rig.topic, 0, None, b"again")], None)
    assert eventually(lambda: [message.value() for message in rig.read(rig.topic)] == [b"again"])


def test_a_client_call_that_never_returns_costs_one_checkpoint(monkeypatch):
    monkeypatch.setattr(state_writer, "_TIMEOUT", 0)
    released, cluster = Event(), mock.Mock()
    stuck, sound = (mock.Mock(**{"flush.return_value": 0}) for _ in range(2))
    stuck.send_offsets_to_transaction = lambda *_: released.wait()
    stuck.abort_transaction.side_effect = KafkaException(KafkaError(KafkaError._CONFLICT))
    cluster.clients.producer.side_effect = [stuck, sound]

    writer = StateWriter(cluster)
    with pytest.raises(Unavailable, match="coordinator does not answer") as raised:
        writer.commit([], Fence([], None))
    released.set()
    writer.commit([], Fence([], None))
    assert not isinstance(raised.value, Aborted)
    assert (stuck.commit_transaction.call_count, sound.commit_transaction.call_count) == (0, 1)
