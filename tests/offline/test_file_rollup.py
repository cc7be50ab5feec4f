import json
import random
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

from cotail import CopulaSummary
from support import captures
from support.commands import analyze
from support.groups import LOSSLESS, bare, columns, group_by, lossless
from support.needs import capture
from support.oracle import Oracle, holds

X, Y = "sum(bytes)", "distinct(src, dst)"
STUDY = ("--x", X, "--y", Y)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def buckets_of(*arguments):
    analyze(*arguments, *STUDY, "--epsilon", LOSSLESS, "--save", "saved")
    return bare(Path("saved").read_bytes())


def flows(times):
    draw = random.Random(1).randrange
    return [{"time": t, "bytes": draw(10**6) / 7, "src": draw(9), "dst": draw(3)} for t in times]


def written(records, name="flows.csv", time=str):
    rows = (f"{time(r['time'])},{r['bytes']},{r['src']},{r['dst']}\n" for r in records)
    Path(name).write_text("time,bytes,src,dst\n" + "".join(rows))
    return name


def dated(form):
    return lambda time: datetime.fromtimestamp(time, UTC).strftime(form)


@pytest.mark.parametrize(
    ("name", "records", "every", "key", "flags"),
    [
        (captures.SERVER, captures.server_flows, 60, None, ()),
        (captures.BACKBONE, captures.backbone_flows, 1, None, ("--time", "te")),
        (captures.BACKBONE, captures.backbone_flows, 1, "exporter", ("--time", "te")),
    ],
)
def test_real_captures_give_the_buckets_of_a_group_by(name, records, every, key, flags):
    call = (capture(name), "--every", f"{every}s", *flags, *(("--key", key) if key else ()))
    expected = group_by(records(), every, X, Y, key)
    assert buckets_of(*call) == lossless(expected)

    found = json.loads(analyze(*call, *STUDY, "--k", 5, "--level", 0.05, "--json").stdout)
    assert (found["pairs"], found["rejected"], len(found["estimates"])) == (len(expected), 0, 8)
    oracle = Oracle(*columns(expected))
    for each in found["estimates"]:
        assert holds(each["low"], oracle.tail_dependence(each["tail"], each["k"]), each["high"])


def test_the_answer_is_the_same_for_any_order_and_any_split_into_files():
    records = flows(1 + n // 4 for n in range(60_000))
    flags = ("--every", "1s", *STUDY, "--key", "src", "--max-keys", 4, "--json")
    in_order = analyze(written(records), *flags).stdout
    random.Random(2).shuffle(records)
    parts = [written(records[at::3], f"{at}.csv") for at in range(3)]
    assert analyze(*parts, *flags).stdout == in_order
    assert json.loads(in_order)["pairs"] == len(group_by(records, 1, X, Y, "src"))


def test_x_and_y_may_come_in_different_files():
    Path("a.csv").write_text("time,bytes\n1,5\n1,6\n2,7\n3,8\n")
    Path("b.json").write_text('{"time":1,"src":"a","dst":"b"}\n{"time":2,"src":"a","dst":"b"}\n')
    assert buckets_of("a.csv", "b.json", "--every", "1s") == lossless({1: (11, 1), 2: (7, 1)})
    result = analyze("a.csv", "b.json", "--every", "1s", *STUDY, "--json")
    assert json.loads(result.stdout).items() >= {"rejected": 1, "rejected_buckets": 1}.items()
    assert f"4 rows lack a field of {Y}" in result.stderr
    assert "as one_sided_bucket, in 1 of the buckets, the first at 1970-01-01 00:00:03" in (
        result.stderr
    )


def test_over_a_million_distinct_values_are_estimated_within_a_hundredth_and_it_says_so():
    rows = [f"{t},{n}\n" for t, size in ((1, 1_000_000), (2, 1_500_000)) for n in range(size)]
    Path("wide.csv").write_text("time,a\n" + "".join(rows))
    flags = ("--every", "1s", "--x", "count()", "--y", "distinct(a)", "--epsilon", LOSSLESS)
    result = analyze("wide.csv", *flags, "--save", "saved", "--json")
    assert json.loads(result.stdout)["estimated_buckets"] == 1
    summary = CopulaSummary.from_bytes(Path("saved").read_bytes())
    assert (summary.count, summary.quantile("y", 0)) == (2, 1_000_000)
    assert summary.quantile("y", 1) == pytest.approx(1_500_000, rel=0.01)
    assert re.search("In 1 of the buckets .* is an estimate", result.stderr)


def test_the_busiest_keys_are_those_with_the_most_records():
    Path("a.csv").write_text(
        "time,src,bytes,packets\n"
        + "".join(f"{t},h{n:03},1,1\n" * (1 + n // 100) for t in range(1, 31) for n in range(305))
    )
    got = analyze("a.csv", "--every", "1s", "--key", "src", "--max-keys", 5, "--json").stdout
    assert sorted(set(re.findall(r"h\d{3}", got))) == [f"h{n}" for n in range(300, 305)]


def test_rows_without_a_time_are_rejected_and_zero_is_a_time_only_on_a_relative_clock():
    relative = flows([0, 0, 1, 2])
    assert buckets_of(written(relative), "--every", "1s") == lossless(group_by(relative, 1, X, Y))

    path = written(flows([1_800_000_000, 0, "", "soon", -5, 1e300]))
    result = analyze(path, "--every", "1s", *STUDY, "--json")
    assert json.loads(result.stdout).items() >= {"pairs": 1, "rejected": 5}.items()
    assert "skipped 1 as missing_field, the first on line 4" in result.stderr
    assert "skipped 3 as not_a_time, the first on line 5: 'time' is 'soon'" in result.stderr
    assert "'time' is 0, which is unset" in result.stderr


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_the_order_of_day_and_month_is_learned_from_any_row(form):
    records = flows(range(1_767_225_600, 1_767_225_600 + 20 * 86_400, 120))  # from 1 January
    expected = lossless(group_by(records, 7 * 3600, X, Y))
    assert buckets_of(written(records, time=dated(form)), "--every", "7h") == expected

    early = written(records[:5000], time=dated(form))
    assert "--date-order dmy or" in analyze(early, "--every", "7h", *STUDY, status=1).stderr
    order = "dmy" if form.startswith("%d") else "mdy"
    expected = lossless(group_by(records[:5000], 7 * 3600, X, Y))
    assert buckets_of(early, "--every", "7h", "--date-order", order) == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--every", "1s", *STUDY, "--time", "ts"), "a time in 'ts' .* Name fields with --time"),
        (("--every", "1s", "--y", "max(bites)"), r"the fields of max\(bites\). .* 'bytes'"),
        (STUDY, "For a rollup, add --every"),
    ],
)
def test_a_call_that_gives_no_pair_says_why(flags, cause):
    assert re.search(cause, analyze(written(flows([1, 2])), *flags, status=1).stderr)
