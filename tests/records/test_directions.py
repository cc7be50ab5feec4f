"""Who sent what: a client sends 1,500 bytes and fetches 5 GB, as each collector writes it."""

import json

import pytest

from cotail_consumer.config.presets import PRESETS
from cotail_consumer.records.values.numbers import to_number
from cotail_consumer.records.values.tcp_flags import tcp_flags
from support.reading import from_file, from_topic, keys

NAMES = ("reply_bytes", "reply_packets", "opener_bytes", "opener_packets", "tcp_flags")
BIG, MANY = 5_000_000_000, 3_500_000
SENT, FETCHED, BOTH = (1500, 3), (BIG, MANY), (BIG + 1500, MANY + 3)
NOTHING, REPLY = {}, {"reply_bytes": BIG, "reply_packets": MANY}
OPENER, FLAGS = {"opener_bytes": 1500, "opener_packets": 3}, {"tcp_flags": 27}


def record(names, *values):
    flat = [each for value in values for each in (value if type(value) is tuple else [value])]
    return dict(zip(names.split(), flat, strict=True))


def two_way(names, *more):
    return record(names, SENT, FETCHED, *more)


def table(row):
    return ",".join(row) + "\n" + ",".join(map(str, row.values())) + "\n"


ZEEK = two_way("orig_ip_bytes orig_pkts resp_ip_bytes resp_pkts proto", "tcp")
ARGUS = record("TotBytes TotPkts", BOTH)
TRAFFIC = two_way("bytes_out packets_out bytes_in packets_in") | record("bytes packets", BOTH)
ONLY_IN = record("bytes packets bytes_in packets_in", BOTH, FETCHED)
ECS = {"network": record("bytes packets", BOTH), "destination": record("bytes packets", FETCHED)}
NPROBE = two_way("IN_BYTES IN_PKTS OUT_BYTES OUT_PKTS TCP_FLAGS", 31)
VFLOW = two_way("231 298 232 299 6 8", "0x1b", "192.0.2.1")

# fmt: off
RECORDS = [
    ("goflow2", record("bytes packets tcp_flags", SENT, 27), FLAGS),
    ("goflow2", record("Bytes Packets TCPFlags", SENT, 27), FLAGS),
    ("pmacct", record("bytes packets tcp_flags", SENT, "27"), FLAGS),
    ("pmacct", record("bytes packets tcp_flags", SENT, ["ACK", "PSH", "SYN", "FIN"]), FLAGS),
    ("zeek", ZEEK | {"history": "ShADadCTFfr"}, REPLY | FLAGS),
    ("zeek", {"conn": ZEEK | {"history": "Hr"}}, REPLY | {"tcp_flags": 18}),
    ("zeek", ZEEK | {"history": "^had"}, REPLY | {"tcp_flags": 0}),
    ("zeek", ZEEK | {"conn_state": "S0"}, REPLY | {"tcp_flags": 2}),
    ("zeek", ZEEK | {"conn_state": "SF"}, REPLY),
    ("zeek", ZEEK | {"conn_state": "S0", "history": "D", "proto": "udp"}, REPLY),
    ("suricata", {
        "flow": two_way("bytes_toserver pkts_toserver bytes_toclient pkts_toclient"),
        "tcp": {"tcp_flags": "1f", "tcp_flags_ts": "12"},
    }, REPLY | {"tcp_flags": 18}),
    ("nfdump", two_way("in_bytes in_packets out_bytes out_packets tcp_flags", "...AP.SF"),
     REPLY | FLAGS),
    ("nfdump", record("in_bytes in_packets out_bytes out_packets", SENT, SENT), NOTHING),
    ("nfdump", record("in_bytes in_packets out_bytes out_packets", SENT, 900, 3),
     {"reply_bytes": 900, "reply_packets": 3}),
    ("nfdump", table(two_way("ibyt ipkt obyt opkt flg", ".AP.SF")), REPLY | FLAGS),
    ("nfdump", table(two_way("inBytes inPackets outBytes outPackets flags", "...AP.SF")),
     REPLY | FLAGS),
    ("nfdump", "Date first seen            Flags  Out Pkt   In Pkt Out Byte  In Byte\n"
     "2023-11-14 22:13:20.000 ...AP.SF    3.5 M        3    5.0 G     1500\n", REPLY | FLAGS),
    ("argus", table(ARGUS | two_way("SrcBytes SrcPkts DstBytes DstPkts State", "FSPA_FSRPA")),
     REPLY | OPENER | FLAGS),
    ("argus", table(ARGUS | {"SrcBytes": 1500, "State": "RST"}), {"opener_bytes": 1500}),
    ("argus", table(ARGUS | record("DstBytes DstPkts State", FETCHED, "S_")),
     REPLY | OPENER | {"tcp_flags": 2}),
    ("aws-vpc", record("bytes packets tcp-flags", SENT, "19"), {"tcp_flags": 19}),
    ("aws-vpc", record("bytes packets tcp_flags", SENT, "-"), NOTHING),
    ("azure", {"flowTuples": [f"1700000000,192.0.2.1,192.0.2.2,1,2,T,O,A,E,3,1500,{MANY},{BIG}"]},
     REPLY),
    ("gcp", record("bytes_sent packets_sent", SENT), NOTHING),
    ("ocsf", {"traffic": TRAFFIC, "connection_info": {"tcp_flags": 31}}, REPLY | OPENER),
    ("ocsf", {"traffic": ONLY_IN}, REPLY | OPENER),
    ("ocsf", {"activity_id": 2, "cumulative_traffic": TRAFFIC}, REPLY | OPENER),
    ("ocsf", {"activity_id": 2, "cumulative_traffic": ONLY_IN}, REPLY | OPENER),
    ("ocsf", {"traffic": record("bytes packets", SENT), "cumulative_traffic": TRAFFIC}, NOTHING),
    ("ocsf", {"traffic": record("bytes packets", SENT), "connection_info": FLAGS}, FLAGS),
    ("tailscale", two_way("txBytes txPkts rxBytes rxPkts"), NOTHING),
    ("fortigate", f"type=traffic sentbyte=1500 sentpkt=3 rcvdbyte={BIG} rcvdpkt={MANY}\n", REPLY),
    ("ipfixcol2", two_way(
        "iana:octetDeltaCount iana:packetDeltaCount iana@reverse:octetDeltaCount@reverse "
        "iana@reverse:packetDeltaCount@reverse iana:tcpControlBits", ".AP.SF"), REPLY | FLAGS),
    ("ipfixcol2", two_way("en0:id1 en0:id2 en29305:id1 en29305:id2 en0:id6", 27), REPLY | FLAGS),
    ("ecs", ECS | {"source": record("bytes packets", SENT), "netflow": {"tcp_control_bits": 27}},
     REPLY | OPENER | FLAGS),
    ("ecs", ECS | {"netflow": record(
        "biflow_direction tcp_control_bits reverse_tcp_control_bits", 2, 4, 27,
    )}, REPLY | OPENER | FLAGS),
    ("ecs", {"netflow": two_way(
        "initiator_octets initiator_packets responder_octets responder_packets")}, REPLY),
    ("ecs", record("flow.bytes flow.packets tcp.flags.bits", SENT, 27), FLAGS),
    ("logstash", {"netflow": two_way("in_bytes in_pkts out_bytes out_pkts tcp_flags", 27)}, FLAGS),
    ("logstash", {"netflow": two_way(
        "octetDeltaCount packetDeltaCount reverseOctetDeltaCount reversePacketDeltaCount "
        "tcpControlBits", 27)}, REPLY | FLAGS),
    ("logstash", {"netflow": two_way(
        "fwd_flow_delta_bytes initiatorPackets rev_flow_delta_bytes responderPackets fw_event", 2,
    )}, REPLY),
    ("telegraf", {"fields": two_way(
        "initiator_bytes initiator_packets responder_bytes responder_packets tcp_flags src",
        ".......*...AP.SF", "192.0.2.1")}, REPLY | FLAGS),
    ("vflow", {"DataSets": [[{"I": int(i), "V": v} for i, v in VFLOW.items()]]}, REPLY | FLAGS),
    ("vflow", {"Flows": [record("L3Octets PktCount TCPFlags", SENT, 27)]}, FLAGS),
    ("nprobe", NPROBE | {"CLIENT_TCP_FLAGS": 27}, REPLY | FLAGS),
    ("nprobe", NPROBE, REPLY),
    ("nprobe", two_way("1 2 23 24 6 57550", 31, 27), REPLY | FLAGS),
    ("nprobe", record("IN_BYTES IN_PKTS TCP_FLAGS", SENT, 27), FLAGS),
    ("cicflowmeter", "Tot Fwd Pkts,Tot Bwd Pkts,TotLen Fwd Pkts,TotLen Bwd Pkts\n"
     f"3,{MANY},1500,{BIG}\n", REPLY),
    ("netobserv", record("Bytes Packets AgentIP SrcAddr", SENT, "a", "b"), NOTHING),
    ("paloalto", f"1,2023/11/14,7,TRAFFIC,end{',' * 28}1500,{BIG}{',' * 11}3,{MANY}\n", REPLY),
    ("juniper-srx", two_way(
        "bytes-from-client packets-from-client bytes-from-server packets-from-server "
        "source-address destination-address protocol-id", "a", "b", 6), REPLY),
    ("cisco-asa", record("bytes packets asa_message", SENT, 302014), NOTHING),
    ("sflowtool", record("sampledPacketSize packets TCPFlags datagramSourceIP agent", SENT, 27,
                         "a", "a"), FLAGS),
    ("lanl", f"7,2,Comp1,Comp2,6,Port12597,443,3,{MANY},1500,{BIG}\n", REPLY),
    ("ugr16", "2023-11-14 22:13:22,2.0,192.0.2.1,192.0.2.2,1,2,TCP,.AP.SF,0,0,3,1500,dos\n", FLAGS),
]
# fmt: on


def test_every_preset_has_a_sample():
    assert {preset for preset, _, _ in RECORDS} == set(PRESETS)


@pytest.mark.parametrize(("preset", "flow", "expected"), RECORDS, ids=[r[0] for r in RECORDS])
def test_each_end_has_what_it_sent(saved, preset, flow, expected):
    if isinstance(flow, str):
        path = saved(flow)
        found = {n: from_file(path, preset=preset, key=n).keys for n in expected}
    else:
        found = {n: keys(from_topic([flow], preset=preset, key=n)) for n in NAMES}
    assert {name: to_number(value) for name, (value,) in found.items() if value} == expected


def test_argus_states_are_not_flags(saved):
    rows = "".join(f"1,1,{state}\n" for state in ("RST", "FIN", "URP", "_SA", "SR7_RA"))
    path = saved("TotBytes,TotPkts,State\n" + rows)
    assert from_file(path, key="tcp_flags").keys == ["", "", "", "0", "6"]


@pytest.mark.parametrize(("wanted", "count"), [("2", 1), ("S", 1), ("SYN", 1), ("SNY", 0)])
def test_where_takes_any_spelling_of_flags(saved, wanted, count):
    flows = [ZEEK | {"history": "S"}, ZEEK | {"history": "ShA"}, ZEEK | {"proto": "udp"}]
    path = saved("\n".join(map(json.dumps, flows)))
    assert len(from_file(path, where={"tcp_flags": {wanted}}).pairs) == count


@pytest.mark.parametrize(
    "value",
    [18, 18.0, "18", "0x12", "...A..S.", ".A..S.", "SA", "SYN,ACK", "syn|ack", '["SYN","ACK"]'],
)
def test_spellings_of_flags(value):
    assert (tcp_flags(value), type(tcp_flags(value))) == (18, int)


def test_no_flags_and_rare_ones():
    found = map(tcp_flags, ["........", [], ["SYN", "SYN"], "ECE", "CE....S."])
    assert list(found) == [0, 0, 2, 64, 194]


@pytest.mark.parametrize("value", [None, "", " ", "-", "CON", "SYN,NO", -1, 1.5, 1e300, True, {}])
def test_what_is_not_flags(value):
    assert tcp_flags(value) is None
