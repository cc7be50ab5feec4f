import csv
import errno
import gzip
import json
import random
import re
import shlex
import subprocess
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from cotail import CopulaSummary
from cotail_consumer.cli import main
from cotail_consumer.report import scene
from cotail_consumer.rollups import buckets, gatherer, spill
from support import captures
from support.model import NOON
from support.needs import capture
from support.rig import COTAIL

FIELDS = ("time", "src", "dst", "dst_port", "bytes")
AT = int(NOON) + 5400
VICTIM = "192.0.2.1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)  # pytest-xdist sets it.


def findings(*arguments, status=0, **options):
    call = ["findings", *map(str, arguments)]
    result = CliRunner().invoke(main, call, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def listed(*arguments, only=("pair", "key")):
    found = json.loads(findings(*arguments, "--json").stdout)["findings"]
    return [tuple(each[name] for name in only) for each in found]


def calm(seconds=7200, step=60):
    """Each of 20 servers hears from two clients in every step."""
    return [
        (int(NOON) + second, f"10.0.{client}.{n}", f"10.1.0.{n}", 443, 500)
        for second in range(0, seconds, step)
        for n in range(20)
        for client in range(2)
    ]


def flood(victim=VICTIM, sources=256, at=AT):
    return [(at + n % 50, f"198.18.{n // 256}.{n % 256}", victim, 80, 40) for n in range(sources)]


def written(rows, name="flows.csv", fields=FIELDS):
    with Path(name).open("w") as file:
        csv.writer(file).writerows([fields, *rows])
    return name


def test_the_text_leads_with_the_event_and_ends_with_what_was_judged():
    lines = findings(written(calm() + flood())).stdout.splitlines()
    assert lines[:4] == [
        f"WARNING  Flood on {VICTIM}, from 13:30 UTC for 1m",
        "256 peers sent to port 80, where 5 would be usual. That is all of its flows.",
        f"filter: dst ip {VICTIM} and dst port 80",
        "51× beyond usual, learning",
    ]
    assert any(
        line.startswith("1 finding in 3,857 host-minutes judged. 3,600 more") for line in lines
    )


@pytest.mark.parametrize(("offset", "zone"), [("", "file time"), ("Z", "UTC"), ("+00:00", "UTC")])
def test_a_time_with_no_zone_is_not_called_utc(offset, zone):
    rows = [
        (f"{datetime.fromtimestamp(time, UTC):%F %T}{offset}", *rest)
        for time, *rest in calm() + flood()
    ]
    table = findings(written(rows), "--html", "report.html").stdout
    for text in (table, Path("report.html").read_text()):
        assert (f"13:30 {zone}" in text, "UTC" in text) == (True, zone == "UTC")


def test_a_file_that_lacks_over_a_small_share_of_its_rows_is_incomplete():
    path = written(calm() + [(AT, "a", "b", 1, "many")] * 100)
    assert json.loads(findings(path, "--json").stdout)["complete"] is False
    assert "Incomplete: over 1%" in findings(path, "--html", "report.html").output
    assert "Incomplete: over 1%" in Path("report.html").read_text()


def test_json_has_every_figure():
    got = json.loads(findings(written(calm() + flood()), "--json").stdout)
    none = {"value": 0, "low": 0, "high": 0}
    assert got == {
        "judged": 3857,
        "unjudged": 3600,
        "rejected": 0,
        "complete": True,
        "findings": [
            {
                "id": "7c9aeb2cba23bae6",  # No release may work it out differently.
                "key": VICTIM,
                "role": "receiver",
                "kind": "flood",
                "severity": "warning",
                "reason": f"Flood on {VICTIM}, from 2027-01-15 13:30 UTC. 256 peers sent to port "
                "80, where 5 would be usual. That is all of its flows.",
                "start": AT,
                "end": AT + 60,
                "peak": AT,
                "match": {"dst": VICTIM, "dst_port": 80},
                "share": 1,
                "rates": {"bits": 1365.333, "packets": 0, "flows": 4.267},
                "filters": {
                    "nfdump": f"dst ip {VICTIM} and dst port 80",
                    "bpf": f"dst host {VICTIM} and dst port 80",
                },
                "signals": ["receiver_services", "receivers", "receiver_flows"],
                "pair": "receiver_services",
                "tail": "upper",
                "factor": 51.2,
                "x": 10_240,
                "y": 256,
                "usual": {"x": 10_240, "y": 5},
                "shares": {"x": none, "y": none, "both": none},
                "history": {"pairs": 0, "seconds": 3600, "gaps": 0, "thin": True},
                "learning": True,
                "seen_before": False,
                "estimated": False,
                "ignored": False,
            }
        ],
    }


@pytest.mark.parametrize(
    "spellings",
    [(VICTIM, f"::ffff:{VICTIM}", "::FFFF:C000:201"), ("2001:db8::1", "2001:DB8:0:0::01")],
)
def test_every_spelling_of_an_address_is_one_host_and_one_peer(spellings):
    rows = [row for victim in spellings for row in flood(victim)]
    rows += [(time, f"::ffff:{src}", *rest) for time, src, *rest in flood(spellings[0])]
    assert listed(written(calm() + rows), only=("key", "y")) == [(spellings[0], 256)]


def test_a_prefix_can_be_the_key_of_a_rollup():
    others = [(t, src, dst.replace("10.1.0.", "10.1.") + ".1", *r) for t, src, dst, *r in calm()]
    spread = [(t, src, f"192.0.2.{n}", *r) for n, (t, src, _, *r) in enumerate(flood())]
    path = written(others + spread)
    assert listed(path, "--key", "dst/24", only=("key", "y")) == [("192.0.2.0/24", 256)]


def test_where_keeps_one_s_own_network_for_analyze_too():
    path = written(calm() + flood() + flood("10.1.0.200", at=AT + 120))
    assert listed(path, "--where", "dst=10.0.0.0/8", only=("key",)) == [("10.1.0.200",)]
    call = ["analyze", path, "--y", "dst_port", "--where", "dst=192.0.2.0/24", "--json"]
    assert json.loads(CliRunner().invoke(main, call).stdout)["pairs"] == 256


def test_any_order_any_split_and_a_pipe_give_one_answer_with_or_without_the_disk(monkeypatch):
    draw = random.Random(1)
    rows = [(*row[:4], draw.randrange(400, 600)) for row in calm(3 * 3600, 10)] + flood()
    expected = findings(written(sorted(rows)), "--json").stdout
    assert VICTIM in expected

    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 200_000)
    monkeypatch.setattr(buckets, "_STRETCH", 30_000)
    assert findings("-", "--json", input=Path("flows.csv").read_bytes()).stdout == expected
    draw.shuffle(rows)
    assert (
        findings(*(written(rows[n::3], f"{n}.csv") for n in range(3)), "--json").stdout == expected
    )


def test_a_full_disk_is_named_with_the_cure(monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    monkeypatch.setattr(gatherer, "_AT_ONCE", 1)
    paths = written(calm(), "more.csv"), written(calm())
    assert "No space left on device. Set TMPDIR" in findings(*paths, status=1).stderr


def test_a_bad_row_is_counted_once_and_costs_no_other():
    bad = [(AT, "a", "b", 1, "many"), ("soon", "a", "b", 1, 40)]
    result = findings(written(calm() + flood() + bad), "--json")
    got = json.loads(result.stdout)
    assert (got["rejected"], got["findings"][0]["y"]) == (2, 256)
    assert re.findall(r"skipped (\d+) as (\w+)", result.stderr) == [
        ("1", "not_a_number"),
        ("1", "not_a_time"),
    ]


def test_a_short_capture_is_told_of_flags_that_work():
    path = written(calm(300, step=1) + flood(at=int(NOON) + 200))
    result = findings(path, "--json")
    assert json.loads(result.stdout).items() >= {"judged": 0, "findings": []}.items()
    assert "Nothing could be judged. The records span 5 minutes" in result.stderr
    assert "No finding" not in findings(path).stdout
    assert listed(path, *result.stderr.split(" try ")[1].split(), only=("key",)) == [(VICTIM,)]


def test_records_under_other_names_are_told_of_flags_that_work():
    path = written(calm() + flood(), fields=("when", "client ip", "server", "port", "in_octets"))
    said = findings(path, status=1).stderr
    assert "no addresses" in said
    assert "--field time=when" in said
    flags = shlex.split(" ".join(re.findall(r"(?:such as|as in) (--.*?)\. ", said)))
    assert listed(path, *flags, only=("key", "y")) == [(VICTIM, 256)]


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (b"", (), "there is no record in"),
        (b"time,src,dst,bytes\n", (), "there is no record in"),
        (b"src,dst,bytes\na,b,1\n", (), "no time in 'time'.* Its fields are 'src', 'dst', 'bytes'"),
        (b"time,bytes\n5,1\n", (), "no addresses in 'dst' or 'src'"),
        (b"time,src,dst,bytes\n5,a,b,1\n", ("--where", "dest=b"), "`where` left out all 1 records"),
        (b"time,src,dst,bytes\n5,a,b,1\n", ("--key", "dts", "--y", "count()"), "nothing in 'dts'"),
        (CopulaSummary().to_bytes(), (), "a saved summary, which only `analyze` reads"),
    ],
)
def test_records_that_cannot_be_judged_say_why(content, flags, cause):
    Path("input").write_bytes(content)
    assert re.search(cause, findings("input", *flags, status=1).stderr)


def test_a_rollup_that_could_judge_nothing_beside_others_says_so():
    flags = ("--hosts", "--key", "site", "--x", "count()", "--json")
    result = findings(written(calm() + flood()), *flags)
    assert "The pair 'count()_vs_sum(packets)' judged nothing" in result.stderr
    assert [each["key"] for each in json.loads(result.stdout)["findings"]] == [VICTIM]


def test_a_huge_factor_of_a_rollup_is_readable():
    path = written([*calm(), (AT, "a", "b", 1, 1e308)])
    assert "1,000,000,000,000× beyond" in findings(path, "--key", "dst").stdout


def test_an_output_with_no_room_is_a_clear_error():
    with Path("/dev/full").open("w") as full:
        call = [*COTAIL, "findings", written(calm() + flood()), "--json"]
        done = subprocess.run(call, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        "Error: cannot write the output: No space left on device.",
    )


def test_a_preset_and_dates_in_either_order_need_no_flag():
    names = ("Timestamp", "Src IP", "Dst IP", "Dst Port", "TotLen Fwd Pkts", "Tot Fwd Pkts")
    rows = [
        (f"{datetime.fromtimestamp(t, UTC):%d/%m/%Y %H:%M}", *r, 1) for t, *r in calm() + flood()
    ]
    assert listed(written(rows, fields=names), only=("key", "start")) == [(VICTIM, AT)]


def test_a_key_stays_text_in_the_table_and_the_plot():
    key = "[red]$\\x$\x1b[2J\n<b>"
    result = findings(written(calm() + flood(key)), "--plot", "plot.svg")
    assert "\x1b" not in result.stdout
    assert r"[red]$\x$\x1b[2J\n<b>" in result.stdout
    assert r"<!-- [red]$\x$\x1b[2J\n&lt;b&gt;" in Path("plot.svg").read_text()


def test_a_filter_is_not_folded_or_cut_in_a_narrow_terminal():
    victim = "2001:db8:1111:2222:3333:4444:5555:6666"
    output = findings(written(calm() + flood(victim)), env={"COLUMNS": "40"}).stdout
    assert output.splitlines()[2] == f"filter: dst ip {victim} and dst port 80"


def test_only_the_worst_twenty_are_in_the_table():
    path = written(calm() + [row for n in range(23) for row in flood(f"192.0.2.{n}", 50 + n)])
    assert "There are 3 more" in findings(path, "--where", "dst_port=80,443", "--key", "dst").stdout


@pytest.mark.parametrize(
    "rows", [calm() + flood(), calm(), calm(120)], ids=["flood", "calm", "short"]
)
def test_the_plot_names_its_axes_and_labels_the_findings(rows):
    findings(written(rows), "--plot", "plot.svg")
    texts = re.findall("<!-- (.*?) -->", Path("plot.svg").read_text())
    assert {"peers in 1m", "bytes in 1m"} <= set(texts)
    assert (f"{VICTIM}  51×" in texts) == (rows[-1][2] == VICTIM)


def test_the_cloud_from_a_summary_is_the_histogram_of_its_pairs():
    x, y = np.ceil(np.random.default_rng(0).lognormal([[6], [1]], 1, (2, 150)))
    (summary := CopulaSummary()).update(x, y)
    edges = [np.geomspace(1, 1e5, 12), np.geomspace(1, 1e3, 9)]
    assert scene.counts_in(summary, *edges) == pytest.approx(np.histogram2d(x, y, edges)[0])


def test_a_plot_cannot_overwrite_an_input():
    assert (
        "would overwrite" in findings(written(calm(), "a.png"), "--plot", "a.png", status=2).stderr
    )


def test_real_attacks_are_named_in_a_university_s_traffic_and_no_other_host():
    with gzip.open(capture("attacks.flows.csv.gz"), "rt") as file:
        names, *rows = csv.reader(file)
    added = written([(float(time) + 1_313_494_920, *rest) for time, *rest in rows], fields=names)
    found = listed(capture("university.flows.csv.gz"), added, only=("key", "filters"))
    assert [filters["nfdump"] for _, filters in found[:2]] == [
        f"dst ip {VICTIM} and proto tcp and dst port 25565",
        "dst ip 192.0.2.2 and proto udp and src port 161",
    ]
    assert {key for key, _ in found} == {f"192.0.2.{n}" for n in (1, 2, 3, 5, 6)}


def test_an_isp_has_at_most_one_finding_a_week():
    flags = ("--key", "host", "--x", "sum(bytes)", "--y", "sum(peers)", "--every", "10m")
    found = listed(capture("isp.hosts.csv.gz"), *flags, only=("key", "start"))
    assert 0 < sum(start >= 1_696_809_600 + 7 * 86_400 for _, start in found) <= 7


@pytest.mark.parametrize(
    ("name", "host"), [("desktop-a", "147.32.83.234"), ("desktop-b", "147.32.83.161")]
)
def test_a_desktop_s_report_names_no_web_server_and_nothing_critical(name, host):
    found = listed(capture(f"{name}.zeek-conn.log.gz"), only=("key", "kind", "severity"))
    assert 0 < len(found) <= 6
    assert all(
        (key == host or kind == "scan") and grade != "critical" for key, kind, grade in found
    )


SHORTENED = "backbone-10k.nfdump.txt.gz"  # It was printed without nfdump's -6.


def test_a_real_capture_with_shortened_addresses_is_refused():
    assert "Run nfdump with -6" in findings(capture(SHORTENED), status=1).stderr


@pytest.mark.parametrize(
    "name", [n for n, answer in captures.ANSWERS.items() if not answer.fields and n != SHORTENED]
)
def test_every_real_format_gives_both_sides_of_its_hosts(name):
    result = findings(capture(name), "--json")
    got = json.loads(result.stdout)
    assert got["judged"] + got["unjudged"] > 0
    assert (got["rejected"], "judged nothing" in result.stderr) == (0, False)
    assert ("Nothing could be judged" in result.stderr) == (got["judged"] == 0)
