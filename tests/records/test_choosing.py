"""`--field`, the operators of `where`, keys of several fields, and a pair for one topic."""

import json
import re
import shlex

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.config.load import load
from cotail_consumer.errors import ConfigError
from cotail_consumer.records.pairs import extract
from cotail_consumer.records.reader import Reader
from support.commands import analyze

FLOWS = [
    {"bytes": 1, "packets": 1, "proto": 6, "dst": "10.0.0.1", "time": "2026-01-01T12:00:00Z"},
    {"bytes": 2, "packets": 1, "proto": 17, "dst": "192.0.2.1", "time": "2026-01-02T12:00:00Z"},
    {"bytes": 3, "packets": 1},
]


def config(**flags):
    return load({"--topic": ("a", "b")} | {f"--{name}": flags[name] for name in flags}, {})


def read(config, flows=FLOWS, topic="a"):
    values = [json.dumps(each).encode() for each in flows] + [b"{broken"]
    fields = Reader(config.syntax, config.pairs, topic=topic).read(values)
    return [extract(pair, fields) for pair in config.pairs]


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("bytes>1", [2, 3]),
        ("bytes >= 2, bytes<3e0", [2]),
        ("proto<=6", [1]),
        ("proto!=tcp", [2, 3]),
        ("proto!=TCP,UDP", [3]),
        ("dst!=10.0.0.0/8,proto=6,17", [2]),
        ("time>2026-01-02", [2]),
        ("time<2026-01-01T13:30+01:00", [1]),
    ],
)
def test_where_compares_and_negates(where, kept):
    (got,) = read(config(where=(where,), preset="goflow2"))
    assert (got.points.x.tolist(), got.ignored) == (kept, 3 - len(kept))


def test_a_value_that_cannot_be_compared_is_rejected_and_not_ignored():
    flows = [{"bytes": 1, "packets": 1, "rtt": rtt} for rtt in (2, "n/a", 0, None)]
    (got,) = read(config(where=("rtt>1",)), flows)
    assert (len(got.points), got.ignored, got.rejected[0].detail) == (1, 2, "'rtt' is 'n/a'")


@pytest.mark.parametrize(
    "where", ["bytes>many", "bytes>1,000", "bytes=>5", "bytes<>5", ">5", "a>nan"]
)
def test_a_comparison_that_is_unclear_is_refused(where):
    with pytest.raises(ConfigError, match="--where"):
        config(where=(where,))


def test_the_file_takes_the_same_and_a_pair_can_be_for_one_topic(tmp_path):
    (path := tmp_path / "cotail.toml").write_text(
        '[input]\nfields = { packets = ["n", "m"] }\n[[pair]]\nname = "large"\n'
        'where = ["bytes>1"]\ntopic = "a"\n[[pair]]\nwhere = { "bytes>" = 1 }\nkey = ["dst/8", "n"]'
    )
    flows = [{"bytes": 2, "n": 5, "packets": 0, "dst": "10.0.0.1"}, {"bytes": 3, "m": 6}, {}]
    large, other = read(config(config=path), flows)
    assert large.points.y.tolist() == other.points.y.tolist() == [5, 6]
    assert [other.points.keys.names[at] for at in other.points.keys.code] == ["10.0.0.0/8,5", ""]
    large, other = read(config(config=path), flows, topic="b")
    assert (len(large.points), large.rejected, len(other.points), len(other.rejected)) == (
        0,
        [],
        2,
        1,
    )
    with pytest.raises(ConfigError, match="'large' is for a, which is no input topic"):
        config(config=path, topic=("b",))


def test_only_the_fields_that_a_pair_rests_on_start_it_afresh():
    plain, port, size = (config(field=f).pairs[0] for f in ((), ("src_port=p",), ("bytes=b",)))
    assert plain.fingerprint == port.fingerprint != size.fingerprint


def test_a_wrong_name_on_either_side_is_named(saved):
    path = saved("sIP,bytes,packets\n192.0.2.1,9,1\n")
    assert "COMMON is one of bytes," in analyze(path, "--field", "sIP=src", status=2).stderr
    assert "has 'sIPs'. Did you mean" in analyze(path, "--field", "src=sIPs").stderr


@pytest.mark.parametrize(
    "header",
    [
        "sIP,dIP,sPort,dPort,protocol,packets,bytes,sTime",
        "Source address,Destination address,Source Port,Destination Port,IP Protocol,"
        "Packets Sent,Bytes Sent,Receive Time",
        "a,b,client_port,server_port,proto,,,when",
    ],
)
def test_following_the_advice_finds_a_scan(saved, header):
    def row(src, dst, port, time):
        return f"10.0.40.{src},10.0.41.{dst},50000,{port},6,1,40,{1_700_000_000 + time}\n"

    calm = (row(n % 9, n % 4, 443, 10 * n) for n in range(1800))
    path = saved("".join([f"{header}\n", *calm, *(row(66, n, 22, 17_000) for n in range(250))]))
    refusal = CliRunner().invoke(main, ["findings", str(path)]).stderr
    flags = shlex.split(re.search(r"as in (--field .*?)\. Its", refusal)[1])
    found = json.loads(CliRunner().invoke(main, ["findings", str(path), "--json", *flags]).stdout)
    (finding,) = found["findings"]
    assert (finding["key"], "TCP port 22" in finding["reason"]) == ("10.0.40.66", True)
