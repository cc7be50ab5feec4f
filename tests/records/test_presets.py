"""One flow as each collector writes it. Every preset must find the same flow, and nothing else."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import pytest

from cotail_consumer.config.presets import PRESETS
from support.reading import from_file, from_topic, keys, pairs, replayed

SRC, DST, ROUTER = "192.0.2.1", "198.51.100.2", "203.0.113.9"
START, END = 1_700_000_000, 1_700_000_002
START_TEXT, END_TEXT = "2023-11-14 22:13:20", "2023-11-14 22:13:22"
START_ISO, END_ISO = "2023-11-14T22:13:20.000Z", "2023-11-14T22:13:22.000Z"
FLOW = {"src": SRC, "dst": DST, "src_port": "40000", "dst_port": "443", "exporter": ROUTER}


class Sample(NamedTuple):
    preset: str
    flow: object
    no_flows: tuple = ()
    time: int = END
    differs: dict = {}  # noqa: RUF012


def record(names, values=(1500, 3, SRC, DST, 40000, 443), **more):
    return dict(zip(names.split(), values, strict=True)) | more


def elements(**by_id):
    return [{"I": int(name[1:]), "V": value} for name, value in by_id.items()]


ZEEK = record(
    "orig_ip_bytes orig_pkts id.orig_h id.resp_h id.orig_p id.resp_p",
    ts=START, duration=2.0, proto="tcp", orig_bytes=9e9, conn_state="SF", _node_name=ROUTER,
)  # fmt: skip
PALO_ALTO = (
    f"<14>Nov 14 22:13:22 fw 1,2023/11/14 22:13:22,{ROUTER},TRAFFIC,end,1,,{SRC},{DST},,,"
    f'"in, out",{"," * 12}40000,443,,,,tcp,allow,1509,1500,9,4,,2,{"," * 7}3,1{",more" * 30}\n'
)
SRX = (
    f"<14>1 {END_ISO} {ROUTER} RT_FLOW - RT_FLOW_SESSION_CLOSE [junos@2636.1 "
    f'source-address="{SRC}" source-port="40000" destination-address="{DST}" protocol-id="6" '
    'destination-port="443" packets-from-client="3" bytes-from-client="1500" elapsed-time="2"]\n'
)
ZEEK_DNS = {"ts": START, "uid": "C1", "id.orig_h": SRC, "query": "example.org"}
NETOBSERV = record(
    "Bytes Packets SrcAddr DstAddr SrcPort DstPort", Proto=6, AgentIP=ROUTER, Duplicate=False,
    TimeFlowStartMs=START * 1000, TimeFlowEndMs=END * 1000,
)  # fmt: skip
SURICATA = {
    "timestamp": "2023-11-14T22:13:22.000000+0000", "flow_id": 7, "event_type": "flow",
    "src_ip": SRC, "dest_ip": DST, "src_port": 40000, "dest_port": 443, "proto": "TCP",
    "host": ROUTER,
    "flow": {"bytes_toserver": 1500, "pkts_toserver": 3, "start": START_ISO, "end": END_ISO},
}  # fmt: skip
TELEGRAF = {
    "name": "netflow", "tags": {"source": ROUTER, "version": "IPFIX"}, "timestamp": END + 9,
    "fields": record(
        "in_bytes in_packets src dst src_port dst_port",
        protocol="tcp", flow_start_ms=START * 1000, flow_end_ms=END * 1000,
    ),
}  # fmt: skip

# fmt: off
LATER, ENDS = "2023-11-14T22:15:00Z", (SRC, DST, 40000, 443, 6)
COUNTS, TUNNELED = {"bytes": 1500, "packets": 3}, {"txBytes": 1500, "txPkts": 3}
TUPLE = f"{END},{SRC},{DST},40000,443"
NODE = {"nodeId": ROUTER, "start": START_ISO, "end": END_ISO}
PACKETBEAT = {
    "flow": {"final": True}, "network": COUNTS | {"transport": "tcp"}, "observer": {"ip": ROUTER},
    "source": {"ip": SRC, "port": 40000}, "destination": {"ip": DST, "port": 443},
    "event": {"start": START_ISO, "end": END_ISO},
}
ASA = record(
    "fwd_flow_delta_bytes initiatorPackets ipv4_src_addr ipv4_dst_addr l4_src_port l4_dst_port",
    version=9, fw_event=2, protocol=6, flow_start_msec=START * 1000, event_time_msec=END * 1000,
)
OCSF = {
    "class_uid": 4001, "activity_id": 6, "time": END * 1000, "duration": 2000,
    "src_endpoint": {"ip": SRC, "port": 40000}, "dst_endpoint": {"ip": DST, "port": 443},
    "connection_info": {"protocol_num": 6}, "device": {"hostname": ROUTER},
}
JSON = {
    "netobserv": Sample("netobserv", NETOBSERV, (NETOBSERV | {"Duplicate": True},)),
    "goflow2 v2": Sample("goflow2", record(
        "bytes packets src_addr dst_addr src_port dst_port",
        proto="TCP", sampler_address=ROUTER, sampling_rate=0, time_received_ns=END * 10**9,
        time_flow_start_ns=10**18 + 123_000_000, time_flow_end_ns=10**18 + 2_123_000_000,
    )),
    "goflow2 v1": Sample("goflow2", record(
        "Bytes Packets SrcAddr DstAddr SrcPort DstPort",
        Proto=6, SamplerAddress=ROUTER, TimeReceived=END, TimeFlowStart=START, TimeFlowEnd=END,
        TimeFlowStartMs=0, TimeFlowEndMs=0,
    )),
    "pmacct": Sample("pmacct", record(
        "bytes packets ip_src ip_dst port_src port_dst",
        event_type="purge", ip_proto="tcp", peer_ip_src=ROUTER,
        timestamp_start=f"{START_TEXT}.000000", timestamp_end=f"{END}.000000",
    ), ({"event_type": "purge_init"}, {"event_type": "purge_close", "duration": 0})),
    "pmacct avro_json": Sample("pmacct", record(
        "bytes packets ip_src ip_dst port_src port_dst",
        ({"long": 1500}, {"long": 3}, SRC, DST, 40000, 443),
        ip_proto="tcp", peer_ip_src=ROUTER, timestamp_start=START_ISO, timestamp_end=END_ISO,
    )),
    "zeek": Sample("zeek", ZEEK, (ZEEK_DNS,), START),
    "zeek tagged": Sample("zeek", {"conn": ZEEK | {"ts": START_ISO}}, ({"dns": ZEEK_DNS},), START),
    "suricata": Sample(
        "suricata", SURICATA, (SURICATA | {"event_type": "alert"}, {"event_type": "stats"})
    ),
    "nfdump": Sample("nfdump", record(
        "in_bytes in_packets src4_addr dst4_addr src_port dst_port",
        type="FLOW", proto=6, ip4_router=ROUTER, first=START_ISO[:-1], last=END_ISO[:-1],
    ), ({"type": "EVENT", "in_bytes": 0, "in_packets": 0},)),
    "filebeat": Sample("ecs", {
        "network": {"bytes": 1500, "packets": 3, "transport": "tcp"},
        "source": {"ip": SRC, "port": 40000}, "destination": {"ip": DST, "port": 443},
        "event": {"end": END_ISO, "duration": 2 * 10**9},
        "netflow": {"type": "netflow_flow", "exporter": {"address": f"{ROUTER}:2055"}},
    }, ({"netflow": {"type": "netflow_options"}},)),
    "ecs dotted": Sample("ecs", record(
        "network.bytes network.packets source.ip destination.ip source.port destination.port",
        **{"network.iana_number": "6", "observer.ip": ROUTER},
        **{"event.start": START_ISO, "event.end": END_ISO},
    )),
    "logstash v9": Sample("logstash", {"host": ROUTER, "netflow": record(
        "in_bytes in_pkts ipv4_src_addr ipv4_dst_addr l4_src_port l4_dst_port",
        version=9, protocol=6, first_switched=START_ISO, last_switched=END_ISO,
    )}, ({"host": ROUTER, "netflow": {"version": 9, "total_flows_exp": 1}},)),
    "logstash ipfix": Sample("logstash", {"host": {"ip": ROUTER}, "netflow": record(
        "octetDeltaCount packetDeltaCount sourceIPv4Address destinationIPv4Address "
        "sourceTransportPort destinationTransportPort",
        protocolIdentifier=6, flowStartMilliseconds=START_ISO, flowEndMilliseconds=END_ISO,
    )}),
    "telegraf": Sample("telegraf", TELEGRAF, (
        {"name": "netflow", "tags": {"version": "sFlowV5"}, "fields": {"in_bytes": 10**12}},
        {"name": "cpu", "fields": {"usage_idle": 99.5}},
    )),
    "telegraf batch": Sample("telegraf", {"metrics": [TELEGRAF]}),
    "nprobe": Sample("nprobe", [record(
        "IN_BYTES IN_PKTS IPV4_SRC_ADDR IPV4_DST_ADDR L4_SRC_PORT L4_DST_PORT",
        PROTOCOL=6, FIRST_SWITCHED=START, LAST_SWITCHED=END, EXPORTER_IPV4_ADDRESS=ROUTER,
    )]),
    "nprobe ids": Sample("nprobe", record(
        "1 2 8 12 7 11", **{"4": 6, "22": START, "21": END, "130": ROUTER}
    )),
    "vflow v9": Sample("vflow", {"AgentID": ROUTER, "Header": {"UNIXSecs": END}, "DataSets": [[
        *elements(e1="0x000005dc", e2="0x00000003", e8=SRC, e12=DST, e7="0x9c40", e11=443),
        *elements(e4=6, e22=5000, e21=7000), {"I": 1, "V": 99, "E": 29305},
    ]]}, ({"AgentID": ROUTER, "DataSets": [elements(e34=1000)]},)),
    "vflow v5": Sample("vflow", {"AgentID": ROUTER, "Header": {"UNIXSecs": END}, "Flows": [record(
        "L3Octets PktCount SrcAddr DstAddr SrcPort DstPort",
        ProtType=6, StartTime=5000, EndTime=7000,
    )]}),
    "zeek underscores": Sample(
        "zeek", {name.replace("id.", "id_"): value for name, value in ZEEK.items()},
        (ZEEK | {"_path": "conn_long"}, ZEEK_DNS | {"message": "link up"}), START,
    ),
    "nfdump firewall": Sample("nfdump", record(
        "in_bytes in_packets src4_addr dst4_addr src_port dst_port",
        type="EVENT", proto=6, ip4_router=ROUTER, first=START_ISO[:-1], last=END_ISO[:-1],
    ), ({"type": "EVENT", "event": "CREATE", "src4_addr": SRC},)),
    "packetbeat": Sample("ecs", PACKETBEAT, (PACKETBEAT | {"flow": {"final": False}},)),
    "filebeat asa": Sample("ecs", {
        "source": {"ip": SRC, "port": 40000}, "destination": {"ip": DST, "port": 443},
        "@timestamp": END_ISO, "network": {"transport": "tcp"}, "observer": {"ip": ROUTER},
        "netflow": {
            "type": "netflow_flow", "firewall_event": 2, "initiator_octets": 1500,
            "initiator_packets": 3, "flow_start_milliseconds": START_ISO,
            "observation_time_milliseconds": END_ISO,
        },
    }, ({"network": {"bytes": 1500, "packets": 3}, "netflow": {"firewall_event": 5}},)),
    "logstash asa": Sample(
        "logstash", {"host": ROUTER, "@timestamp": END_ISO, "netflow": ASA},
        tuple({"netflow": ASA | {"fw_event": event}} for event in (1, 5)),
    ),
    "logstash palo alto": Sample("logstash", {"host": ROUTER, "netflow": record(
        "in_bytes in_pkts ipv4_src_addr ipv4_dst_addr l4_src_port l4_dst_port",
        version=9, fw_event=5, protocol=6, first_switched=START_ISO, last_switched=END_ISO,
    )}),
    "telegraf asa": Sample("telegraf", TELEGRAF | {"timestamp": END, "fields": record(
        "initiator_bytes initiator_packets src dst src_port dst_port",
        protocol="tcp", fw_event="flow deleted", flow_start_ms=START * 1000,
        event_time_ms=END * 1000,
    )}, (TELEGRAF | {"fields": {"src": SRC, "fw_event": "flow update", "initiator_bytes": 9}},)),
    "aws insights": Sample("aws-vpc", record(
        "bytes packets srcAddr dstAddr srcPort dstPort",
        protocol="6", interfaceId=ROUTER, startTime=START, endTime=END, logStatus="OK",
    ), ({"logStatus": "NODATA"},)),
    "azure nsg": Sample("azure", {"records": [{"time": LATER, "properties": {"flows": [
        {"rule": "idle", "flows": []},
        {"rule": "web", "flows": [{"mac": ROUTER, "flowTuples": [f"{TUPLE},T,O,A,E,3,1500,2,9"]}]},
    ]}}]}, tuple(
        {"properties": {"flows": [{"flows": [{"flowTuples": [f"{TUPLE},{rest}"]}]}]}}
        for rest in ("T,O,A,B,,,,", "U,I,D")
    ), differs={"duration": None}),
    "azure vnet": Sample("azure", {"time": LATER, "macAddress": ROUTER, "flowRecords": {"flows": [
        {"flowGroups": [{"flowTuples": [f"{END}000{TUPLE[10:]},6,O,C,NX,3,1500,2,9"]}]},
    ]}}, (
        {"flowRecords": {"flows": [{"flowTuples": [f"{TUPLE},6,I,D,NX,0,0,0,0"]}]}},
    ), differs={"duration": None}),
    "gcp": Sample("gcp", {
        "timestamp": LATER, "resource": {"labels": {"subnetwork_name": ROUTER}},
        "jsonPayload": {
            "bytes_sent": "1500", "packets_sent": "3", "start_time": START_ISO, "end_time": END_ISO,
            "connection": record("src_ip dest_ip src_port dest_port protocol", ENDS),
        },
    }, ({"jsonPayload": {"connection": {"src_ip": SRC}, "disposition": "DENIED"}},)),
    "ocsf": Sample("ocsf", OCSF | {"traffic": COUNTS}, (
        OCSF | {"traffic": COUNTS, "class_uid": 4003},
        OCSF | {"cumulative_traffic": COUNTS},
        OCSF | {"activity_id": 1},
    )),
    "ocsf close": Sample("ocsf", OCSF | {"activity_id": 2, "cumulative_traffic": COUNTS}),
    "tailscale": Sample("tailscale", {"logs": [NODE | {"subnetTraffic": [
        TUNNELED | {"proto": 6, "src": f"{SRC}:40000", "dst": f"[{DST}]:443"},
    ], "physicalTraffic": [TUNNELED]}]}, (
        NODE | {"physicalTraffic": [TUNNELED]}, NODE | {"virtualTraffic": [{"rxPkts": 1}]},
    )),
    "ipfixcol2": Sample("ipfixcol2", record(
        "iana:octetDeltaCount iana:packetDeltaCount iana:sourceIPv4Address "
        "iana:destinationIPv4Address iana:sourceTransportPort iana:destinationTransportPort",
        **{"@type": "ipfix.entry", "iana:protocolIdentifier": "TCP", "ipfix:srcAddr": ROUTER},
        **{"iana:flowStartMilliseconds": START_ISO, "iana:flowEndMilliseconds": END_ISO},
    ), ({"@type": "ipfix.optionsEntry"}, {"@type": "ipfix.template"})),
    "ipfixcol2 ids": Sample("ipfixcol2", record(
        "en0:id1 en0:id2 en0:id8 en0:id12 en0:id7 en0:id11",
        **{"en0:id4": 6, "en0:id152": START * 1000, "en0:id153": END * 1000},
    ), differs={"exporter": ""}),
}

AWS = f"2 123456789010 eni-1a2b {SRC} {DST} 40000 443 6 3 1500 {START} {END} ACCEPT OK\n"
AWS_IDLE = f"2 123456789010 eni-1a2b - - - - - - - {START} {END} - NODATA\n"
AWS_HEADER = " ".join(PRESETS["aws-vpc"].layouts[0].columns) + "\n"
NO_EXPORTER = {"exporter": ""}
TABLES = {
    "zeek": Sample("zeek", "#separator \\x09\n#unset_field\t-\n#fields\t" + "\t".join(ZEEK) + "\n"
                   + "\t".join(map(str, ZEEK.values())) + "\n#close\t2023\n", (), START),
    "nfdump old": Sample(
        "nfdump", "ts,te,td,sa,da,sp,dp,pr,ipkt,ibyt,ra\n"
        f"{START_TEXT},{END_TEXT},  2.000,{SRC},{DST},40000,443,TCP,3,1500,{ROUTER}"),
    "nfdump new": Sample(
        "nfdump", "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
        f"{START_TEXT}.000,2.000,6,{SRC},40000,{DST},443,3,1500,1\n", (), START, NO_EXPORTER),
    "nfdump text": Sample(
        "nfdump", "Date first seen   Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  Packets "
        f"Bytes Flows\n{START_TEXT}.000  00:00:02.000 TCP  {SRC}:40000 ->  {DST}:443  3  1500  1\n"
        "Summary: total flows: 1\nTime window: <unknown>\n", (), START, NO_EXPORTER),
    "argus": Sample(
        "argus", "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,TotBytes,SrcId\n"
        f"2023/11/14 22:13:20.000000,2.0,tcp,{SRC},0x9c40,  ->,{DST},443,3,1500,{ROUTER}\n",
        ("2023/11/14 22:13:20.000000,60.0,man,0,0,,22,1,9000,88000,\n",), START),
    "aws": Sample("aws-vpc", AWS_HEADER + AWS, (AWS_IDLE,), END, {"exporter": "eni-1a2b"}),
    "aws bare": Sample("aws-vpc", AWS, (AWS_IDLE,), END, {"exporter": "eni-1a2b"}),
    "cic 2017": Sample(
        "cicflowmeter", " Source IP, Source Port, Destination IP, Destination Port, Protocol, "
        "Timestamp, Flow Duration, Total Fwd Packets,Total Length of Fwd Packets,Flow Bytes/s\n"
        f"{SRC},40000,{DST},443,6,14/11/2023 10:13:20 PM,2000000,3,1500.0,Infinity\n",
        (), START, NO_EXPORTER),
    "lanl 2015": Sample("lanl", "7,2,C1065,N10451,C3799,443,6,3,1500\n", (), 7,
                        {"src": "C1065", "dst": "C3799", "src_port": "N10451"} | NO_EXPORTER),
    "lanl 2017": Sample("lanl", "7,2,Comp1065,Mail,6,Port12597,443,3,9,1500,900\n", (), 7,
                        {"src": "Comp1065", "dst": "Mail", "src_port": "Port12597"} | NO_EXPORTER),
    "ugr16": Sample(
        "ugr16", f"{END_TEXT},2.000,{SRC},{DST},40000,443,TCP,.AP.S.,0,0,3,1500,background\n",
        (), END, NO_EXPORTER),
}

AWS_V5 = f" vpc-1 subnet-1 - 2 IPv4 {SRC} {DST} eu-west-1 euw1-az1 - - - - ingress -"
FORTIGATE = (
    f'date=2023-11-14 time=23:13:22 devname="{ROUTER}" tz="+0100" logid="0000000013" '
    f'type="traffic" subtype="forward" srcip={SRC} srcport=40000 dstip={DST} dstport=443 proto=6 '
    'url="/a \\" sentbyte=9" duration=2 sentbyte=1500 sentpkt=3 action="close"\n'
)
ENI = {"exporter": "eni-1a2b"}
LINES = {
    "aws longer": Sample("aws-vpc", AWS.replace("\n", " vpc-1 2\n"), (AWS_IDLE,), END, ENI),
    "aws version 5": Sample("aws-vpc", AWS.replace("\n", AWS_V5 + "\n"), (), END, ENI),
    "aws export": Sample("aws-vpc", f"{LATER} {AWS}", (f"{LATER} {AWS_IDLE}",), END, ENI),
    "aws alphabetical": Sample(
        "aws-vpc", f"1234 ACCEPT az1 1500 {DST} 443 {END} ingress - eni-1a2b OK 3 - {DST} - {SRC} "
        f"6 eu-west-1 {SRC} 40000 {START} - - subnet-1 2 - IPv4 5 vpc-1\n", (), END, ENI),
    "aws transit gateway": Sample(
        "aws-vpc", f"6 TransitGateway 1234 tgw-1{' -' * 12} {SRC} {DST} 40000 443 6 3 1500 {START} "
        f"{END} OK IPv4 0 0 0 0 2 eu-west-1 ingress - -\n", (), END, {"exporter": "tgw-1"}),
    "zeek rows": Sample(
        "zeek", f"{START}.0\tC1\t{SRC}\t40000\t{DST}\t443\ttcp\t-\t2.0\t9\t9\tSF\t"
        "T\tF\t0\tShA\t3\t1500\t2\t90\t-\t6\n", (), START, NO_EXPORTER),
    "fortigate": Sample("fortigate", "<189>" + FORTIGATE, (
        FORTIGATE.replace("0000000013", "0000000020"),
        FORTIGATE.replace('"traffic"', '"utm"'),
        FORTIGATE.replace('"close"', '"start"'),
    )),
    "fortigate commas": Sample(
        "fortigate", f"Nov 14 22:13:22 fw date=2001-01-01,time=00:00:01,eventtime={END}000000000,"
        f"devid={ROUTER},type=traffic,srcip={SRC},srcport=40000,dstip={DST},dstport=443,proto=6,"
        "duration=2,sentbyte=1500,sentpkt=3,\n"),
    "fortigate in CEF": Sample(
        "fortigate", f"CEF:0|Fortinet|Fortigate|v7|00013|traffic|3|deviceExternalId={ROUTER} "
        f"FTNTFGTeventtime={END} FTNTFGTlogid=0000000013 src={SRC} spt=40000 dst={DST} dpt=443 "
        "proto=6 FTNTFGTduration=2 out=1500 in=9 FTNTFGTsentpkt=3\n",
        ("CEF:0|a|b|c|d|e|3|FTNTFGTlogid=0000000020 out=9 FTNTFGTsentpkt=1\n",)),
    "paloalto": Sample(
        "paloalto", PALO_ALTO,
        (PALO_ALTO.replace(",end,", ",start,"), "1,2023/11/14 22:13:22,7,SYSTEM,general,0,up\n")),
    "juniper-srx": Sample("juniper-srx", SRX, (SRX.replace("RT_FLOW_SESS", "APPTRACK_SESS"),)),
    "telegraf lines": Sample(
        "telegraf", f'netflow,source={ROUTER},version=IPFIX protocol="tcp",src="{SRC}",dst="{DST}",'
        f'src_port=40000u,dst_port=443i,note="a, b=\\"c\\"",ok=t,in_bytes=1500u,in_packets=3u,'
        f"flow_start_ms={START}000u,flow_end_ms={END}000u {END + 9}000000000\n",
        ("cpu,host=a usage_idle=99.5\n",)),
}
# fmt: on


def assert_the_flow(sample, values, **settings):
    def read(**more):
        return from_topic(values, preset=sample.preset, **settings, **more)

    got = read(time="time")
    assert (pairs(got), got.rejected, got.ignored) == ([(1500, 3)], [], len(sample.no_flows))
    assert got.points.time.tolist() == [sample.time]
    expected = FLOW | sample.differs
    assert pairs(read(x="duration")) == ([(2, 3)] if expected.pop("duration", 2) else [])
    assert {name: keys(read(key=name))[0] for name in FLOW} == expected
    for spelling, kept in (("TCP", 1), ("tcp", 1), ("6", 1), ("udp", 0)):
        assert len(read(where={"proto": {spelling}}).points) == kept


def test_every_preset_has_a_sample():
    samples = (*JSON.values(), *TABLES.values(), *LINES.values())
    # The other two count no packets, and are in test_producers.py.
    assert {sample.preset for sample in samples} | {"cisco-asa", "sflowtool"} == set(PRESETS)


@pytest.mark.parametrize("sample", JSON.values(), ids=JSON)
def test_json_on_a_topic_and_in_a_file(saved, sample):
    values = [*sample.no_flows, sample.flow]
    assert_the_flow(sample, values)
    found = from_file(saved("".join(json.dumps(value) + "\n" for value in values)))
    described = f"JSON Lines, preset {sample.preset}"
    assert found == ([(1500, 3)], [], len(sample.no_flows), [], described)
    assert_the_flow(sample, replayed(saved("\n".join(map(json.dumps, values))))[0])


@pytest.mark.parametrize("sample", LINES.values(), ids=LINES)
def test_lines_on_a_topic_in_a_file_and_replayed(saved, sample):
    lines = [sample.flow, *sample.no_flows]
    assert_the_flow(sample, [line.encode() for line in lines])
    assert_the_flow(sample, ["".join(lines).encode()])
    found = from_file(path := saved("".join(lines)))
    assert found[:4] == ([(1500, 3)], [], len(sample.no_flows), [])
    assert found.description.endswith(f", preset {sample.preset}")
    assert_the_flow(sample, replayed(path)[0])


@pytest.mark.parametrize("sample", (JSON | LINES).values(), ids=JSON | LINES)
def test_each_as_a_default_filebeat_ships_it(saved, sample):
    lines = [e if isinstance(e, str) else json.dumps(e) for e in (sample.flow, *sample.no_flows)]
    beat = {"log": {"offset": 0}, "agent": {"type": "filebeat"}, "type": "log"}
    values = [beat | {"message": line.rstrip("\n")} for line in lines]
    assert_the_flow(sample, values)
    found = from_file(saved("".join(json.dumps(value) + "\n" for value in values)))
    assert found == (
        [(1500, 3)],
        [],
        len(sample.no_flows),
        [],
        f"JSON Lines, preset {sample.preset}",
    )


@pytest.mark.parametrize("sample", TABLES.values(), ids=TABLES)
def test_tables_from_a_file_and_replayed(saved, sample):
    path = saved(sample.flow + "".join(sample.no_flows))
    found = from_file(path, key="src", y="duration")
    assert found[:4] == ([(1500, 2)], [(FLOW | sample.differs)["src"]], len(sample.no_flows), [])
    assert found.description.endswith(f", preset {sample.preset}")
    assert_the_flow(sample, replayed(path)[0])


@pytest.mark.parametrize(
    "name", ["aws", "aws bare", "aws version 5", "lanl 2015", "lanl 2017", "nfdump new", "ugr16"]
)
@pytest.mark.parametrize("named", ["csv", None])
def test_csv_on_a_topic_by_a_presets_columns(name, named):
    sample = (TABLES | LINES)[name]
    values = [line.encode() for line in (*sample.flow.splitlines(), *sample.no_flows)]
    assert_the_flow(sample, values, format=named)


def test_a_records_own_names_come_first_and_always_work():
    assert pairs(from_topic([ZEEK | {"bytes": 7}], preset="zeek", y="orig_bytes")) == [(7, 9e9)]
    assert pairs(from_topic([{"conn": ZEEK}], preset="zeek", x="id.resp_p")) == [(443, 3)]
    assert keys(from_topic([ZEEK], preset="zeek", key="proto")) == ["tcp"]


def test_two_versions_may_share_a_topic():
    values = [JSON[name].flow for name in ("goflow2 v1", "goflow2 v2", "goflow2 v1")]
    got = from_topic(values, preset="goflow2", key="proto", y="duration")
    assert (pairs(got), keys(got)) == ([(1500, 2)] * 3, ["TCP"] * 3)


def test_a_bad_record_in_a_bundle_spares_the_others():
    values = [b"{cut", {"metrics": [TELEGRAF, 7, TELEGRAF]}, TELEGRAF]
    got = from_topic(values, preset="telegraf")
    assert len(got.points) == 3
    assert [each[:2] for each in got.rejected] == [(0, "invalid_json"), (1, "not_an_object")]


def test_a_detected_preset_does_not_hide_the_records_that_were_asked_for(saved):
    stats = {"event_type": "stats", "stats": {"uptime": 8, "drops": 1}}
    path = saved(f"{json.dumps(SURICATA)}\n{json.dumps(stats)}\n")
    found = from_file(path, x="stats.uptime", y="stats.drops")
    assert (found.pairs, found.description) == ([(8, 1)], "JSON Lines")
    assert from_file(path, preset="none").pairs == []


def test_the_manual_s_table_names_what_each_preset_gives():
    manual = (Path(__file__).parents[2] / "docs/reference/presets.md").read_text()
    rows = [row.split("|") for row in manual.splitlines() if row.startswith("| `")]
    lacking = {
        row[1].strip(" `"): set(re.findall(r"`(\w+)`", row[-2])) for row in rows if len(row) > 5
    }
    names = {*FLOW, "bytes", "packets", "proto", "duration", "time", "sampling_rate"}
    assert lacking == {name: names - preset.fields.keys() for name, preset in PRESETS.items()}
