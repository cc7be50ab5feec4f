"""`cotail check` on a real broker."""

import gzip
import json
import re
import shlex
import time

import pytest

from support.waiting import eventually
from support.wire import framed, protobuf

ZEEK = {"id.orig_h": "192.0.2.1", "orig_ip_bytes": 4200, "orig_pkts": 7}
AWS = b"2 1234 eni-0a 192.0.2.1 192.0.2.2 443 50000 6 7 4200 1700000000 1700000060 ACCEPT OK"


def given_command(process):
    program, command, *arguments = shlex.split(process.log.splitlines()[-1])
    assert (program, command) == ("cotail", "run")
    return arguments


def groups(rig):
    return {each.group_id for each in rig.admin.list_consumer_groups().result().valid}


@pytest.mark.parametrize(
    ("value", "flags", "said"),
    [
        (ZEEK, (), "JSON, preset zeek"),
        ({"batch": [ZEEK]}, ("--preset", "goflow2"), "JSON, preset zeek"),
        (gzip.compress(AWS), ("--format", "json"), "text in gzip, preset aws-vpc"),
        (framed(protobuf({6: "192.0.2.1", 9: 4200, 10: 7})), (), "protobuf, preset goflow2"),
    ],
    ids=["no preset", "a wrong preset", "a wrong format", "protobuf"],
)
def test_it_changes_nothing_and_ends_with_a_command_that_works(rig, value, flags, said):
    rig.create_input(2)
    rig.send([value] * 50)
    checked = rig.check(*flags)
    assert f"50 recent records of {rig.topic} are read as {said}" in checked.log
    assert re.search(r"192\.0\.2\.1 .* 4200 +7\b", checked.log)
    assert [name for name in rig.topics() if name.startswith(rig.group)] == []
    assert rig.group not in groups(rig)
    service = rig.launch("run", *given_command(checked))
    assert rig.await_caught_up(service).value("window_pairs", window="all") == 50


def test_it_shows_the_rate_and_how_far_the_clocks_are_apart(rig):
    rig.create_input(1)
    now = time.time()
    for tick in range(40):
        at = now - 20 + tick / 2
        rig.send([[ZEEK | {"ts": at - 605}] * 10], timestamp=int(1000 * at))
    log = rig.check().log
    assert "at about 20 a second" in log
    assert re.search(r"is typically 10 min\w* behind Kafka's", log)
    late = rig.check("--time", "time", "--every", "1m", status=1).log
    assert "100% reach Kafka over 10s after their time" in late.partition("To fix:")[2]


def test_it_gives_the_share_that_would_be_late_and_the_grace_that_waits_for_it(rig):
    rig.create_input(1)
    now = time.time()
    rig.send([ZEEK | {"ts": now - 200}] * 40 + [ZEEK | {"ts": now}] * 60)
    checked = rig.check("--time", "time", "--every", "1m")
    assert "40% reach Kafka over 10s after their time, and would be late" in checked.log
    assert re.search(r"--grace 20\ds", " ".join(given_command(checked)))


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_plainest_input_gets_its_flags_and_is_not_used_up(rig, command):
    rig.create_input(2)
    for n in range(50):
        rig.send([{"x": n, "y": 2 * n}], key=f"sensor{n % 2}")
    told = rig.finish(command, status=int(command == "run"))
    assert "--x x --y y --key @key" in told.log
    assert (rig.state_topic in rig.topics(), rig.group in groups(rig)) == (False, False)
    metrics = rig.await_caught_up(rig.launch("run", *given_command(told)))
    assert metrics.by("key", "key_window_pairs", window="all") == {"sensor0": 25, "sensor1": 25}


@pytest.mark.parametrize("setting", ["socket.timeout.ms=10000", "message.timeout.ms=120000"])
def test_it_agrees_with_a_run_on_timeouts(rig, setting):
    rig.create_input(1)
    rig.feed(10)
    is_ready = rig.start("check", "-X", setting).popen.wait(60) == 0
    worker = rig.start("worker", "-X", setting)
    eventually(lambda: worker.popen.poll() is not None or rig.group_offsets())
    assert is_ready == (worker.popen.poll() is None)


@pytest.mark.parametrize(
    ("values", "flags", "cure"),
    [
        ([], (), "has no record"),
        ([ZEEK], ("--key", "scr"), "No record has 'scr'. Did you mean 'src'?"),
        ([{"sent": 1, "\x1b[2Jcount": 1}], (), r"are 'sent', '\x1b[2Jcount'"),
        ([b"\0\0\0\0\7\xff\xfe"], (), "give --format and --schema-registry"),
        ([b"h,1,2"], (), "name their cells with --columns"),
        ([ZEEK], ("--topic", "no-such-topic"), "There is no topic no-such-topic"),
    ],
)
def test_it_ends_with_what_to_fix(rig, values, flags, cure):
    rig.create_input(1)
    rig.send(values)
    log = rig.check(*flags, status=1).log
    assert cure in log.partition("To fix:")[2]
    assert "cotail run" not in log
    assert "\x1b" not in log


def test_a_group_that_exists_shows_its_lag_and_its_settings(rig):
    rig.create_input(2)
    rig.feed(100)
    service = rig.start("run", "--epsilon", "0.01")
    rig.await_exact(service)
    assert "has 1 member" in rig.check("--epsilon", "0.01").log
    assert service.stop() == 0
    rig.feed(30)
    log = rig.check("--epsilon", "0.05").log
    assert "Its lag is 30 offsets" in log
    assert "--x bytes --y packets --epsilon 0.01" in log
    assert "These flags go on from its stored state" in log
    assert (
        "would start afresh (--y was 'packets' and is now 'bytes'" in rig.check("--y", "bytes").log
    )


def test_no_secret_is_printed(rig):
    rig.create_input(1)
    rig.send([json.dumps(ZEEK).encode()])
    plain = ("-X", "security.protocol=PLAINTEXT")
    log = rig.check("-X", "sasl.password=hunter2", "-X", "ssl.key.password=hunter2", *plain).log
    assert "hunter2" not in log
    assert '-X sasl.password="$KAFKA_SASL_PASSWORD"' in log


def test_a_group_that_works_is_given_no_preset_that_would_start_it_afresh(rig):
    rig.create_input(1)
    rig.send([{"bytes": 40, "packets": 1, "sampler_address": "192.0.2.1"}])
    assert "--preset" in given_command(rig.check())
    rig.await_caught_up(rig.start("run"))
    assert "--preset" not in given_command(rig.check())


def test_it_tries_the_findings_topic_which_the_command_that_it_gives_then_creates(rig):
    rig.create_input(1)
    rig.send([ZEEK | {"id.resp_h": "198.51.100.1"}] * 50)
    flags = ("--hosts", "--findings-topic", topic := f"{rig.topic}.findings")
    checked = rig.check(*flags)
    assert f"The findings topic {topic} can be created" in checked.log
    assert topic not in rig.topics()
    assert rig.launch("run", *given_command(checked)).ready().stop() == 0
    assert f"The findings topic {topic} exists" in rig.check(*flags).log
