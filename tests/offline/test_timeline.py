"""`analyze --timeline`, against exact ranks and against promtool."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from cotail import CopulaSummary
from cotail_consumer.config.model import TAILS
from cotail_consumer.offline import file_timeline
from cotail_consumer.state.slots import first_slot
from generate.files import DEPLOY
from support import streams
from support.commands import analyze
from support.model import NOON
from support.oracle import Oracle, holds
from support.prometheus import promtool


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def timeline(*arguments):
    return json.loads(analyze(*arguments, "--json").stdout)["timeline"]


def written(time, x, y, name="flows.csv"):
    rows = (f"{t},{a},{b}\n" for t, a, b in zip(time, x, y, strict=True))
    Path(name).write_text("time,bytes,packets\n" + "".join(rows))
    return name


def test_spans_are_aligned_hold_the_truth_and_do_not_depend_on_the_order(monkeypatch):
    monkeypatch.setattr(file_timeline, "_MOST_WAITING", 5000)
    rng, (x, y) = np.random.default_rng(0), streams.gaussian(60_000, seed=1)
    time = np.sort(NOON + rng.choice([100, 400, 1300], len(x)) + rng.uniform(0, 150, len(x)))
    spans = timeline(written(time, x, y), "--timeline", "5m")
    assert [(s["start"] - NOON, s["end"] - NOON) for s in spans] == [
        (0, 300),
        (300, 600),
        (1200, 1500),
    ]
    for span in spans:
        own = (span["start"] <= time) & (time < span["end"])
        oracle = Oracle(x[own], y[own])
        assert (span["pairs"], len(span["estimates"])) == (own.sum(), 12)
        for each in span["estimates"]:
            assert holds(each["low"], oracle.tail_dependence(each["tail"], each["k"]), each["high"])

    halves = np.array_split(rng.permutation(len(x)), 2)
    files = [written(time[rows], x[rows], y[rows], f"{n}.csv") for n, rows in enumerate(halves)]
    assert timeline(*files, "--timeline", "5m") == spans


def test_a_rollup_has_its_buckets_in_the_spans():
    path = written(NOON + np.arange(0, 900, 0.5), *streams.tied(1800, seed=1))
    spans = timeline(path, "--timeline", "10m", "--every", "1s", "--k", 20)
    assert [(span["pairs"], len(span["estimates"])) for span in spans] == [(600, 4), (300, 4)]


def test_the_order_of_day_and_month_is_learned_and_rows_without_a_time_are_told_of():
    days = [datetime.fromtimestamp(NOON + 86_400 * n, UTC) for n in (-10, 0)]
    path = written([*(f"{day:%d/%m/%Y %H:%M}" for day in days), "soon"], [1, 2, 3], [1, 2, 3])
    result = analyze(path, "--timeline", "1m", "--json")
    got = json.loads(result.stdout)
    assert (got["pairs"], [s["start"] for s in got["timeline"]]) == (3, [NOON - 864_000, NOON])
    assert "1 pairs have no time in 'time'" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("flows.csv --timeline 5", 2, "whole seconds from 10s up"),
        ("flows.csv --timeline all", 2, "whole seconds from 10s up"),
        ("flows.csv --timeline 5m --time ts", 1, "no row has a time in 'ts'"),
        ("saved --timeline 5m", 2, "Omit --timeline"),
    ],
)
def test_failures_name_their_cause(arguments, status, message):
    analyze(written([NOON], [1], [1]), "--save", "saved")
    assert message in analyze(*arguments.split(), status=status).stderr


def restless(minutes, incidents, a_minute):
    """Dependent pairs, which part for some minutes, and which stop for some."""
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 60 * minutes, minutes * a_minute))
    x, noise = rng.standard_normal((2, len(time)))
    scale = np.full(len(time), 0.2)
    for start, length, size in incidents:
        scale[(start <= time / 60) & (time / 60 < start + length)] = size
    return (column[scale > 0] for column in (time, x, x + scale * noise))


def series_of_the_service(time, x, y, window, label, minutes):
    """What an exporter would publish in each minute, for the level 0.05."""
    series = {}
    for minute in range(minutes + 1):
        own = (first_slot(window, 60 * minute).start <= time) & (time < 60 * minute)
        (summary := CopulaSummary()).update(x[own], y[own])
        size = f'window="{label}",level="0.05"'
        found = {f'window_complete{{window="{label}"}}': 1, f"tail_pairs{{{size}}}": own.sum() / 20}
        for tail in TAILS if own.sum() >= 200 else ():
            got = summary.tail_dependence(tail, level=0.05)
            ends = {"": got.value, "_low": got.low, "_high": got.high, "_tied": got.tied}
            found |= {f'tail_dependence{e}{{{size},tail="{tail}"}}': v for e, v in ends.items()}
        for name, value in found.items():
            series.setdefault(name, ["stale"] * (minutes + 1))[minute] = f"{value:.9f}"
    return [{"series": f"cotail_{name}", "values": " ".join(each)} for name, each in series.items()]


@pytest.mark.parametrize(
    ("label", "window", "minutes", "a_minute", "incidents"),
    [
        ("5m", 300, 180, 400, [(30, 10, 5), (80, 12, 5), (110, 20, 0), (140, 9, 0.3), (165, 3, 3)]),
        ("1m", 60, 90, 1100, [(70, 2, 5), (80, 3, 5)]),
        ("1h", 3600, 600, 30, [(480, 50, 5)]),
    ],
)
def test_the_marks_are_where_promtool_fires(tmp_path, label, window, minutes, a_minute, incidents):
    time, x, y = restless(minutes, incidents, a_minute)
    spans = timeline(written(NOON + time, x, y), "--timeline", label, "--level", 0.05)
    assert {bool(span["alerts"]) for span in spans if span["armed"]} == {False, True}

    def expect(span, query, tails):
        samples = [{"labels": f'{{tail="{tail}"}}', "value": 1} for tail in tails]
        expr = f"group by (tail) (count_over_time({query}[{window - 1}s:1m]))"
        return {"expr": expr, "eval_time": f"{span['end'] - NOON:.0f}s", "exp_samples": samples}

    firing = 'ALERTS{alertname="CotailTailDependenceMoved",alertstate="firing"}'
    armed = 'cotail:tail_dependence:moved{tail="upper"}'
    firing = f'label_replace({firing}, "tail", "any", "", "")'
    checks = [expect(span, firing, ["any"] * bool(span["alerts"])) for span in spans]
    checks += [expect(span, armed, ["upper"] * span["armed"]) for span in spans]
    inputs = series_of_the_service(time, x, y, window, label, minutes)
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    rules = {"rule_files": [str(DEPLOY / "prometheus/rules.yml")], "tests": [test]}
    (path := tmp_path / "test.yml").write_text(json.dumps(rules))
    status, said = promtool("test", "rules", path)
    assert status == 0, said


def test_the_table_and_the_plot_show_where_the_alert_fires():
    time, x, y = restless(130, [(100, 10, 5)], 600)
    said = analyze(written(NOON + time, x, y), "--timeline", "2m", "--plot", "a.svg").stdout
    (first, *_) = (line for line in said.splitlines() if "◀" in line)
    assert first.startswith("2027-01-15 13:42")
    assert "of 65 spans, and would have fired" in " ".join(said.split())
    assert "the shipped alert fires" in Path("a.svg").read_text()
