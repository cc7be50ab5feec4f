"""A small network and attacks on it, as records. Times are in seconds from noon."""

import json
import tempfile

from click.testing import CliRunner

from cotail_consumer.cli import main
from support.model import NOON

MINUTE, HOUR, DAY = 60, 3600, 86_400
AT = 2 * HOUR + 30 * MINUTE
VICTIM, SCANNER = "192.0.2.1", "203.0.113.9"


def flow(time, src, dst, dst_port=443, src_port=40_000, proto="TCP", **more):
    ports = {"src_port": src_port, "dst_port": dst_port, "proto": proto}
    return {"time": time, "src": src, "dst": dst, "bytes": 500, "packets": 5} | ports | more


def calm(hours=3, since=0, step=5 * MINUTE, servers=4, clients=2):
    """Each server is in a subnet of its own, and so is each client."""
    return [
        flow(time, f"10.1.{client}.1", f"10.2.{server}.1")
        for time in range(int(since * HOUR), int((since + hours) * HOUR), step)
        for server in range(servers)
        for client in range(clients)
    ]


def stranger(number):
    return f"198.{18 + number // 65_536}.{number // 256 % 256}.{number % 256}"


def flood(at=AT, victim=VICTIM, peers=1200, **more):
    """`victim` may be a function of a flow's number."""
    small = {"bytes": 40, "packets": 1, "dst_port": 25_565} | more
    return [
        flow(at + n % 50, stranger(n), victim(n) if callable(victim) else victim)
        | {"src_port": 20_000 + n}
        | small
        for n in range(peers)
    ]


def reflection(at=AT, victim=VICTIM, peers=1200):
    flows = flood(at, victim, peers, proto="UDP", src_port=161, bytes=1400)
    return [each | {"dst_port": 20_000 + n} for n, each in enumerate(flows)]


def sweep(at=AT, scanner=SCANNER, targets=200, port=22, seconds=50):
    return [
        flow(at + n * seconds // targets, scanner, f"10.9.{n // 250}.{n % 250}", port, bytes=44)
        for n in range(targets)
    ]


def answered(flows, after=0, **more):
    """The flows, and an answer to each in a record of its own."""
    turned = {"src": "dst", "dst": "src", "src_port": "dst_port", "dst_port": "src_port"}
    return flows + [
        {turned.get(name, name): value for name, value in each.items()}
        | {"time": each["time"] + after}
        | more
        for each in flows
    ]


def run_findings(records, *flags):
    """The result of the real command on a file of these records."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(json.dumps(r | {"time": NOON + r["time"]}) + "\n" for r in records)
        file.flush()
        call = ["findings", file.name, *map(str, flags)]
        result = CliRunner().invoke(main, call, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def found(records, *flags):
    return json.loads(run_findings(records, *flags, "--json").stdout)["findings"]


def only(findings, *names):
    return [tuple(each[name] for name in names) for each in findings]
