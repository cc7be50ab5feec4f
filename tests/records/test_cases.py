"""Inputs of the kinds that users of flow collectors report, each with its right result."""

import gzip
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.common import addresses
from cotail_consumer.config.model import Pair
from support.model import Pipeline, configure
from support.reading import STAMP, from_file, from_topic, pairs, replayed

BARE = bytes.fromhex("48 dc 0b 50 03")
FRAMED = b"\x05" + BARE
GOOD = b'{"bytes":1500,"packets":3}'


def analyze(path, *arguments):
    return CliRunner().invoke(main, ["analyze", str(path), *arguments], catch_exceptions=False)


@pytest.mark.parametrize("value", [FRAMED, BARE])
def test_protobuf_with_and_without_its_length(saved, value):
    assert pairs(from_topic([value], format="protobuf")) == [(1500, 3)]
    assert from_file(saved(value)).pairs == [(1500, 3)]


@pytest.mark.parametrize("separator", [b"", b"\n"])
def test_a_protobuf_file_with_and_without_line_feeds(saved, separator):
    assert from_file(saved((FRAMED + separator) * 2))[:4] == ([(1500, 3)] * 2, [], 0, [])


@pytest.mark.parametrize("form", [b"[%b,%b]", b"%b\n%b", b"%b%b"])
def test_two_records_in_one_value(form):
    value = form % (b'{"IN_BYTES":120,"IN_PKTS":2}', b'{"IN_BYTES":3000,"IN_PKTS":5}')
    assert pairs(from_topic([value], preset="nprobe")) == [(120, 2), (3000, 5)]


def test_a_routers_clock_49_days_ahead_moves_no_window():
    ahead = {"time_flow_start_ns": int(STAMP + 49 * 86_400) * 10**9, "bytes": 900, "packets": 2}
    got = from_topic([ahead], time="time_flow_start_ns")
    assert (pairs(got), got.points.time.tolist()) == ([(900, 2)], [STAMP])

    pipeline = Pipeline(configure(Pair("size", time="time_flow_start_ns")))
    pipeline.feed(10, STAMP)
    pipeline.absorb(got.points.x, got.points.y, got.points.time, STAMP)
    assert pipeline.settle(STAMP).value("window_pairs", window="5m") == 11
    assert pipeline.settle(STAMP + 400).value("window_pairs", window="5m") == 0


def test_an_unset_time_counts_at_the_kafka_timestamp():
    flow = {"timestamp_end": "0000-00-00 00:00:00.000000", "packets": 4, "bytes": 240}
    got = from_topic([flow], time="timestamp_end")
    assert (pairs(got), got.points.time.tolist()) == ([(240, 4)], [STAMP])


@pytest.mark.parametrize("rate", [0, 1000])
def test_without_scaling_counters_are_taken_as_given(rate):
    flow = {"sampling_rate": rate, "bytes": 1200, "packets": 3}
    assert pairs(from_topic([flow], preset="goflow2", scaled=False)) == [(1200, 3)]


@pytest.mark.parametrize("preset", [None, "pmacct"])
def test_a_record_with_no_counters_is_rejected_and_never_zero(preset):
    got = from_topic(
        [{"event_type": "purge", "ip_src": "192.0.2.1", "port_dst": 53}], preset=preset
    )
    assert (pairs(got), [each.reason for each in got.rejected]) == ([], ["missing_field"])


def test_a_marker_is_ignored_and_not_rejected():
    got = from_topic([{"event_type": "purge_init"}], preset="pmacct")
    assert (pairs(got), got.rejected, got.ignored) == ([], [], 1)


def test_counters_as_text_and_hex():
    assert pairs(from_topic([{"bytes": "512", "packets": "0x00000004"}])) == [(512, 4)]


def test_bad_records_each_have_their_reason_and_the_good_all_count():
    bad = [
        (b'{"bytes":true,"packets":null}', "not_a_number"),
        (b'{"bytes":NaN,"packets":1}', "invalid_json"),
        (GOOD[:-5], "invalid_json"),
        (b'{"bytes":1,"packets":1,"a":"\xff"}', "invalid_utf8"),
        (b"", "empty"),
        (None, "empty"),
    ]
    got = from_topic([value for each, _ in bad for value in (each, GOOD)])
    assert pairs(got) == [(1500, 3)] * len(bad)
    assert [each.reason for each in got.rejected] == [reason for _, reason in bad]


def test_json_behind_a_schema_registrys_prefix():
    assert pairs(from_topic([bytes.fromhex("00 00 00 00 07") + GOOD])) == [(1500, 3)]


def test_scaled_cells_and_a_summary_footer(saved):
    footer = "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n2,1102500000,3,1,1,1\n"
    path = saved(f"Bytes,Packets\n  2.5 M,1\n1.1 G,2\n{footer}")
    assert from_file(path).pairs == [(2_500_000, 1), (1_100_000_000, 2)]
    values = [b"2.5 M,1", b"1.1 G,2", *footer.encode().splitlines()]
    got = from_topic(values, format="csv", columns=("bytes", "packets"))
    assert pairs(got) == [(2_500_000, 1), (1_100_000_000, 2)]


@pytest.mark.parametrize(
    ("row", "said"),
    [("0,{}", "bytes is constant, always 0"), ("{},1", "packets is constant, always 1")],
)
def test_a_constant_field_is_all_ties_and_named(saved, row, said):
    path = saved("bytes,packets\n" + "".join(row.format(n) + "\n" for n in range(1000)))
    assert {e["tied"] for e in json.loads(analyze(path, "--json").stdout)["estimates"]} == {1}
    assert said in analyze(path).stdout


def test_a_field_that_every_record_lacks_gets_one_message_with_the_way_out(saved):
    path = saved('{"IN_BYTES":120,"IN_PKTS":2,"IPV4_SRC_ADDR":"192.0.2.1"}\n' * 100)
    result = analyze(path, "--preset", "zeek", "--x", "octets")
    assert result.exit_code == 1
    assert "numeric fields are 'IN_BYTES', 'IN_PKTS', and --preset nprobe fits" in result.stderr
    assert "and the preset nprobe" in analyze(path, "--x", "octets").stderr


CASES = Path(__file__).with_name("cases")
TWO_FLOWS = [(4200, 7), (180, 3)]


@pytest.mark.parametrize(
    ("name", "preset", "expected", "ignored"),
    [
        ("nfdump-firewall.json", "nfdump", [(1000, 2), *TWO_FLOWS], 0),
        ("packetbeat.json", "ecs", [(4200, 7)], 2),
        ("zeek-conn-long.json", "zeek", [(4200, 7)], 2),
        ("aws-cloudwatch.json", "aws-vpc", TWO_FLOWS, 0),
        ("filebeat-wrapped.json", "zeek", TWO_FLOWS, 0),
        ("tailscale.json", "tailscale", TWO_FLOWS, 0),
        ("azure-nsg.json", "azure", TWO_FLOWS, 1),
        ("logstash-asa.json", "logstash", TWO_FLOWS, 0),
        ("ugr16.csv", "ugr16", [(72, 1), (5300, 6)], 0),
        ("aws-v5-noheader.log", "aws-vpc", TWO_FLOWS, 0),
        ("fortigate.log", "fortigate", TWO_FLOWS, 0),
        ("telegraf.lp", "telegraf", TWO_FLOWS, 0),
        ("gcp.json", "gcp", TWO_FLOWS, 0),
        ("ecs-biflow.json", "ecs", [(5100, 11), (1080, 7)], 0),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_with_no_flag_in_a_file_and_only_the_preset_on_a_topic(
    saved, name, preset, expected, ignored, pack
):
    data = (CASES / name).read_bytes()
    found = from_file(saved(pack(data)), key="src")
    assert (found.pairs, found.ignored, found.notes) == (expected, ignored, [])
    assert found.description.endswith(f"preset {preset}")
    assert all(map(addresses.to_bytes, found.keys))
    for values in ([data], data.splitlines()):
        got = from_topic(list(map(pack, values)), preset=preset, time="time")
        assert (pairs(got), got.ignored, got.rejected) == (expected, ignored, [])
        assert (got.points.time < STAMP).all()


@pytest.mark.parametrize(
    "end", ["1970-01-01 00:00:00", "1970-01-01 05:30:00", "1969-12-31 19:00:00"]
)
def test_a_firewalls_flow_with_no_end_has_no_duration_and_the_time_of_its_start(saved, end):
    path = saved((CASES / "nfdump-asa.csv").read_text().replace("1970-01-01 00:00:00", end))
    found = from_file(path, x="duration")
    assert (found.pairs, "it has no 'duration'" in found.notes[0]) == ([], True)
    got = from_topic(replayed(path)[0], preset="nfdump", time="time")
    assert (pairs(got), got.points.time.tolist()) == (TWO_FLOWS, [1_700_000_000] * 2)


def test_zeeks_log_of_running_totals_is_ignored_by_its_path(saved):
    log = "#separator \\x09\n#path\t{}\n#fields\tts\torig_pkts\torig_ip_bytes\n1.5\t{}\t{}\n"
    path = saved(log.format("conn_long", 2, 1000) + log.format("conn", 7, 4200))
    assert from_file(path)[:3] == ([(4200, 7)], [], 1)
    assert pairs(from_topic(replayed(path)[0], preset="zeek")) == [(4200, 7)]


def test_labels_that_are_joined_to_zeeks_last_column():
    assert from_file(CASES / "iot23.log.labeled", key="label").keys == ["Benign", "Malicious"]


def test_rows_that_are_all_idle_are_named_as_such():
    said = analyze(CASES / "aws-nodata-only.log").stderr
    assert said.endswith("In the first, its 'log-status' is 'NODATA'.\n")


def test_advice_names_only_what_the_preset_finds_in_these_records():
    said = analyze(CASES / "logstash-asa.json", "--x", "octets").stderr
    assert said.endswith("and the preset logstash gives it bytes and packets.\n")


def test_swapped_counters_are_pointed_out_and_columns_cure_them():
    path = CASES / "aws-swapped.log"
    assert "more packets than bytes" in analyze(path).stderr
    columns = ("", "", "", "src", "dst", "", "", "", "bytes", "packets", "", "", "", "")
    assert from_file(path, columns=columns)[:4] == (TWO_FLOWS, [], 0, [])


@pytest.mark.parametrize(("old", "new"), [(",", ";"), (",", ", "), ("\n", ",\n"), ("-07-", "/07/")])
def test_a_table_with_no_header_as_a_spreadsheet_saves_it(saved, old, new):
    found = from_file(saved((CASES / "ugr16.csv").read_text().replace(old, new)))
    assert (found.pairs, found.description) == ([(72, 1), (5300, 6)], "CSV, preset ugr16")


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        (("--key", "scr"), "has 'scr'. Did you mean 'src'? The first has the fields 'insertId'"),
        (("--key", "src,dts"), "A key of several fields needs them all."),
        (("--where", "prot=6"), "has 'prot'. Did you mean 'proto'?"),
        (("--level", "0.99"), "give --level 0.01"),
    ],
)
def test_a_slip_in_a_flag_gets_a_hint(flags, hint):
    assert hint in analyze(CASES / "gcp.json", *flags).stderr
