"""Records inside wrappers give the same pairs, times and keys as bare ones."""

import base64
import gzip
import json

import pytest

from cotail_consumer.records.files import streams
from cotail_consumer.records.text import file as json_file
from support.reading import from_file, from_topic, keys, pairs, replayed

FLOWS = [{"bytes": 4200, "packets": 7, "src": "a"}, {"bytes": 180, "packets": 3, "src": "b"}]
PAIRS = [(4200, 7), (180, 3)]
TIME = 1_700_000_000
ROWS = [
    f"2 1234 eni-0a 192.0.2.1 192.0.2.2 443 50000 6 {y} {x} {TIME} {TIME} ACCEPT OK"
    for x, y in PAIRS
]
EVENTS = [{"id": "1", "timestamp": TIME * 1000, "message": row} for row in ROWS]
CLOUDWATCH = {"messageType": "DATA_MESSAGE", "subscriptionFilters": ["f"], "logEvents": EVENTS}
CONTROL = {"messageType": "CONTROL_MESSAGE", "logEvents": [{"message": "Checking health."}]}


def encoded(record, pack=bytes):
    return base64.b64encode(pack(json.dumps(record).encode())).decode()


def each(wrap):
    return [wrap(flow, json.dumps(flow)) for flow in FLOWS]


def as_lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


SHIPPED = {
    "Event Hubs": [{"time": TIME, "records": FLOWS}],
    "Filebeat": each(lambda _, text: {"@timestamp": TIME, "log": {"offset": 0}, "message": text}),
    "Filebeat's json": each(lambda flow, _: {"@timestamp": TIME, "json": flow}),
    "Logstash": each(lambda _, t: {"@timestamp": TIME, "message": t, "event": {"original": t}}),
    "Docker": each(lambda _, text: {"time": TIME, "log": text + "\n"}),
    "Fluent Bit": [[[TIME, flow] for flow in FLOWS]],
    "Fluent Bit 2.1": [[[[TIME, {}], flow] for flow in FLOWS]],
    "one entry each": each(lambda flow, _: [TIME, flow]),
    "Splunk": each(lambda flow, _: {"time": TIME, "event": flow}),
    "Cribl": each(lambda _, text: {"_time": TIME, "_raw": text}),
    "Connect": each(lambda flow, _: {"schema": {}, "payload": flow | {"time": TIME}}),
    "Elasticsearch": [{"hits": {"hits": each(lambda f, _: {"_source": f | {"time": TIME}})}}],
    "Pub/Sub": each(lambda flow, _: {"message": {"data": encoded(flow | {"time": TIME})}}),
    "OpenTelemetry": [{"resourceLogs": [{"scopeLogs": [{"logRecords": each(
        lambda _, text: {"timeUnixNano": f"{TIME}000000000", "body": {"stringValue": text}}
    )}]}]}],
    "one in another": [{"records": each(lambda _, text: {"time": TIME, "message": text})}],
    "syslog": each(lambda _, text: {"time": TIME, "message": f"Nov 14 fw flows[7]: {text}"}),
    "key=value": each(lambda f, _: {"time": TIME, "log": " ".join(f"{k}={f[k]}" for k in f)}),
}  # fmt: skip


@pytest.mark.parametrize("values", SHIPPED.values(), ids=SHIPPED)
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.usefixtures("any_block_size")
def test_shippers_need_no_setting(saved, values, indent):
    path = saved("".join(json.dumps(value, indent=indent) + "\n" for value in values * 20))
    assert from_file(path, key="src")[:4] == (PAIRS * 20, ["a", "b"] * 20, 0, [])
    for sent in (values * 20, replayed(path)[0]):
        got = from_topic(sent, key="src", time="time")
        assert (pairs(got), keys(got), got.rejected) == (PAIRS * 20, ["a", "b"] * 20, [])
        assert set(got.points.time) == {TIME}


AWS = {
    "subscription": [CONTROL, CLOUDWATCH],
    "Lambda": [{"awslogs": {"data": encoded(CLOUDWATCH, gzip.compress)}}],
    "Kinesis": [{"Records": [{"Data": encoded(CLOUDWATCH, gzip.compress)}]}],
    "Firehose": [{"message": row} for row in ROWS],
    "Firehose's endpoint": [{"records": [{"data": encoded({"message": row})} for row in ROWS]}],
    "get-log-events": [{"events": EVENTS, "nextForwardToken": "f/1"}],
    "Logs Insights": [[{"@timestamp": TIME, "@message": row} for row in ROWS]],
    "get-query-results": [{"results": [[{"field": "@message", "value": row}] for row in ROWS]}],
}


@pytest.mark.parametrize("values", AWS.values(), ids=AWS)
def test_aws_by_each_route(saved, values):
    packed = [gzip.compress(json.dumps(value).encode()) for value in values]
    for sent in (values, packed):
        got = from_topic(sent, preset="aws-vpc")
        assert (pairs(got), got.rejected) == (PAIRS, [])
    # Firehose joins what it is given, and may pack that again.
    for content in (as_lines(values), b"".join(packed), gzip.compress(b"".join(packed))):
        found = from_file(saved(content), key="dst_port")
        assert (found.pairs, found.keys, found.notes) == (PAIRS, ["50000"] * 2, [])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,message", "1700000000000,{}"),
        ("timestamp,message,logStreamName", '1.7E+12,"{}",eni-0a-all'),
        ("@timestamp,@message", "2023-11-14 22:13:20.000,{}"),
        ("@timestamp;@message", "2023-11-14 22:13:20.000;{}"),
    ],
)
def test_the_console_s_csv(saved, header, row):
    path = saved("\n".join([header, *map(row.format, ROWS)]))
    assert from_file(path) == (PAIRS, [], 0, [], "CSV, preset aws-vpc")
    assert pairs(from_topic(replayed(path)[0], preset="aws-vpc")) == PAIRS


@pytest.mark.parametrize(
    ("values", "unwrap"),
    [
        ([{"site": "x", "batch": {"flows": FLOWS}}], ("batch.flows",)),
        (each(lambda _, text: {"site": "x", "line": text}), ("line",)),
        ([{"site": "x", "data": each(lambda _, text: {"raw": text})}], ("data", "raw")),
        ([{"site": "x", "records": each(lambda _, text: {"body": text})}], ("body",)),
    ],
)
def test_other_wrappers_are_detected_in_a_file_and_named_on_a_topic(saved, values, unwrap):
    found = from_file(saved(as_lines(values)), key="site")
    assert (found.pairs, found.keys) == (PAIRS, ["x", "x"])
    assert found.notes[0].endswith("takes " + " ".join(f"--unwrap {path}" for path in unwrap))
    assert pairs(from_topic(values)) == []
    got = from_topic(values, key="site", unwrap=unwrap)
    assert (pairs(got), keys(got)) == (PAIRS, ["x", "x"])


def test_a_flow_is_never_taken_for_a_wrapper(saved):
    values = [flow | {"records": FLOWS, "message": '{"bytes":1,"packets":1}'} for flow in FLOWS]
    assert pairs(from_topic(values)) == from_file(saved(as_lines(values))).pairs == PAIRS
    assert pairs(from_topic(values, unwrap=("records",))) == PAIRS * 2


def test_a_record_s_own_parts_are_not_guessed_to_be_flows(saved):
    path = saved(as_lines([{"in": FLOWS[0], "out": FLOWS[1]}]))
    assert from_file(path).pairs == []


def test_replay_sends_other_records_as_they_are(saved):
    values = [{"sent": 5, "count": 1, "events": [{"at": 1}, {"at": 2}]}]
    assert replayed(saved(as_lines(values))) == (values, [])


def test_none_leaves_wrappers_closed():
    values = [{"records": FLOWS}]
    assert pairs(from_topic(values, unwrap=("none",))) == []


def test_a_record_s_own_time_comes_before_its_wrapper_s():
    inner = [{"ts": TIME, "orig_ip_bytes": 1, "orig_pkts": 1}, {"orig_ip_bytes": 1, "orig_pkts": 1}]
    values = [{"time": TIME + 60, "log": json.dumps(flow)} for flow in inner]
    got = from_topic(values, preset="zeek", time="time")
    assert got.points.time.tolist() == [TIME, TIME + 60]


def test_plain_and_wrapped_values_keep_their_order():
    got = from_topic([FLOWS[0], {"records": FLOWS[::-1]}, b"{cut", FLOWS[1], {"json": FLOWS[0]}])
    assert [x for x, _ in pairs(got)] == [4200, 180, 4200, 180, 4200]
    assert [each.message for each in got.rejected] == [2]


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("after", [{}, {"next": "token"}])
def test_a_file_s_wrapper_may_be_longer_than_a_record_may(saved, monkeypatch, indent, after):
    monkeypatch.setattr(json_file, "LARGEST", 5000)
    flows = [
        {"bytes": number, "packets": 1, "hops": [{"at": 1}]} for number in range(1, 40_000, 99)
    ]
    path = saved(json.dumps({"site": "x", "records": flows} | after, indent=indent))
    found = from_file(path, key="site")
    assert (found.pairs, set(found.keys)) == ([(flow["bytes"], 1) for flow in flows], {"x"})
    is_lacking = bool(after) and path.stat().st_size > streams._BLOCK
    assert ["fields that come after it" in note for note in found.notes] == [True] * is_lacking


@pytest.mark.parametrize("content", ['{"a\\"b":[{"bytes":1,"packets":1}]}', '{"bytes\\t":1}'])
def test_a_name_that_json_escapes_is_never_sought(saved, content):
    assert from_file(saved(content)).pairs == []


def test_rows_inside_a_wrapper_take_the_columns_and_the_delimiter(saved):
    values = [{"rows": [f"{x}:{y}" for x, y in PAIRS]}]
    settings = {"unwrap": ("rows",), "columns": ("bytes", "packets"), "delimiter": ":"}
    assert pairs(from_topic(values, **settings)) == PAIRS
    assert from_file(saved(as_lines(values)), **settings).pairs == PAIRS
