"""A producer that no preset knows, from `check` to the service, with the log as JSON."""

import json
import shlex
from itertools import pairwise

from support.waiting import eventually


def test_check_names_the_fields_and_the_service_reads_them(rig):
    rig.create_input(1)
    flows = (f"10.0.0.{n % 9},10.0.1.1,{n + 40},{n % 7 + 1}\n" for n in range(200))
    (path := rig.folder / "flows.csv").write_text("".join(["sIP,dIP,octets,pkts\n", *flows]))
    assert rig.replay(path).popen.wait(60) == 0
    command = shlex.split(rig.check("--hosts", "--log-format", "json").log.splitlines()[-1])
    named = [own for flag, own in pairwise(command) if flag == "--field"]
    assert named == ["src=sIP", "dst=dIP", "bytes=octets", "packets=pkts"]

    service = rig.launch(*command[1:]).ready()
    pairs = {"pair": "bytes_vs_packets", "window": "all"}
    eventually(lambda: service.metrics().value("window_pairs", **pairs) == 200)
    assert service.stop() == 0
    assert "info" in {json.loads(line)["level"] for line in service.log.splitlines()}


def test_the_level_holds_and_a_last_error_is_json_too(rig):
    rig.create_input(1)
    taken = rig.start("exporter").ready().url.removeprefix("http://")
    flags = "--log-format", "json", "--log-level", "error", "--listen", taken
    failed = rig.start("worker", *flags)
    assert failed.popen.wait(60) != 0
    (entry,) = map(json.loads, failed.log.splitlines())
    assert (entry["level"], taken in entry["message"]) == ("error", True)
