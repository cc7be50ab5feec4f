"""Packets go through nfpcapd and nfdump to `cotail findings`, and its filters back to the tools."""

import json
import os
import re
import socket
import struct
import subprocess
from collections import Counter
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.report.filters import filters_for
from support.needs import program
from support.waiting import eventually, free_ports

ICMP, TCP, UDP, GRE, ICMPV6 = 1, 6, 17, 47, 58
SYN, ACK, FIN = 2, 16, 1
BEGAN = 1313494920  # 2011-08-16 11:42 UTC, as in the runbook
BOOTED = BEGAN - 3600
HOST, HOST6, OTHER = "192.0.2.1", "2001:db8:0:1::1", "203.0.113.9"
SNAP = 128  # bytes of a packet that are captured


@dataclass(frozen=True)
class Flow:
    src: str
    dst: str
    proto: int
    src_port: int = 0
    dst_port: int = 0
    flags: int = ACK
    packets: int = 1
    size: int = 0  # of each payload
    start: float = BEGAN + 1
    seconds: float = 5

    def frames(self):
        """The time, the captured bytes and the length of each packet."""
        ports = struct.pack("!HH", self.src_port, self.dst_port)
        inner = {
            TCP: ports + struct.pack("!IIBBHHH", 1, 1, 5 << 4, self.flags, 1000, 0, 0),
            UDP: ports + struct.pack("!HH", 8 + self.size, 0),
            ICMP: struct.pack("!BBHI", 8, 0, 0, 1),
            ICMPV6: struct.pack("!BBHI", 128, 0, 0, 1),
            GRE: struct.pack("!HH", 0, 0x0800),
        }[self.proto] + bytes(self.size)
        ends = ip_address(self.src).packed + ip_address(self.dst).packed
        if ":" in self.src:
            head = struct.pack("!HIHBB", 0x86DD, 6 << 28, len(inner), self.proto, 64)
        else:
            head = struct.pack("!HHHIBBH", 0x0800, 0x4500, 20 + len(inner), 0, 64, self.proto, 0)
        frame = bytes(12) + head + ends + inner
        for number in range(self.packets):
            yield self.start + self.seconds * number / self.packets, frame[:SNAP], len(frame)

    def as_netflow(self):
        """A record of version 5, for one packet of IPv4 with no ports."""
        ends, at = ip_address(self.src).packed + ip_address(self.dst).packed, self.start - BOOTED
        return ends + struct.pack("!8xIIII6xB9x", 1, 24, 1000 * at, 1000 * at, self.proto)


def call(src, dst, proto, port, own=40_000, **more):
    return [Flow(src, dst, proto, own, port, **more), Flow(dst, src, proto, port, own, **more)]


def usual_traffic():
    """For two minutes, and beside every attack. Much of it misses a filter by one term."""
    for number, start in enumerate(range(BEGAN - 119, BEGAN + 30, 10)):
        more = {"own": 40_000 + number, "start": start, "packets": 3, "size": 300}
        for host, peer, neighbour in (
            (HOST, OTHER, "192.0.3.1"),
            (HOST6, "2001:db8:9::9", "2001:db8:0:2::1"),
        ):
            yield from call(peer, host, TCP, 443, **more)
            yield from call(peer, host, UDP, 80, **more)
            yield from call(peer, host, UDP, 161, **more)
            yield from call(host, neighbour, TCP, 80, **more)
            yield from call(host, neighbour, TCP, 161, **more)
            yield from call(host, peer, UDP, 53, **more)
            yield from call(host, neighbour, TCP, 873, **more)
            yield from call(host, peer, TCP, 25, **more)
            yield from call(peer, neighbour, TCP, 22, **more)
            yield from call(neighbour, peer, UDP, 161, **more)
            yield Flow(peer, neighbour, ICMPV6 if ":" in host else ICMP, start=start)
        yield Flow(OTHER, "192.0.3.1", GRE, start=start)


def crowd(dst, proto, dst_port=0, src_port=None, count=600, **more):
    """`dst` may have a place for a host's number."""
    src = "2001:db8:bad:{:x}::{:x}" if ":" in dst else "198.18.{}.{}"
    return [
        Flow(
            src.format(*divmod(n, 200)),
            dst.format(1 + n % 200),
            proto,
            src_port or 50_000 + n,
            dst_port or 50_000 + n,
            **more,
        )
        for n in range(count)
    ]


BULK = {"packets": 1000, "size": 60_000}  # as a capture shows it under segmentation offload
ACKS = {"packets": 100}
# The start of its reason, what the filter must select, and what else the attack brings.
ATTACKS = {
    "SYN flood": (
        f"SYN flood on {HOST},",
        syns := crowd(HOST, TCP, 80, flags=SYN),
        [Flow(HOST, f.src, TCP, 80, f.src_port, SYN | ACK, start=f.start + 0.1) for f in syns],
    ),
    "reflection": (f"SNMP reflection on {HOST},", crowd(HOST, UDP, src_port=161, size=900), []),
    "ICMP flood": (f"ICMP flood on {HOST},", crowd(HOST, ICMP), []),
    "GRE flood": (f"GRE flood on {HOST},", crowd(HOST, GRE), []),
    "flood over a /24": (
        "SYN flood on 192.0.2.0/24,",
        crowd("192.0.2.{}", TCP, 80, count=800, flags=SYN),
        [],
    ),
    "IPv6 SYN flood": (f"SYN flood on {HOST6},", crowd(HOST6, TCP, 80, flags=SYN), []),
    "IPv6 ICMP flood": (f"IPv6-ICMP flood on {HOST6},", crowd(HOST6, ICMPV6), []),
    "flood over a /64": (
        "SYN flood on 2001:db8:0:1::/64,",
        crowd("2001:db8:0:1::{:x}", TCP, 80, count=800, flags=SYN),
        [],
    ),
    "sweep": (
        f"Sweep of TCP port 22 from {HOST},",
        [Flow(HOST, f"10.9.{n}.7", TCP, 50_000, 22, SYN) for n in range(250)],
        [],
    ),
    "port scan": (
        f"Port scan of 10.9.0.7 from {HOST},",
        [Flow(HOST, "10.9.0.7", TCP, 50_000, port, SYN) for port in range(1, 600)],
        [Flow(HOST, "10.9.0.7", UDP, 50_000, 123)],
    ),
    "download": (
        f"Transfer from {OTHER} to {HOST},",
        [Flow(OTHER, HOST, TCP, 873, 50_000, **BULK)],
        [Flow(HOST, OTHER, TCP, 50_000, 873, start=BEGAN + 0.9, **ACKS)],
    ),
    "upload": (
        f"Transfer from {HOST} to {OTHER},",
        [Flow(HOST, OTHER, TCP, 50_000, 873, **BULK)],
        [Flow(OTHER, HOST, TCP, 873, 50_000, start=BEGAN + 1.1, **ACKS)],
    ),
}


def run(*command, **options):
    environment = os.environ | {"TZ": "UTC"}
    done = subprocess.run(command, capture_output=True, env=environment, timeout=60, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pcap_records(flows):
    for time, data, length in sorted(frame for flow in flows for frame in flow.frames()):
        yield struct.pack("=IIII", *divmod(round(time * 1e6), 10**6), len(data), length) + data


def capture(folder, flows, *options):
    """Writes `all.pcap`, and nfpcapd's files of it in `flows`."""
    head = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, SNAP, 1)
    (pcap := folder / "all.pcap").write_bytes(head + b"".join(pcap_records(flows)))
    (files := folder / "flows").mkdir()
    run(program("nfpcapd", "nfdump"), "-r", pcap, "-w", files, *options, "not proto 47")
    return pcap, files


def export_as_a_router(files, flows):
    """nfpcapd gives what is inside GRE, so these flows go to nfcapd."""
    (own := files / "router").mkdir()
    (port,) = free_ports(1)
    command = [program("nfcapd", "nfdump"), "-b", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen([*command, "-w", own, "-t", "2"]) as collector:
        try:
            eventually(lambda: any(own.iterdir()))
            with socket.socket(type=socket.SOCK_DGRAM) as router:
                for first in range(0, len(flows), 30):
                    records = [flow.as_netflow() for flow in flows[first : first + 30]]
                    head = struct.pack(
                        "!HHIIII4x", 5, len(records), 7200_000, BOOTED + 7200, 0, first
                    )
                    router.sendto(head + b"".join(records), ("127.0.0.1", port))
            eventually(lambda: packets_in_nfdump(files, "proto 47").total() == len(flows))
        finally:
            collector.terminate()


def packets_in_nfdump(files, text):
    form = "fmt:%sa %da %pkt"
    lines = run(program("nfdump", "nfdump"), "-R", files, "-q", "-N", "-6", "-o", form, text)
    packets = Counter()
    for src, dst, count in re.findall(r"(\S+) +(\S+) +(\d+)\n", lines.decode()):
        packets[ip_address(src), ip_address(dst)] += int(count)
    return packets


def the_finding(folder, csv):
    (path := folder / "flows.csv").write_bytes(csv)
    flags = ["--every", "10s", "--period", "20s", "--json"]
    result = CliRunner().invoke(main, ["findings", str(path), *flags])
    assert result.exit_code == 0, result.output
    (finding,) = json.loads(result.stdout)["findings"]
    return finding


@pytest.mark.parametrize(("title", "attack", "beside"), ATTACKS.values(), ids=ATTACKS)
def test_both_filters_select_the_attack_and_nothing_else(tmp_path, title, attack, beside):
    pcap, files = capture(tmp_path, flows := [*usual_traffic(), *attack, *beside])
    if attack[0].proto == GRE:
        export_as_a_router(files, [flow for flow in flows if flow.proto == GRE])
    finding = the_finding(tmp_path, run(program("nfdump", "nfdump"), "-R", files, "-o", "csv"))
    assert finding["reason"].startswith(title)

    packets = Counter()
    for flow in attack:
        packets[ip_address(flow.src), ip_address(flow.dst)] += flow.packets
    assert packets_in_nfdump(files, finding["filters"]["nfdump"]) == packets

    selected = run(program("tcpdump", "tcpdump"), "-r", pcap, "-w", "-", finding["filters"]["bpf"])
    assert selected[24:] == b"".join(pcap_records(attack))


NO_ADDRESSES = [
    *("web-1", "", "192.0.2", "192.0.2.1 or any", "192.0.2.1'; id; '", "192.0.2.1\n"),
    *("fe80::1%$(id)", "192.0.2.0/", "192.0.2.0/24 or any", "192.0.2.0/２４", "192.0.2.0/33"),
    *("192.0.2.1/24", "192.0.2.0/255.255.255.0", "fe80::%eth0/64"),
]


@pytest.mark.parametrize("text", NO_ADDRESSES)
def test_an_end_that_is_no_address_gives_no_filter(text):
    assert filters_for({"dst": text, "proto": "TCP", "dst_port": 80}) == {}
    assert filters_for({"dst": HOST, "src": text}) == {}


def test_a_finding_on_a_name_has_no_filter(tmp_path):
    rows = [(BEGAN - 10 * n, OTHER) for n in range(1, 13)]
    rows += [(BEGAN, flow.src) for flow in syns]
    lines = [f"{time},{src},web-1,80,40,1\n" for time, src in sorted(rows)]
    csv = "time,src,dst,dst_port,bytes,packets\n" + "".join(lines)
    finding = the_finding(tmp_path, csv.encode())
    assert (finding["key"], finding["match"]["dst"], finding["filters"]) == ("web-1", "web-1", {})


def runbook_line(tool):
    runbook = (Path(__file__).parents[2] / "docs/guides/runbook.md").read_text()
    (line,) = re.findall(f"```sh\\n({tool} .*?)```", runbook, re.DOTALL)
    return line


def test_the_runbook_s_nfdump_line_counts_flows_that_began_earlier_or_ended_later(tmp_path):
    def flood(src, start, seconds):
        return Flow(src, HOST, UDP, 161, 50_000, packets=100, start=start, seconds=seconds)

    wanted = [
        flood("198.18.0.1", BEGAN - 1200, 1230),
        flood("198.18.0.2", BEGAN + 1, 5),
        flood("198.18.0.3", BEGAN + 30, 1200),
    ]
    earlier = flood("198.18.0.4", BEGAN - 3000, 5)
    clock = [Flow(OTHER, HOST, UDP, n, 53, start=BEGAN - 3600 + 20 * n) for n in range(1, 300)]
    clock = [flow for flow in clock if flow.src_port != 161]
    _, files = capture(tmp_path, [*wanted, earlier, *clock], "-e", "1800,60")
    said = run("bash", "-c", runbook_line("nfdump").replace("/var/cache/nfdump", str(files)))
    assert set(re.findall(r"198\.18\.0\.\d", said.decode())) == {flow.src for flow in wanted}
    assert re.search(rb"total flows: 3, total bytes: \d+, total packets: 300,", said)


def test_the_runbook_s_zeek_line_counts_them_too(tmp_path):
    """The log has only the columns that zeek-cut is asked for, so `cat` stands in for it."""
    rows = [
        (BEGAN - 1200, 1230, HOST, OTHER, 873, "tcp", 200, 5_000_000_000),
        (BEGAN + 1, "-", "198.18.0.2", HOST, 80, "tcp", 40, 0),
        (BEGAN - 1200, 5, HOST, OTHER, 22, "tcp", 1, 1),
        (BEGAN + 1200, 5, HOST, OTHER, 23, "tcp", 1, 1),
        (BEGAN + 1, 5, OTHER, "192.0.2.10", 25, "tcp", 1, 1),
    ]
    (tmp_path / "conn.log").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    said = run("bash", "-c", "zeek-cut() { cat; }; " + runbook_line("zeek-cut"), cwd=tmp_path)
    assert sorted(said.decode().splitlines()) == ["1 40 tcp/80", "1 5000000200 tcp/873"]
