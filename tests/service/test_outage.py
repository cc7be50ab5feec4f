from contextlib import closing
from threading import Event
from unittest import mock

import pytest
from confluent_kafka import KafkaError, KafkaException

from cotail_consumer.kafka import state_writer
from cotail_consumer.kafka.problems import Unavailable
from cotail_consumer.kafka.state_writer import Aborted, Fence, StateWriter
from support.broker import JavaBroker, java_serves
from support.needs import lacking
from support.rig import Rig
from support.waiting import eventually


def test_a_killed_broker_is_outlived(tmp_path):
    if not java_serves():
        lacking("a broker that the test may kill needs Java 17 or later, and Maven")
    with closing(JavaBroker(tmp_path)) as broker, closing(Rig(broker.address, tmp_path)) as rig:
        rig.create_input(4)
        exporter, workers = rig.start("exporter"), [rig.start("worker") for _ in range(2)]
        eventually(lambda: rig.feed(500) or rig.members() == [2, 2])
        rig.await_exact(exporter)
        rig.feed(2000)
        broker.kill()
        exporter.says("partitions will turn stale")
        broker.start()
        rig.feed(2000)
        rig.await_exact(exporter)
        assert [process.stop() for process in (*workers, exporter)] == [0, 0, 0]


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
