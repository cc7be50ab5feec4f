import gzip
import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from support.commands import analyze
from support.scrapes import get
from support.waiting import eventually

SAMPLE_FLOWS = Path(__file__).parents[2] / "docs/start/sample_flows.py"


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


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_replay_says_how_far_it_got(rig, how):
    rig.create_input(1)
    (path := rig.folder / "long.csv").write_text("bytes,packets\n" + "40,1\n" * 100_000)
    replay = rig.replay(path, "--rate", 100)
    eventually(rig.size)
    assert replay.stop(how) == 1
    assert f"Sent {len(rig.read(rig.topic)):,} records" in replay.log


def a_day(rig):
    """Its rows are in the order of their flows' ends, and have the times of their starts."""
    rig.create_topic(rig.topic, 2, {"retention.ms": -1})
    starts = (1_700_000_000 + 30 * row - 600 * (row % 7 == 0) for row in range(2880))
    rows = (f"{ts},{40 + ts % 999},{1 + ts % 13},SF\n" for ts in starts)
    (path := rig.folder / "day.csv").write_text("ts,orig_ip_bytes,orig_pkts,conn_state\n")
    with path.open("a") as file:
        file.writelines(rows)
    return path


def pairs_by_the_given_command(rig, replay, *more):
    assert replay.popen.wait(60) == 0
    _, command, *arguments = shlex.split(replay.log.splitlines()[-1])
    service = rig.start(command, *arguments, *more)
    return lambda: service.metrics().value("window_pairs", window="all")


def test_it_ends_with_the_command_that_matches_analyze(rig):
    pairs = pairs_by_the_given_command(rig, rig.replay(a_day(rig)))
    eventually(lambda: pairs() == 2880)


def test_the_records_have_their_own_times_so_a_rollup_matches_too(rig):
    replay = rig.replay(path := a_day(rig))
    pairs = pairs_by_the_given_command(rig, replay, "--every", "1h", "--grace", "1s")
    expected = json.loads(analyze(path, "--every", "1h", "--json").stdout)["pairs"]
    eventually(lambda: pairs() == expected == 25)


def test_a_replayed_file_has_the_findings_of_the_file_on_a_topic_with_the_usual_retention(rig):
    rig.create_input(2)
    with (path := rig.folder / "flows.csv").open("w") as file:
        subprocess.run([sys.executable, SAMPLE_FLOWS], stdout=file, check=True)
    assert rig.replay(path).popen.wait(60) == 0
    service = rig.start("run", "--hosts", "--grace", "1s")
    rig.await_caught_up(service, time.time() - 120)
    live = json.loads(get(f"{service.url}/findings")[1])["findings"]
    from_file = json.loads(CliRunner().invoke(main, ["findings", str(path), "--json"]).stdout)
    assert len(live) == 2
    assert [(each["key"], each["start"], each["factor"]) for each in live] == [
        (each["key"], each["start"], each["factor"]) for each in from_file["findings"]
    ]


def test_times_that_the_topic_would_overwrite_are_an_error(rig):
    rig.create_topic(rig.topic, config={"message.timestamp.type": "LogAppendTime"})
    (path := rig.folder / "one.csv").write_text("ts,bytes,packets\n1700000000,40,1\n")
    assert rig.replay(path, "--time", "ts").fails_with("LogAppendTime")


def test_made_up_flows_go_only_where_there_are_no_others(rig):
    rig.create_input(2)
    for _ in range(2):  # The second finds the first one's flows.
        before, generator = rig.size(), rig.replay(command="generate")
        eventually(lambda before=before: rig.size() > before)
        generator.stop()
    rig.feed(10)
    size = rig.size()
    assert rig.replay(command="generate").fails_with("has records that `generate` did not make")
    assert rig.size() == size
