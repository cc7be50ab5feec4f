import random
import signal
from contextlib import contextmanager

import pytest

from cotail_consumer.kafka.state_writer import Aborted, InDoubt, StateWriter
from cotail_consumer.worker.worker import Worker
from support.roles import in_this_process
from support.waiting import eventually


@pytest.fixture
def letters(rig):
    return f"{rig.topic}.bad"


def about(letter):
    return {name.removeprefix("cotail."): value.decode() for name, value in letter.headers()}


def test_a_letter_is_the_message_with_its_reason_and_origin(rig, letters):
    rig.create_input(2)
    rig.feed(1000)
    mixed = b'{"bytes":1}{"bytes":2}{"event_type":"purge_init"}'
    rig.send([b"{cut"], partition=1, key="edge", headers={"via": "relay"}, timestamp=1234)
    rig.send([None, mixed, b"[" * 999_000, {"event_type": "purge_init"}], partition=1)
    service = rig.start("run", "--preset", "pmacct", "--dead-letter-topic", letters)
    rig.await_exact(service)
    assert service.stop() == 0

    cut, null, several, huge = rig.read(letters)
    assert (cut.key(), cut.value()) == (b"edge", b"{cut")
    assert about(cut) | {"detail": ""} == {
        "via": "relay",
        "reason": "invalid_json",
        "detail": "",
        "pair": "bytes_vs_packets",
        "rejected": "1",
        "topic": rig.topic,
        "partition": "1",
        "offset": "500",
        "timestamp": "1234",
    }
    assert (null.value(), about(null)["reason"]) == (None, "empty")
    assert (several.value(), about(several)["rejected"]) == (mixed, "2")
    assert (round(len(huge.value()), -4), about(huge)["cut_from"]) == (900_000, "999000")


def test_a_flood_of_letters_is_written_once_through_a_kill(rig, letters):
    rig.create_input(1)
    flags = ("--dead-letter-topic", letters)
    victim = rig.start("worker", *flags, "--checkpoint-every", "1h").ready()
    rig.send([b"?" * 2000] * 20_000)
    eventually(lambda: victim.metrics().value("records_total") == 20_000)
    eventually(rig.group_offsets)  # Letters do not pile up until the hour is over.
    rig.send([b"?"] * 10)
    eventually(lambda: victim.metrics().value("records_total") == 20_010)
    victim.stop(signal.SIGKILL)

    service = rig.start("run", *flags)
    rig.await_caught_up(service)
    assert service.stop() == 0
    assert [int(about(letter)["offset"]) for letter in rig.read(letters)] == list(range(20_010))


@pytest.mark.parametrize(
    ("outcome", "committed"), [(Aborted, False), (InDoubt, False), (InDoubt, True)]
)
def test_a_checkpoint_that_fails_or_may_have_neither_loses_nor_doubles(
    rig, letters, monkeypatch, outcome, committed
):
    commit, failed = StateWriter.commit, []

    def failing_once(writer, records, fences):
        if failed or not any(record.topic == letters for record in records):
            return commit(writer, records, fences)
        failed.append(committed and commit(writer, records, fences))
        raise outcome("made to fail")

    monkeypatch.setattr(StateWriter, "commit", failing_once)
    rig.create_input(1)
    rig.send([b"?"] * 5)
    with worker_in_this_process(rig, letters):
        eventually(lambda: failed)
        rig.send([b"?"])
        eventually(lambda: rig.group_offsets() == {0: 6})
    assert [about(letter)["offset"] for letter in rig.read(letters)] == list("012345")


@contextmanager
def worker_in_this_process(rig, letters):
    cluster = rig.cluster({"--dead-letter-topic": letters, "--checkpoint-every": "100ms"})
    with in_this_process(cluster, Worker):
        yield


def test_a_compacted_topic_is_refused(rig, letters):
    rig.create_input(1)
    rig.create_topic(letters, config={"cleanup.policy": "compact"})
    assert rig.start("worker", "--dead-letter-topic", letters).fails_with("is compacted")


def test_a_letter_is_cut_to_fit_its_topic(rig, letters):
    rig.create_input(1)
    rig.create_topic(letters, config={"max.message.bytes": 100_000})
    rig.feed(10)
    rig.send([random.Random(0).randbytes(200_000)] * 3)
    rig.await_exact(rig.start("run", "--dead-letter-topic", letters))
    cut = [(len(each.value()) > 99_000, about(each)["cut_from"]) for each in rig.read(letters)]
    assert cut == [(True, "200000")] * 3


def test_letters_are_kept_no_longer_than_the_input(rig, letters):
    rig.create_topic(rig.topic, config={"retention.ms": 21_600_000})
    rig.start("worker", "--dead-letter-topic", letters).ready()
    assert rig.cluster().retention(letters) == 6 * 3600
