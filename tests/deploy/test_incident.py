"""Incidents, through Kafka, cotail, Prometheus and the shipped rules to Alertmanager."""

import csv
import gzip
import itertools
import json
import os
import re
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import numpy as np
import pytest
import yaml

from cotail_consumer.demo import flows
from generate.dashboard import dashboard
from generate.files import DEPLOY
from support.needs import capture
from support.prometheus import alertmanager, prometheus, webhook
from support.scrapes import get
from support.waiting import eventually, free_ports

MOVED = "CotailTailDependenceMoved"
HOST = "CotailHostUnusual"
VICTIM = "192.0.2.1"
CONFIG = ("--config", DEPLOY / "cotail.toml")
QUICKER = {
    "interval: 1m": "interval: 3s",
    "interval: 10s": "interval: 1s",
    "for: 2m": "for: 3s",
    "keep_firing_for: 5m": "keep_firing_for: 30s",
    ">= 60\n": ">= 30\n",
}
QUICK_FINDINGS = ("--every", "5s", "--grace", "5s", "--period", "10s", "--history", "60s")
CHOICES = {
    "$job": "cotail",
    "$pair": "size",
    "$window": "30s",
    "$tail": "upper",
    "$level": "0.01",
    "$__rate_interval": "1m",
    "$__range": "3h",
}


class Network:
    """200,000 flows in a window, times `volume`. A key's tail then has 200 pairs or more.

    A shorter window would need a pace that a worker on a busy machine cannot keep.
    """

    def __init__(self, rig):
        self.volume, self.incident, self.stop = 1, False, Event()
        self._rig = rig

    def run(self):
        rng = np.random.default_rng(0)
        calm, burst = (  # Made beforehand, or a busy machine could not keep the pace.
            [flows.generate(rng, 500, incident=incident) for _ in range(count)]
            for incident, count in ((False, 1200), (True, 400))
        )
        streams = [itertools.cycle(calm), itertools.cycle(burst)]
        for due in itertools.count(time.time(), 0.75):
            if self.stop.wait(due - time.time()):
                return
            batches = itertools.islice(streams[self.incident], 10 * self.volume)
            # The cut value is for the panel of rejections, which would be empty.
            values = [*itertools.chain.from_iterable(batches), b"{cut"]
            # With the time of sending, catching up after a stall would be a real flood.
            self._rig.send(values, timestamp=int(1000 * due))


def quick_rules(folder, quicker=QUICKER):
    text = (DEPLOY / "prometheus" / "rules.yml").read_text()
    for shipped, quick in quicker.items():
        assert shipped in text
        text = text.replace(shipped, quick)
    (path := folder / "rules.yml").write_text(text)
    return str(path)


def runbook_silence(manager, host):
    runbook = (DEPLOY.parent / "docs/guides/runbook.md").read_text()
    (command,) = re.findall(r"```sh\n(amtool .*?)```", runbook, re.DOTALL)
    command = command.replace("alertmanager:9093", manager).replace("192.0.2.66", host)
    subprocess.run(["bash", "-c", command], check=True, env=os.environ | {"no_proxy": "*"})


def filled(query, key):
    return re.sub(r"\$\w+", lambda found: (CHOICES | {"$key": key})[found[0]], query)


def options_of(variable, server, job="cotail"):
    query = filled(variable["query"].replace("$job", job), "")
    if found := re.fullmatch(r"query_result\((.*)\)", query):
        return [each["metric"][variable["name"]] for each in server.query(found[1])]
    series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
    return server.ask(f"label/{label}/values", **{"match[]": series})


def check_grafana_queries(server):
    board = json.loads((DEPLOY / "grafana/dashboards/cotail.json").read_text())
    _, *variables = board["templating"]["list"]
    for variable in variables:
        label = variable["name"]
        assert CHOICES.get(f"${label}", flows.FLOODED_EXPORTER) in options_of(variable, server)
        if "regex" in variable:
            assert options_of(variable, server, job="none") == [variable["current"]["value"]]

    alerting = yaml.safe_load((DEPLOY / "grafana/provisioning/alerting/cotail.yaml").read_text())
    for rule in (rule for group in alerting["groups"] for rule in group["rules"]):
        query, threshold = (step["model"] for step in rule["data"])
        values = [float(found["value"][1]) for found in server.query(query["expr"])]
        assert values or rule["noDataState"] == "OK", rule["title"]
        (limit,) = threshold["conditions"][0]["evaluator"]["params"]
        assert (max(values, default=limit) > limit) == (rule["title"] in (MOVED, HOST)), rule[
            "title"
        ]

    (marks,) = board["annotations"]["list"]
    events = [found["metric"] for found in server.query(filled(marks["expr"], ""))]
    assert sorted((each["key"], each["kind"]) for each in events) == [
        (flows.SCANNER, "scan"),
        (flows.FLOODED_HOST, "flood"),
    ]
    shown = {*marks["tagKeys"].split(","), *re.findall(r"\w+", marks["textFormat"])}
    assert all(shown <= each.keys() for each in events)

    for panel, key in itertools.product(
        board["panels"], (variables[-1]["allValue"], flows.FLOODED_EXPORTER)
    ):
        for target in panel["targets"]:
            found = server.query(filled(target["expr"], key))
            if panel["title"] in ("Problems", "Findings that have ended"):
                # An attack is no fault of cotail's, and this one goes on.
                assert not found
                continue
            # Ties decide the other tails of these flows, so they have no usual range.
            upper = 'tail="upper"' in filled(target["expr"], key)
            unarmed = not upper and ("usual" in target["legendFormat"] or key != "()")
            assert found or unarmed, target
            if panel["type"] == "table":
                columns = panel["transformations"][0]["options"]["renameByName"]
                assert {name for each in found for name in each["metric"]} | {"Value"} == set(
                    columns
                )
                keys = {each["metric"].get("key") for each in found}
                assert keys in ({each["key"] for each in events}, {None, flows.FLOODED_EXPORTER})
            else:
                assert len(found) <= 1 or "{{" in target["legendFormat"], target
            if panel["type"] == "bargauge":
                assert found[0]["metric"]["key"] == flows.FLOODED_EXPORTER


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_incident_alerts_with_its_hosts_and_its_key_and_a_tripling_does_not(rig):
    def armed_keys():
        series = server.query('cotail:tail_dependence:moved{tail="upper"}')
        return {found["metric"].get("key") for found in series}

    def received():
        return json.loads(get(f"http://{manager}/api/v2/alerts?silenced=false")[1])

    def alerts():
        found = [each["labels"] for each in received()]
        return sorted((a["alertname"], a.get("key", "")) for a in found)

    def window_pairs():
        return exporters[0].metrics("cotail_window_pairs").value("window_pairs", pair="size") or 0

    rig.create_input(4)
    flags = (*CONFIG, "--window", "30s", "--level", "0.01", "--checkpoint-every", "3s")
    flags += QUICK_FINDINGS
    worker, *exporters = (rig.start(role, *flags) for role in ("worker", "exporter", "exporter"))
    urls, network = [each.ready().url for each in (worker, *exporters)], Network(rig)
    with ExitStack() as stack:
        sending = stack.enter_context(ThreadPoolExecutor()).submit(network.run)
        stack.callback(network.stop.set)
        manager = stack.enter_context(alertmanager(rig.folder))
        alerting = {"alertmanagers": [{"static_configs": [{"targets": [manager]}]}]}
        eventually(lambda: window_pairs() > 150_000, 90)
        rules = [quick_rules(rig.folder)]
        server = stack.enter_context(
            prometheus(urls, rig.folder, rule_files=rules, alerting=alerting)
        )
        eventually(lambda: len(armed_keys()) == 6, 180)

        eventually(lambda: server.query("max(cotail_findings_learning) == 0"))

        network.volume = 3
        eventually(lambda: window_pairs() > 500_000, 90)
        rig.await_caught_up(exporters[0], time.time() + 9)
        eventually(lambda: len(armed_keys()) == 6)
        assert server.query(f'ALERTS{{alertname="{MOVED}", alertstate="firing"}}[1h]') == []
        assert alerts() == []

        network.volume, network.incident = 1, True
        expected = [(HOST, flows.SCANNER), (HOST, flows.FLOODED_HOST)]
        expected += [(MOVED, flows.FLOODED_EXPORTER)]
        eventually(lambda: alerts() == expected, 90)
        (flood,) = (each for each in received() if each["labels"].get("key") == flows.FLOODED_HOST)
        assert flood["labels"]["severity"] == "critical"
        reason, nfdump, page = flood["annotations"]["description"].splitlines()
        assert re.match(rf"Flood on {flows.FLOODED_HOST}, from .* UTC\. .* would be usual", reason)
        assert nfdump == f"filter: dst ip {flows.FLOODED_HOST} and dst port 80"
        assert flows.FLOODED_HOST in get(page.removeprefix("The whole finding: "))[1]
        (move,) = (each for each in received() if each["labels"]["alertname"] == MOVED)
        assert flows.FLOODED_HOST in get(move["annotations"]["description"].split()[-1])[1]
        runbook_silence(manager, flows.SCANNER)
        assert alerts() == expected[1:]
        eventually(lambda: check_grafana_queries(server) is None, 30)
        assert not sending.done()
        groups = server.ask("rules")["groups"]
        assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}


@pytest.mark.long
@pytest.mark.timeout(400)
def test_a_flood_on_one_exporter_of_the_backbone_is_one_alert_with_its_cause(rig):
    with gzip.open(capture("backbone.nfdump.csv.gz"), "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["ra"]]
    names = {"sa": "src", "da": "dst", "dp": "dst_port", "ra": "exporter"}
    calm = [
        {"bytes": int(row["ibyt"]), "packets": int(row["ipkt"])} | {names[n]: row[n] for n in names}
        for row in rows
    ]
    rng, is_flooded, stop = np.random.default_rng(0), Event(), Event()
    ((busiest, _),) = Counter(each["exporter"] for each in calm).most_common(1)

    def send():
        """A window of 20 s has as many flows as the capture. The flood is 4% of one exporter's."""
        for due in itertools.count(time.time(), 0.5):
            if stop.wait(due - time.time()):
                return
            batch = [calm[at] for at in rng.integers(len(calm), size=2500)]
            for packets in rng.integers(50_000, 150_000, 9 * is_flooded.is_set()).tolist():
                flood = {"dst": "192.0.2.9", "dst_port": "53", "exporter": busiest}
                batch.append(
                    batch[packets % 2500] | flood | {"packets": packets, "bytes": 40 * packets}
                )
            rig.send([json.dumps(each).encode() for each in batch], timestamp=int(1000 * due))

    rig.create_input(2)
    flags = "--key", "exporter", "--window", "20s,30s", "--checkpoint-every", "2s"
    url = rig.start("run", *flags, "--max-keys", "60").ready().url
    with ExitStack() as stack:
        stack.enter_context(ThreadPoolExecutor()).submit(send)
        stack.callback(stop.set)
        receiver, told = stack.enter_context(webhook())
        manager = stack.enter_context(alertmanager(rig.folder, receiver))
        alerting = {"alertmanagers": [{"static_configs": [{"targets": [manager]}]}]}
        quicker = {"interval: 1m": "interval: 2s", "for: 2m": "for: 16s", ">= 60\n": ">= 25\n"}
        rules = [quick_rules(rig.folder, quicker)]
        server = stack.enter_context(
            prometheus([url], rig.folder, rule_files=rules, alerting=alerting)
        )
        moved = f'cotail:tail_dependence:moved{{key="{busiest}"}}'
        eventually(lambda: len(server.query(moved)) == 4, 180)
        assert (told, server.query("cotail_tail_cause_info{cause=~'.*[0-9][.][0-9].*'}")) == (
            [],
            [],
        )

        is_flooded.set()
        eventually(lambda: told and len(server.query(f"{moved} > 1")) == 4, 90)
        eventually(lambda: server.query('cotail:tail_dependence:moved{key=""} > 1'))
        (alert,) = (each for each in server.ask("alerts")["alerts"] if each["state"] == "firing")
    assert [each["labels"].get("key") for each in told] == [busiest]
    fall = (
        rf"λ of bytes and packets on exporter {busiest} fell from 0.[67]\d to 0.[012]\d ± 0.\d\d."
    )
    assert re.fullmatch(fall, alert["annotations"]["summary"])
    cause = r"Of the flows with many packets but few bytes, (over )?\d+% go to 192.0.2.9, port 53."
    assert all(re.match(cause, each["annotations"]["description"]) for each in (alert, *told))


def minute_of_flows(start, attackers):
    """Twenty clients talk to ten servers, and the attackers send a SYN to one of those."""
    usual = [(f"10.0.0.{n}", f"192.0.2.{n % 10}", 443, 4000, 8, 27) for n in range(20)] * 3
    syns = [(f"198.18.{n >> 8}.{n & 255}", VICTIM, 80, 40, 1, 2) for n in range(attackers)]
    names, rows = ("src", "dst", "dst_port", "bytes", "packets", "tcp_flags"), usual + syns
    for at, row in enumerate(rows):
        yield start + 60 * at / len(rows), dict(zip(names, row, strict=True), proto="TCP")


@pytest.mark.long
def test_a_flood_that_grows_pauses_and_outlives_a_kill_fires_once_and_resolves_once(rig):
    """The flows begin 45 minutes ago, and come as fast as the test can follow them."""

    def send(*attackers_by_minute):
        for attackers in attackers_by_minute:
            for at, flow in minute_of_flows(start := next(minutes), attackers):
                rig.producer.produce(rig.topic, json.dumps(flow), timestamp=int(1000 * at))
        assert rig.producer.flush(30) == 0
        eventually(lambda: findings()["pairs"]["receivers"]["until"] == start)  # The last is open.
        await_evaluation()

    def findings():
        status, body = get(f"http://{address}/findings")
        assert status == 200
        return json.loads(body)

    def rule():
        rules = (rule for group in server.ask("rules")["groups"] for rule in group["rules"])
        return next(rule for rule in rules if rule["name"] == HOST)

    def await_evaluation():
        """Of a scrape from now on, and for long enough that Alertmanager would pass it on."""
        query = f"timestamp(up) > {time.time() + 3}"
        eventually(lambda: server.query(query))
        last = rule()["lastEvaluation"]
        eventually(lambda: rule()["lastEvaluation"] != last)

    def told():
        return [alert for alert in received if alert["labels"]["alertname"] == HOST]

    rig.create_input(1)
    minutes = itertools.count(time.time() // 60 * 60 - 45 * 60, 60)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    flags = ("--hosts", "--period", "1m", "--history", "5m", "--listen", address)
    service = rig.start("run", *flags).ready()
    with ExitStack() as stack:
        receiver, received = stack.enter_context(webhook())
        manager = stack.enter_context(alertmanager(rig.folder, receiver))
        alerting = {"alertmanagers": [{"static_configs": [{"targets": [manager]}]}]}
        rules = [quick_rules(rig.folder)]
        server = stack.enter_context(
            prometheus([address], rig.folder, rule_files=rules, alerting=alerting)
        )
        eventually(lambda: server.ask("alertmanagers")["activeAlertmanagers"])
        send(*[0] * 10)
        assert told() == []

        send(60, 60)
        (first,) = eventually(told)
        assert (
            first["annotations"]["summary"] == f'WARNING: "{VICTIM}" is 12 times beyond its usual'
        )

        send(2000, 2000, 0, 0, 0)
        (grown,) = rule()["alerts"]
        assert grown["annotations"]["summary"].startswith("CRITICAL")

        service.close()
        eventually(lambda: not server.query("cotail_finding_alert"))
        await_evaluation()
        assert [alert["annotations"] for alert in rule()["alerts"]] == [grown["annotations"]]
        rig.start("run", *flags).ready()
        send(3000, *[0] * 10)  # So nine quiet minutes have been judged.
        assert server.query("cotail_finding_alert")
        assert told() == [first]

        send(0)
        assert not server.query("cotail_finding_alert")
        eventually(lambda: len(told()) > 1)
        await_evaluation()
        (panel,) = (p for p in dashboard()["panels"] if p["title"] == "Findings that have ended")
        (ended,) = server.query(filled(panel["targets"][0]["expr"], "").replace(":30s]", ":1s]"))
        assert (ended["metric"]["key"], ended["metric"]["kind"]) == (VICTIM, "flood")

    (finding,) = findings()["findings"]
    labels = {"job": "cotail", "id": finding["id"], "key": VICTIM, "severity": "critical"}
    assert [alert["status"] for alert in told()] == ["firing", "resolved"]
    assert [alert["labels"] for alert in told()] == [{"alertname": HOST, **labels}] * 2
    assert told()[1]["annotations"]["description"].splitlines()[:2] == [
        finding["reason"],
        f"filter: dst ip {VICTIM} and proto tcp and dst port 80",
    ]
    assert re.match(f"SYN flood on {VICTIM}, .* 3,00\\d peers", finding["reason"])


def test_the_generator_feeds_the_stack_s_config(rig):
    rig.create_input(2)
    where = ("--bootstrap-servers", rig.servers, "--topic", rig.topic)
    service = rig.start("run", *CONFIG, "--every", "1s", "--grace", "1s")
    generator = rig.launch("generate", *CONFIG, *where, "--rate", 20_000, "--incident")
    eventually(lambda: (service.metrics().value("records_total") or 0) > 50_000)
    assert generator.stop() == 0

    metrics = rig.await_caught_up(service).where(pair="size", window="all")
    assert f"Sent {metrics.value('window_pairs'):,.0f} flows" in generator.log
    by_key = metrics.by("key", "key_tail_dependence", tail="upper", level="0.05")
    assert (len(by_key), min(by_key, key=by_key.get)) == (5, flows.FLOODED_EXPORTER)
