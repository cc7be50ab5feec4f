"""One finding for one event, through the real command."""

import json
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from cotail_consumer.findings.finding import Finding
from support.hosts import (
    AT,
    DAY,
    HOUR,
    MINUTE,
    SCANNER,
    VICTIM,
    answered,
    calm,
    flood,
    flow,
    found,
    only,
    reflection,
    run_findings,
    sweep,
)
from support.model import NOON

CLIENT, SERVER, GB = "192.0.2.7", "203.0.113.80", 10**9


def upload(at=AT, size=20 * GB, **more):
    return [flow(at, CLIENT, SERVER, bytes=size, packets=abs(size) // 1400, **more)]


def port_scan(target=VICTIM, ports=500):
    return [flow(AT + n % 50, SCANNER, target, 1 + n, bytes=44, packets=1) for n in range(ports)]


def test_reflection_is_told_in_three_lines():
    records = calm(2.55) + reflection(peers=4276) + [flow(AT, "10.1.0.1", VICTIM)] * 30
    assert run_findings(records + reflection(AT + 2 * MINUTE)).stdout.splitlines()[:3] == [
        "CRITICAL  SNMP reflection on 192.0.2.1, since 14:30 UTC and still going on",
        "4,277 peers sent UDP from port 161, where 5 would be usual. That is 99% of its flows.",
        "filter: dst ip 192.0.2.1 and proto udp and src port 161",
    ]


@pytest.mark.parametrize(
    ("records", "key", "role", "kind", "title"),
    [
        (flood(), VICTIM, "receiver", "flood", f"TCP flood on {VICTIM},"),
        (flood(tcp_flags=2), VICTIM, "receiver", "flood", f"SYN flood on {VICTIM},"),
        (flood(tcp_flags=2, sampling_rate=64), VICTIM, "receiver", "flood", "SYN flood"),
        (flood(proto="ICMP"), VICTIM, "receiver", "flood", f"ICMP flood on {VICTIM},"),
        (
            flood(proto="UDP", src_port=53, dst_port=80),
            *(VICTIM, "receiver", "reflection", "DNS reflection"),
        ),
        (
            [flow(AT, SCANNER, VICTIM, 7777, proto="UDP", bytes=GB, packets=10**6)],
            *(VICTIM, "receiver", "flood", f"UDP flood on {VICTIM} from {SCANNER},"),
        ),
        (sweep(), SCANNER, "sender", "scan", f"Sweep of TCP port 22 from {SCANNER},"),
        (port_scan(), SCANNER, "sender", "scan", f"Port scan of {VICTIM} from {SCANNER},"),
        (
            sweep(2 * HOUR, targets=180, seconds=HOUR),
            *(SCANNER, "sender", "scan", "Slow sweep of TCP port 22"),
        ),
        (upload(), CLIENT, "sender", "transfer", f"Transfer from {CLIENT} to {SERVER},"),
        # What each end sends back, in records of its own, is no second event.
        (answered(flood()), VICTIM, "receiver", "flood", "TCP flood"),
        (answered(flood(AT + 5), after=-1), VICTIM, "receiver", "flood", "TCP flood"),
        (answered(flood(tcp_flags=2), tcp_flags=18), VICTIM, "receiver", "flood", "SYN flood"),
        (answered(reflection(), proto="ICMP"), VICTIM, "receiver", "reflection", "SNMP"),
        (answered(sweep(port=3000), after=0.01), SCANNER, "sender", "scan", "Sweep"),
        (answered(sweep(port=3000), tcp_flags=20), SCANNER, "sender", "scan", "Sweep"),
        (answered(port_scan(), tcp_flags=20), SCANNER, "sender", "scan", "Port scan"),
    ],
)
def test_an_attack_is_one_finding_of_its_kind(records, key, role, kind, title):
    (finding,) = found(calm() + records)
    assert (finding["key"], finding["role"], finding["kind"]) == (key, role, kind)
    assert finding["reason"].startswith(title)
    if not {"src", "dst"} <= finding["match"].keys():  # Only then is no other end in it.
        assert {"sender" in name for name in finding["signals"]} == {role == "sender"}


def test_a_producer_that_takes_the_reflectors_for_servers_is_set_right():
    counters = {"bytes": 0, "packets": 0, "reply_bytes": 1400, "reply_packets": 1}
    turned = answered(reflection(), **counters)[1200:]
    assert only(found(calm() + turned), "key", "kind") == [(VICTIM, "reflection")]


DOWNLOADS = {
    "zeek": {"id.orig_h": CLIENT, "id.resp_h": SERVER, "id.orig_p": 40_000, "id.resp_p": 443}
    | {"orig_ip_bytes": 10**8, "orig_pkts": 2 * 10**6, "resp_ip_bytes": 5 * GB},
    "fortigate": {"srcip": CLIENT, "dstip": SERVER, "srcport": 40_000, "dstport": 443}
    | {"sentbyte": 10**8, "sentpkt": 2 * 10**6, "rcvdbyte": 5 * GB},
    "argus": {"SrcAddr": CLIENT, "DstAddr": SERVER, "Sport": 40_000, "Dport": 443}
    | {"TotBytes": 5 * GB + 10**8, "SrcBytes": 10**8, "TotPkts": 6 * 10**6},
    "ecs": {"source": {"ip": CLIENT, "port": 40_000, "bytes": 10**8}}
    | {"destination": {"ip": SERVER, "port": 443, "bytes": 5 * GB}}
    | {"network": {"bytes": 5 * GB + 10**8, "packets": 6 * 10**6}},
    "ocsf": {"src_endpoint": {"ip": CLIENT, "port": 40_000}}
    | {"dst_endpoint": {"ip": SERVER, "port": 443}}
    | {"traffic": {"bytes": 5 * GB + 10**8, "bytes_out": 10**8, "bytes_in": 5 * GB}}
    | {"class_uid": 4001},
}


@pytest.mark.parametrize("preset", DOWNLOADS)
def test_a_download_was_sent_by_the_server(preset):
    quiet = [
        each | {"conn_state": "SF", "sentbyte": 500, "traffic": {"bytes": 500}} for each in calm()
    ]
    records = [*quiet, DOWNLOADS[preset] | {"time": AT, "proto": "tcp"}]
    records = [each | {"eventtime": int(NOON) + each["time"]} for each in records]
    (finding,) = found(records, "--preset", preset)
    assert (finding["key"], finding["role"], finding["y"]) == (CLIENT, "receiver", 5 * GB)
    assert finding["match"] == {"dst": CLIENT, "src": SERVER, "proto": "TCP", "src_port": 443}
    assert (finding["kind"], finding["severity"]) == ("transfer", "warning")


def test_a_client_s_habit_names_no_new_server():
    def download(day):
        counters = {"reply_bytes": GB, "reply_packets": 10**6}
        return flow(day * DAY + AT, CLIENT, f"203.0.{day}.1", **counters)

    findings = found(calm(6 * 24, step=HOUR) + [download(day) for day in range(1, 6)])
    assert only(findings, "key", "seen_before") == [(CLIENT, False), *[(CLIENT, True)] * 2]


def test_browsing_is_no_scan_and_does_not_alert():
    served = [each | {"reply_bytes": 20_000, "reply_packets": 20} for each in sweep(port=443)]
    assert only(found(calm() + served), "kind", "severity") == [("other", "info")]


def test_browsing_hides_no_slow_scan_by_the_same_host():
    served = [each | {"reply_bytes": 20_000, "reply_packets": 20} for each in sweep(targets=30)]
    slow = sweep(at=2 * HOUR, targets=400, port=445, seconds=HOUR)
    findings = found(calm(hours=4) + served + slow)
    assert only(findings, "kind", "severity") == [("scan", "warning")]


def test_a_botnet_on_many_victims_does_not_pass_for_the_start_of_a_quiet_capture():
    attack = [
        flow(AT, f"198.18.{source % 10}.{source}", f"192.0.{victim}.1", bytes=40)
        for source in range(100)
        for victim in range(15)
    ]
    keys = {each["key"] for each in found(calm(servers=10, clients=10) + attack)}
    assert {f"192.0.{victim}.1" for victim in range(15)} <= keys


def test_a_long_flow_counts_at_its_rate():
    rate = 5 * 10**6 // 8
    assert found(calm() + upload(size=rate * 90 * MINUTE, duration=90 * MINUTE)) == []
    (finding,) = found(calm() + upload(size=100 * rate * HOUR, duration=HOUR))
    assert finding["rates"]["bits"] == 8 * 100 * rate


def test_impossible_counters_are_set_aside_and_hide_nothing():
    absurd = [flow(n * 600, f"10.8.{n}.1", f"10.7.{n}.1", bytes=1.6e15) for n in range(12)]
    records = calm() + absurd + upload(size=-20 * GB) + upload() + [flow(0, "a", "b", bytes=1e308)]
    result = run_findings(records, "--json")
    assert "skipped 14 as impossible_counter" in result.stderr
    assert only(json.loads(result.stdout)["findings"], "key", "y") == [(CLIENT, 20 * GB)]


def test_an_absent_peer_is_a_value():
    (finding,) = found([*calm(), upload(size=3 * GB)[0] | {"dst": None}])
    assert (finding["key"], finding["filters"]["bpf"]) == (
        CLIENT,
        f"src host {CLIENT} and tcp and dst port 443",
    )


def test_records_with_addresses_and_times_alone_serve_and_say_what_they_lack():
    bare = [{name: each[name] for name in ("time", "src", "dst")} for each in calm() + flood()]
    result = run_findings(bare, "--json")
    assert only(json.loads(result.stdout)["findings"], "key", "match") == [
        (VICTIM, {"dst": VICTIM})
    ]
    assert "No record has 'bytes', 'dst_port' or 'packets'" in result.stderr


@pytest.mark.parametrize(
    ("victim", "subnet"),
    [(lambda n: f"192.0.2.{n % 256}", "192.0.2.0/24"), ("2001:db8::{:x}".format, "2001:db8::/64")],
)
def test_a_flood_over_a_subnet_is_one_finding_and_hides_no_later_one(victim, subnet):
    records = (
        calm(70, step=HOUR) + flood(30 * HOUR, victim, 8000) + flood(68 * HOUR, "10.3.0.1", 30)
    )
    assert only(found(records), "key", "severity") == [
        (subnet, "critical"),
        ("10.3.0.1", "warning"),
    ]


def busy(hours=3):
    """Thirty subnets have a server that is just over the floors of peers, and under the others."""
    return [
        flow(time, f"10.1.{(server + client) % 40}.1", f"10.2.{server}.1", bytes=10**6)
        | {"src_port": 40_000 + time % 999}
        for time in range(0, hours * HOUR, MINUTE)
        for server in range(30)
        for client in range(2)
    ]


def test_counters_that_are_rescaled_are_one_surge_which_is_learnt_and_hides_no_flood():
    records = [e | {"bytes": e["bytes"] * (100 if e["time"] >= AT else 1)} for e in busy(8)]
    findings = found(records + flood(AT + 20 * MINUTE, peers=100))
    assert sorted(only(findings, "key", "kind")) == [("", "surge"), (VICTIM, "flood")]
    (surge,) = (each for each in findings if not each["key"])
    assert (surge["end"] - surge["start"] <= 2 * HOUR, surge["filters"]) == (True, {})


def test_a_flush_is_one_surge_and_is_not_learnt():
    def flushed(each):
        return each | {"time": AT} if AT - 30 * MINUTE <= each["time"] < AT else each

    later = [flow(4 * HOUR, CLIENT, SERVER, bytes=6 * 10**7, packets=1000)]
    findings = found([*map(flushed, busy(5)), *later])
    assert sorted(only(findings, "key", "kind")) == [("", "surge"), (CLIENT, "transfer")]


@pytest.mark.parametrize("shift", [4_294_967, -4_294_967])
def test_records_from_a_clock_that_has_wrapped_get_a_note_and_no_finding(shift):
    records = [e | {"time": e["time"] + shift * (n % 1000 == 0)} for n, e in enumerate(busy())]
    result = run_findings(records + flood(), "--json")
    assert only(json.loads(result.stdout)["findings"], "key") == [(VICTIM,)]
    assert "11 rows are dated up to" in result.stderr


def test_reflection_on_a_host_that_always_has_more_peers_is_named_with_its_port():
    crowd = [f for time in range(0, 3 * HOUR, 600) for f in flood(time, peers=600, dst_port=53)]
    (finding,) = found(calm() + crowd + reflection(peers=100))
    assert (finding["kind"], finding["match"]["src_port"], finding["y"]) == ("reflection", 161, 100)


@pytest.mark.parametrize("first", [0, 24])
def test_an_attack_that_comes_back_is_not_learnt(first):
    hours = [first + hour for hour in (4, 8, 12, 20, 44)]
    findings = found(
        calm(70, step=HOUR) + [f for h in hours for f in reflection(h * HOUR, peers=200)]
    )
    assert [(each["start"] - NOON) / HOUR for each in findings] == hours


def test_an_attack_that_goes_on_stays_one_finding():
    minutes = range(25 * HOUR, 35 * HOUR, 10 * MINUTE)
    (finding,) = found(calm(36, step=HOUR) + [f for at in minutes for f in flood(at, peers=30)])
    assert (finding["start"] - NOON, finding["end"] - NOON) == (minutes[0], minutes[-1] + MINUTE)


@pytest.mark.parametrize(
    ("then", "pause", "kinds"),
    [(flood, 9, 1), (flood, 10, 2), (reflection, 16, 2), (reflection, 1, 2)],
)
def test_ten_quiet_minutes_or_another_match_part_two_findings(then, pause, kinds):
    findings = found(calm() + flood() + then(AT + (1 + pause) * MINUTE))
    assert len({each["id"] for each in findings}) == kinds


def test_a_weak_signal_does_not_displace_a_strong_one():
    hammer = [flow(AT + n * 0.9, SCANNER, VICTIM, 80, bytes=60) for n in range(2000)] * 30
    (finding,) = found(calm() + hammer + flood(peers=24, dst_port=80))
    assert (finding["pair"], finding["end"] - finding["start"]) == ("receiver_flows", 30 * MINUTE)
    assert (finding["factor"] > 80, "receivers" in finding["signals"]) == (True, True)


def test_earlier_victims_do_not_lower_a_factor():
    sizes = (1000, 1000, 1000, 3000, 3900)
    floods = [
        f for n, size in enumerate(sizes) for f in flood((25 + n) * HOUR, f"10.3.{n}.1", size)
    ]
    findings = found(calm(31, step=HOUR) + floods)
    assert [each["factor"] for each in findings] == [size / 5 for size in reversed(sizes)]


@pytest.mark.parametrize(
    ("records", "severity"),
    [
        (flood(peers=999), "warning"),
        (flood(peers=1000), "critical"),
        (port_scan(ports=5000), "warning"),
    ],
)
def test_what_is_critical_is_large(records, severity):
    assert only(found(calm() + records), "severity") == [(severity,)]


def test_a_flood_over_many_subnets_does_not_pass_for_the_start_of_a_capture():
    findings = found(calm() + flood(victim=lambda n: f"172.16.{n % 6}.{n % 251}", peers=6000))
    assert {each["key"] for each in findings} == {f"172.16.{n}.0/24" for n in range(6)}


def test_long_connections_from_before_a_capture_are_no_history():
    strays = [flow(-hour * HOUR, "10.1.0.1", "10.2.0.1") for hour in range(1, 30)]
    crowded = calm(2, servers=25, clients=25, step=30 * MINUTE)
    (finding,) = found(strays + crowded + flood(HOUR))
    assert (finding["key"], finding["learning"], finding["history"]["seconds"]) == (
        VICTIM,
        True,
        HOUR,
    )


def test_a_finding_is_filed_under_our_end_and_a_scan_from_outside_is_info():
    ours = ("--network", "192.0.2.0/24", "--network", "2001:db8::/32")
    names = ("key", "role", "kind", "severity")
    assert only(found(calm() + port_scan(), *ours), *names) == [
        (VICTIM, "receiver", "scan", "info")
    ]
    assert only(found(calm() + sweep(), *ours), "key", "severity") == [(SCANNER, "info")]
    assert only(found(calm() + sweep(scanner=CLIENT), *ours), "severity") == [("warning",)]
    theft = [flow(AT, SERVER, CLIENT, reply_bytes=GB, reply_packets=10**6)]
    assert only(found(calm() + theft, *ours), *names) == [(CLIENT, "sender", "transfer", "warning")]


def test_an_ignored_host_is_listed_and_sets_no_standard():
    scanners = [f for n in range(4) for f in sweep(0, f"10.5.{n}.1")]
    records = calm() + scanners + sweep() + sweep(scanner="10.5.0.1")
    assert found(records) == []
    findings = found(records, "--ignore", "10.5.0.0/16")
    assert only(findings, "key", "severity", "ignored") == [
        (SCANNER, "warning", False),
        ("10.5.0.1", "info", True),
    ]


def test_a_floor_can_be_set(tmp_path):
    (config := tmp_path / "cotail.toml").write_text("[findings]\nfloors = { sender_bytes = 1e5 }")
    records = calm() + upload(size=10**6)
    assert found(records) == []
    assert only(found(records, "--config", config), "pair", "factor") == [("sender_bytes", 10)]


def test_each_side_has_its_own_where(tmp_path):
    (config := tmp_path / "cotail.toml").write_text(
        "[[pair]]\nname = 'receivers'\nwhere = { dst = ['192.0.2.0/24', '10.0.0.0/8'] }\n"
        "[[pair]]\nname = 'senders'\nwhere = { src = ['192.0.2.0/24', '10.0.0.0/8'] }\n"
    )
    inside = flood() + [each | {"dst": "172" + each["dst"][2:]} for each in sweep(scanner=CLIENT)]
    findings = found(calm() + inside + flood(victim=SERVER) + sweep(), "--config", config)
    assert only(findings, "key") == [(VICTIM,), (CLIENT,)]


def test_a_network_that_sleeps_stays_learned_with_a_short_history():
    days = [each for day in range(4) for each in calm(10, since=24 * day, step=HOUR)]
    assert only(found(days + flood(3 * DAY + HOUR), "--history", "1d"), "learning") == [(False,)]


def test_the_time_at_which_judging_begins_is_told():
    records = [each for each in calm(step=MINUTE) if 31 * MINUTE <= each["time"] < 69 * MINUTE]
    assert "Judging would begin at 2027-01-15 14:00 UTC" in run_findings(records).stderr


def test_a_mark_that_would_leave_nothing_out_is_refused():
    call = ["findings", "-", "--where", "src=192.0.2.0/24,!192.0.2.66"]
    result = CliRunner().invoke(main, call)
    assert (result.exit_code, "--ignore" in result.stderr) == (2, True)


def test_a_long_finding_keeps_its_counts_in_ever_wider_steps():
    hit = SimpleNamespace(history_name="receivers", x=1)
    finding = Finding(id="", key="", start=0, end=0, over_at=0, worst=hit, signals={})
    for minute in range(200):
        hit.time, hit.y = 60 * minute, minute % 7
        finding.count(hit, 60)
    steps = {
        step: (1, max(minute % 7 for minute in range(4 * step, 4 * step + 4))) for step in range(50)
    }
    assert (finding.zoom, finding.counts) == (2, {"receivers": steps})
