"""Each alert, firing and quiet, under `promtool test rules`. A sample is a minute."""

import json
import re
from urllib.parse import urlencode

import pytest
import yaml

from generate.files import DEPLOY, RULES, grafana_alert, with_runbook_at

MOVED = "CotailTailDependenceMoved"
HOST = "CotailHostUnusual"
USUAL = [0.79, 0.8, 0.81] * 30


def line(name, values, **labels):
    selector = ",".join(f"{label}={json.dumps(value)}" for label, value in labels.items())
    text = values if isinstance(values, str) else " ".join(map(str, values))
    return {"series": f'cotail_{name}{{job="cotail",{selector}}}', "values": text}


def exporter(values, *, instance="a", window="5m", key=None, width=0.01, complete=1, **tail):
    """The series of one tail. `tail` may give `pairs`, `tied` and `missed`."""

    def steady(value):
        return value if isinstance(value, list) else [value] * len(values)

    place = {"instance": instance, "pair": "size", "window": window}
    prefix, subject = ("key_", place | {"key": key}) if key else ("", place)
    labels = subject | {"level": "0.01", "tail": "upper"}
    return [
        line(f"{prefix}tail_dependence", values, **labels),
        line(f"{prefix}tail_dependence_low", [each - width for each in values], **labels),
        line(f"{prefix}tail_dependence_high", [each + width for each in values], **labels),
        line(f"{prefix}tail_dependence_tied", steady(tail.get("tied", 0.1)), **labels),
        line(f"{prefix}tail_pairs", steady(tail.get("pairs", 100)), **subject, level="0.01"),
        line("window_complete", steady(complete), **place),
        *([line("key_missed_pairs", steady(tail.get("missed", 0)), **subject)] if key else []),
    ]


def firing(alert, minute, count):
    query = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
    samples = [{"labels": "{}", "value": count}]
    return {"expr": query, "eval_time": f"{minute}m", "exp_samples": samples}


FALL = USUAL + [0.4] * 5
DEPENDENCE = {
    "a fall": (1, exporter(FALL)),
    "a rise": (1, exporter(USUAL + [0.95] * 5)),
    "a key's fall": (1, exporter(FALL, key="edge", missed=10)),
    "an earlier incident": (1, exporter(USUAL[:40] + [0.4] * 10 + FALL[50:])),
    "two exporters": (1, exporter(FALL) + exporter(FALL, instance="b")),
    "one of two is stuck": (1, exporter([0.8] * 95, complete=0) + exporter(FALL, instance="b")),
    "one hands over to another": (
        1,
        exporter(FALL, complete=[1] * 92 + [0] * 3)
        + exporter(FALL, instance="b", complete=[0] * 92 + [1] * 3),
    ),
    "an hour's window and six hours": (1, exporter(USUAL * 4 + FALL[-5:], window="1h")),
    "a pair with findings of its own": (
        1,
        [*exporter(FALL), line("findings", "0x95", pair="size")],
    ),
    "a pair of --hosts": (
        0,
        [
            each | {"series": each["series"].replace("size", "senders")}
            for each in [*exporter(FALL), line("findings", "0x95", pair="size")]
        ],
    ),
    "no change": (0, exporter(USUAL)),
    "within the floor": (0, exporter([0.8] * 90 + [0.72] * 5)),
    "within its own spread": (0, exporter([0.65, 0.8, 0.95] * 30 + [0.4] * 5)),
    "part of the interval is usual": (0, exporter(USUAL + [0.67] * 5, width=0.04)),
    "a blip": (0, exporter(USUAL + [0.4] * 2)),
    "too little history": (0, exporter(FALL[-55:])),
    "too little for an hour's window": (0, exporter(USUAL * 3 + FALL[-5:], window="1h")),
    "too little that is trusted": (0, exporter(FALL, complete=[0] * 40 + [1] * 55)),
    "the window all": (0, exporter(USUAL * 8 + FALL[-5:], window="all")),
    "the tail turns thin": (0, exporter(FALL, pairs=[100] * 90 + [49] * 5)),
    "ties come to decide it": (0, exporter(FALL, tied=[0.1] * 90 + [0.6] * 5)),
    "the window turns incomplete": (0, exporter(FALL, complete=[1] * 90 + [0] * 5)),
    "a key's tail turns thin": (0, exporter(FALL, key="edge", pairs=[100] * 90 + [49] * 5)),
    "ties decide a key's": (0, exporter(FALL, key="edge", tied=[0.1] * 90 + [0.6] * 5)),
    "a key's window is incomplete": (0, exporter(FALL, key="edge", complete=[1] * 90 + [0] * 5)),
    "a key misses many pairs": (0, exporter(FALL, key="edge", missed=[0] * 90 + [11] * 5)),
}


@pytest.mark.parametrize(("count", "series"), DEPENDENCE.values(), ids=DEPENDENCE)
def test_the_main_alert(check, count, series):
    last = len(series[0]["values"].split()) - 1
    check(series, promql_expr_test=[firing(MOVED, last - 5, 0), firing(MOVED, last, count)])


def tail_alert(summary, description, key=None, linked=None):
    query = {"pair": "size"} | ({"key": linked or key} if linked or key else {})
    labels = {"job": "cotail", "pair": "size", "severity": "warning"} | (
        {"key": key} if key else {}
    )
    annotations = {
        "summary": summary,
        "description": f"{description} Who is in the tail: http://a/dependence?{urlencode(query)}",
        "runbook_url": "docs/guides/runbook.md#cotailtaildependencemoved",
    }
    alert = {"exp_labels": labels, "exp_annotations": annotations}
    return {"alertname": MOVED, "eval_time": "94m", "exp_alerts": [alert]}


def explanation(part, key=None):
    series = {"pair": "size", "window": "5m", "tail": "upper", "level": "0.01"}
    series |= {"key": key} if key else {}
    return [
        line("pair_info", "1x95", pair="size", x="bytes", y="packets", by="exporter"),
        line(f"{'key_' * bool(key)}tail_dependence_margin", "0.052x95", **series),
        line("tail_cause_info", "1x95", **series, part=part, cause="Most go to {{ 1 }}."),
    ]


WHERE = "That is in the upper tail at level 0.01, over 5m."
ODD_KEY = 'e"{{ 1 }}\n'
MOVES = {
    "a key's fall, which the whole input shows too": (
        exporter(USUAL + [0.6] * 5)
        + exporter(FALL, key="192.0.2.254")
        + exporter(USUAL + [0.5] * 5, key="192.0.2.254", window="1m")
        + explanation("y", "192.0.2.254"),
        tail_alert(
            "λ of bytes and packets on exporter 192.0.2.254 fell from 0.80 to 0.40 ± 0.06.",
            f"Most go to {{{{ 1 }}}}. {WHERE}",
            "192.0.2.254",
        ),
    ),
    "a rise": (
        exporter(USUAL + [0.95] * 5) + explanation("both"),
        tail_alert(
            "λ of bytes and packets rose from 0.80 to 0.95 ± 0.06.",
            f"Most go to {{{{ 1 }}}}. {WHERE}",
        ),
    ),
    "what would lower it is no cause of a rise": (
        exporter(USUAL + [0.95] * 5) + explanation("y"),
        tail_alert("λ of bytes and packets rose from 0.80 to 0.95 ± 0.06.", WHERE),
    ),
    "many keys": (
        [each for n in range(5) for each in exporter(USUAL + [n / 10] * 5, key=f"edge-{n}")],
        tail_alert(
            "λ of size on edge-0 fell from 0.80 to 0.00.",
            f"{WHERE} In all, 5 keys have moved.",
            linked="edge-0",
        ),
    ),
    "a key stays text": (
        exporter(FALL, key=ODD_KEY),
        tail_alert(f"λ of size on {json.dumps(ODD_KEY)} fell from 0.80 to 0.40.", WHERE, ODD_KEY),
    ),
}


@pytest.mark.parametrize(("series", "expected"), MOVES.values(), ids=MOVES)
def test_a_move_has_one_alert_that_tells_all(check, series, expected):
    check(list({each["series"]: each for each in series}.values()), alert_rule_test=[expected])


def test_a_key_that_has_moved_hides_no_other(check):
    series = exporter([0.8] * 80 + [0.4] * 15, key="a") + exporter(FALL, key="b")
    series = list({each["series"]: each for each in series}.values())
    check(series, promql_expr_test=[firing(MOVED, 89, 1), firing(MOVED, 94, 2)])


def finding(factor, key="192.0.2.1", name="f1", instance="a", severity="critical"):
    return [line("finding_alert", factor, instance=instance, id=name, key=key, severity=severity)]


def info(values, severity, reason, nfdump="", key="192.0.2.1", name="f1", instance="a"):
    labels = {"severity": severity, "reason": reason, "filter": nfdump, "kind": "flood"}
    return [line("finding_info", values, instance=instance, id=name, key=key, **labels)]


def host_alert(minute, summary, description="", key="192.0.2.1", severity="critical", at="a"):
    link = f": http://{at}/findings/f1" if description else " is at /findings/f1 on any exporter."
    alert = {
        "exp_labels": {"job": "cotail", "id": "f1", "severity": severity}
        | ({"key": key} if key else {}),
        "exp_annotations": {
            "summary": f"{summary} times beyond its usual",
            "description": f"{description}The whole finding{link}",
            "runbook_url": "docs/guides/runbook.md#cotailhostunusual",
        },
    }
    return {"alertname": HOST, "eval_time": f"{minute}m", "exp_alerts": [alert]}


ODD = 'e"} or {{ 1 }} $value <b>\n'
TEXTS = {
    "two exporters, of which one lags": (
        finding("5x9")
        + info("1x9", "warning", "Small.", "dst ip 192.0.2.1")
        + finding("724x9", instance="b")
        + info("1x9", "critical", "Large.", "proto tcp", instance="b"),
        host_alert(1, 'CRITICAL: "192.0.2.1" is 724', "Large.\nfilter: proto tcp\n", at="b"),
    ),
    "the host has another finding": (
        finding("5x9", severity="warning")
        + info("1x9", "warning", "Its own.", "proto udp")
        + info("1x9", "critical", "Another.", "proto tcp", name="f0"),
        host_alert(
            1, 'WARNING: "192.0.2.1" is 5', "Its own.\nfilter: proto udp\n", severity="warning"
        ),
    ),
    "a key stays text": (
        finding("19.4x9", ODD) + info("1x9", "warning", f"Flood on {ODD}.", key=ODD),
        host_alert(1, f"WARNING: {json.dumps(ODD)} is 19", f"Flood on {ODD}.\n", ODD),
    ),
    "no key": (
        finding("20x9", "") + info("1x9", "critical", "It grew.", key=""),
        host_alert(1, "CRITICAL: The whole input is 20", "It grew.\n", ""),
    ),
    "the info is dropped": (finding("724x9"), host_alert(1, '"192.0.2.1" is 724')),
}


@pytest.mark.parametrize(("series", "expected"), TEXTS.values(), ids=TEXTS)
def test_a_finding_has_one_alert_that_tells_all(check, series, expected):
    check(series, alert_rule_test=[expected])


GROWING = (  # The exporter is away for minutes 6 to 9, and comes back at another address.
    finding("5 5 5 724 724 724 stale")
    + info("1 1 1 stale", "warning", "Small.")
    + info("_x3 1 1 1 stale", "critical", "Large.")
    + finding("_x10 724 724 stale", instance="b")
    + info("_x10 1 1 stale", "critical", "Large.", instance="b")
)


def test_an_alert_stays_the_same_one_through_growth_and_a_restart(check):
    small = host_alert(1, 'WARNING: "192.0.2.1" is 5', "Small.\n")
    large = [
        host_alert(at, 'CRITICAL: "192.0.2.1" is 724', "Large.\n", at="ab"[at >= 10])
        for at in range(3, 17)
    ]
    since = {"expr": f'max(ALERTS_FOR_STATE{{alertname="{HOST}"}})', "eval_time": "16m"}
    since["exp_samples"] = [{"labels": "{}", "value": 0}]
    check(GROWING, alert_rule_test=[small, *large], promql_expr_test=[since, firing(HOST, 18, 0)])


def test_the_runbook_s_rule_pages_for_what_is_critical_now(check, tmp_path):
    runbook = (DEPLOY.parent / "docs/guides/runbook.md").read_text()
    (text,) = re.findall(r"```yaml\n(.*?)```", runbook, re.DOTALL)
    (path := tmp_path / "own.yml").write_text(text)
    scan = {"key": "192.0.2.66", "name": "f2"}
    scanning = finding("_x20 99x9", severity="warning", **scan)
    scanning += info("_x20 1x9", "critical", "Grown.", **scan)
    learning = info("1x30", "critical", "Too early.", key="192.0.2.3", name="f3")
    counts = {2: 0, 3: 1, 9: 1, 11: 1, 18: 0, 21: 1}
    tests = [firing("CotailHostCritical", minute, count) for minute, count in counts.items()]
    check(GROWING + scanning + learning, path, promql_expr_test=tests)


def provisioned(value):
    """What Grafana 12 reads from a file of alert rules, with an empty environment.

    Outside annotations and queries, `$name` and `${name}` are variables, and `$$` is a `$`.
    """
    if isinstance(value, dict):
        return {k: v if k in ("annotations", "model") else provisioned(v) for k, v in value.items()}
    if isinstance(value, list):
        return list(map(provisioned, value))
    if isinstance(value, str):
        parts = value.split("$$")
        return "$".join(re.sub(r"\$(\{[^}]*\}|[\d*#@!?-]|\w+)", "", part) for part in parts)
    return value


def grafana_rules():
    text = (DEPLOY / "grafana/provisioning/alerting/cotail.yaml").read_text()
    groups = provisioned(yaml.safe_load(text))["groups"]
    return {rule["title"]: rule for group in groups for rule in group["rules"]}


def test_grafana_reads_the_labels_of_prometheus_and_texts_that_it_can_expand():
    groups, theirs = yaml.safe_load(RULES.read_text())["groups"], grafana_rules()
    ours = {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}
    assert theirs.keys() == ours.keys()
    for name, rule in theirs.items():
        assert rule["labels"] == ours[name].get("labels", {})
        assert "{{" not in json.dumps(rule["labels"])
        assert rule["annotations"].keys() == ours[name]["annotations"].keys()
        assert not re.search(r"\$\$|\$value\b|\bquery\b", json.dumps(rule["annotations"]))


def test_a_label_of_one_s_own_reaches_grafana_whole():
    labels = {"team": "{{ $labels.job }}, ${HOME} and $$1"}
    rule = {"alert": "Own", "expr": "up > 0", "keep_firing_for": "5m", "annotations": {}}
    made = provisioned(grafana_alert(rule | {"labels": labels}, "10s"))
    assert (made["labels"], made["missing_series_evals_to_resolve"]) == (labels, 30)


@pytest.mark.parametrize("severity", ["warning", "critical"])
def test_grafana_s_alert_has_the_finding_s_severity(check, tmp_path, severity):
    """Prometheus stands in for Grafana, whose templates differ in the name of the value."""
    rule = grafana_rules()[HOST]
    texts = json.loads(json.dumps(rule["annotations"]).replace("$values.A.Value", "$value"))
    query = rule["data"][0]["model"]["expr"]
    same = {"alert": HOST, "expr": query, "labels": rule["labels"], "annotations": texts}
    (path := tmp_path / "g.yml").write_text(
        json.dumps({"groups": [{"name": "g", "rules": [same]}]})
    )
    expected = host_alert(1, '"192.0.2.1" is 724', severity=severity)
    check(finding("724x9", severity=severity), path, alert_rule_test=[expected])


def complete(*exporters):
    return [
        line("findings_complete", values, instance=str(number), pair="receivers")
        for number, values in enumerate(exporters)
    ]


def partitions(state, *exporters):
    return [
        line("partitions", values, instance=str(number), topic="flows", state=state)
        for number, values in enumerate(exporters)
    ]


def problem(name, *exporters, subject="flows"):
    labels = {"problem": name, "subject": subject, "what": "it is so", "cure": "Mend it."}
    return [
        each
        for number, values in enumerate(exporters)
        for each in (
            line("problem", values, instance=str(number), **labels),
            line("working", "0x60", instance=str(number)),
        )
    ]


def learning(values):
    signals = ("receivers", "receiver_bytes", "receiver_subnets")
    return [
        *(line("findings_learning", values, instance="a", pair=name) for name in signals),
        *complete("1x60"),
    ]


UPGRADED = [  # The new signals learn, and the old one is armed.
    line("findings_learning", "0x60", instance="a", pair="receivers"),
    line("findings_learning", "_x40 1x20", instance="a", pair="receiver_bytes"),
    *complete("1x60"),
]


def routers(total, **by_key):
    place = {"instance": "a", "pair": "size", "window": "5m"}
    keys = (line("key_window_pairs", values, **place, key=key) for key, values in by_key.items())
    return [line("window_pairs", total, **place), *keys]


def checkpoints(**outcomes):
    return [line("checkpoints_total", v, instance="w", outcome=o) for o, v in outcomes.items()]


OTHER_JOB = {"series": 'cotail_partitions{job="other"}', "values": "1x60"}
THINNED = exporter(USUAL * 2, pairs=[100] * 120 + [49] * 60)
HEALTH = {  # at minute 60, unless they name another
    "HostUnusual: at once": (1, finding("_x59 4x1")),
    "HostUnusual: two events on a host": (2, finding("4x60") + finding("9x60", name="f2")),
    "HostUnusual: not worth an alert": (0, info("1x60", "critical", "While learning.")),
    "HostUnusual: no longer current": (0, finding("724x53 stale")),
    "HostUnusual: the exporter restarts": (1, finding("724x55 stale")),
    "FindingsIncomplete: both say so": (1, complete("1x40 0x20", "1x40 0x20")),
    "FindingsIncomplete: one exporter is stuck": (0, complete("0x60", "1x60")),
    "FindingsIncomplete: a lost minute": (0, complete("1x49 0x10")),
    "FindingsIncomplete: told by another": (0, complete("0x60") + problem("slow_clock", "1x60")),
    "NotWatching: both say so": (1, problem("no_records", "_x45 1x15", "_x45 1x15")),
    "NotWatching: one exporter is stuck": (0, problem("exporter_stuck", "1x60", "_x60")),
    "NotWatching: a pause": (0, problem("no_records", "_x52 1x8")),
    "HistoryRestarted: other settings": (1, problem("history_restarted", "_x50 1x10")),
    "HistoryRestarted: a reset": (1, learning("0x40 _x5 1x15")),
    "HistoryRestarted: the first day": (0, learning("1x60")),
    "HistoryRestarted: an upgrade": (0, UPGRADED),
    "HistoryRestarted: it has learned": (0, learning("1x30 0x30")),
    "SeriesDisarmed: the tail turns thin": (1, THINNED, 179),
    "SeriesDisarmed: for a short while": (0, THINNED, 140),
    "SeriesDisarmed: it never was armed": (0, exporter(USUAL * 2, pairs=49), 179),
    "SeriesDisarmed: as it was last night": (
        0,
        exporter(USUAL * 18, pairs=([100] * 120 + [49] * 60 + [100] * 1260) * 2),
        1440 + 179,
    ),
    "KeySilent: a router": (1, routers("300x70 200x20", a="200x90", b="100x70 stale"), 90),
    "KeySilent: it lost its place": (0, routers("300x90", a="200x90", b="100x70 stale"), 90),
    "KeySilent: it was never busy": (0, routers("210x70 200x20", a="200x90", b="10x70 stale"), 90),
    "NoExporter: none ever": (1, []),
    "NoExporter: both are gone": (1, partitions("current", "8x50 stale", "8x40 stale")),
    "NoExporter: another job has one": (1, [*partitions("current", "8x50 stale"), OTHER_JOB]),
    "NoExporter: one is left": (0, partitions("current", "8x60", "8x40 stale")),
    "NoExporter: a restart": (0, partitions("current", "8x57 stale")),
    "PartitionsStale: both say so": (1, partitions("stale", "0x50 2x10", "0x50 2x10")),
    "PartitionsStale: one exporter is stuck": (0, partitions("stale", "0x50 8x10", "0x60")),
    "PartitionsStale: a rebalance": (0, partitions("stale", "0x57 2x3")),
    "PartitionsMissing: both say so": (1, partitions("missing", "1x60", "1x60")),
    "PartitionsMissing: only at the start": (0, partitions("missing", "8x2 0x58")),
    "RecordsRejected: a burst": (1, problem("records_missing", "_x55 1 stale")),
    "RecordsRejected: long ago": (0, problem("records_missing", "1x40 stale")),
    "OffsetsLost: lately": (1, problem("records_lost", "_x35 1x10 stale")),
    "OffsetsLost: long ago": (0, problem("records_lost", "1x10 stale")),
    "CheckpointsFailing: all": (1, checkpoints(committed="9x60", failed="0+4x60")),
    "CheckpointsFailing: half": (1, checkpoints(committed="0+6x60", aborted="0+6x60")),
    "CheckpointsFailing: a few": (0, checkpoints(committed="0+11x60", aborted="0+1x60")),
    "CheckpointsFailing: a spare worker": (0, checkpoints(committed="0x60", failed="0x60")),
}


@pytest.mark.parametrize("case", HEALTH)
def test_a_health_alert(check, case):
    count, series, minute = (*HEALTH[case], 60)[:3]
    check(series, promql_expr_test=[firing(f"Cotail{case.partition(':')[0]}", minute, count)])


def test_every_alert_has_cases_and_a_runbook_entry():
    rules = [
        rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]
    ]
    alerts = {rule["alert"]: rule["annotations"] for rule in rules if "alert" in rule}
    tested = {
        (f"Cotail{case.partition(':')[0]}", count > 0) for case, (count, *_) in HEALTH.items()
    }
    assert tested == {(name, count) for name in alerts.keys() - {MOVED} for count in (0, 1)}
    runbook = (DEPLOY.parent / "docs/guides/runbook.md").read_text()
    for name, annotations in alerts.items():
        assert annotations["runbook_url"] == f"docs/guides/runbook.md#{name.lower()}"
        assert annotations["description"]
        assert f"\n## {name}\n" in runbook


def test_the_runbook_can_be_given_a_base_url_and_another():
    shipped = RULES.read_text()
    based = with_runbook_at(with_runbook_at(shipped, "http://old"), "https://example.org/c/main")
    assert based.count("https://example.org/c/main/docs/guides/runbook.md#") == shipped.count(
        "- alert:"
    )
    assert with_runbook_at(based, "") == with_runbook_at(shipped, "")
    with pytest.raises(ValueError, match="plain"):
        with_runbook_at(shipped, "https://example.org/{{ $labels }}")
