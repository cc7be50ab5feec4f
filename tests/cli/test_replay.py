import gzip
import json
import signal

from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from support.waiting import eventually


def test_files_are_sent_and_bad_rows_are_reported(rig):
    rig.create_input(2)
    (table := rig.folder / "[red]a.csv").write_text("bytes,packets\n40,1\n7\n")
    (lines := rig.folder / "b.gz").write_bytes(gzip.compress(b'{"bytes":1500,"packets":2}\n'))
    replay = rig.replay(table, lines)
    assert replay.popen.wait(30) == 0
    assert "Sent 2 records" in replay.log
    assert "[red]a.csv: skipped 1 as wrong_width, the first on line 3" in replay.log
    sent = sorted((json.loads(message.value()) for message in rig.read(rig.topic)), key=str)
    assert sent == [{"bytes": 1500, "packets": 2}, {"bytes": 40, "packets": 1}]


def test_a_file_with_no_record_fails(rig):
    rig.create_input(1)
    (empty := rig.folder / "empty.csv").write_text("bytes,packets\n")
    assert rig.replay(empty).fails_with("there is no record in .*empty.csv")


def test_a_refused_record_fails(rig):
    rig.create_topic(rig.topic, config={"max.message.bytes": 200})
    (path := rig.folder / "wide.csv").write_text(f"a,b\n1,{'x' * 500}\n")
    assert rig.replay(path).fails_with("did not reach .* too large")


def test_an_interrupted_replay_says_how_far_it_got(rig):
    rig.create_input(1)
    (path := rig.folder / "long.csv").write_text("bytes,packets\n" + "40,1\n" * 100_000)
    replay = rig.replay(path, "--rate", 100)
    place = TopicPartition(rig.topic, 0)
    eventually(lambda: rig.admin.list_offsets({place: OffsetSpec.latest()})[place].result().offset)
    assert replay.stop(signal.SIGINT) == 1
    assert f"Sent {len(rig.read(rig.topic)):,} records" in replay.log
