"""The generated files. The alerts in them all come from prometheus/rules.yml."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from generate.dashboard import dashboard
from generate.panels import Json

DEPLOY = Path(__file__).parents[1]
RULES = DEPLOY / "prometheus/rules.yml"

_NOTICE = "# Made from deploy/prometheus/rules.yml by `make generated`. Do not edit.\n"
_NO_QUERY = "{{/* no query */ -}}"


def generated() -> dict[str, str]:
    rules = yaml.safe_load(RULES.read_text(encoding="utf-8"))
    resource = {"apiVersion": "monitoring.coreos.com/v1", "kind": "PrometheusRule"}
    return {
        "grafana/dashboards/cotail.json": json.dumps(dashboard(), indent=2) + "\n",
        "grafana/provisioning/alerting/cotail.yaml": _yaml(
            {"apiVersion": 1, "groups": [_grafana_group(group) for group in rules["groups"]]}
        ),
        "kubernetes/monitoring/rules.yaml": _yaml(
            resource | {"metadata": {"name": "cotail"}, "spec": rules}
        ),
    }


def with_runbook_at(rules: str, base: str) -> str:
    """The text of the rules, with this URL before each runbook's path. "" takes it away again."""
    # Prometheus and Grafana read the URL as a template, and YAML must take it unquoted.
    if base and not re.fullmatch(r"https?://[\w.~:/%@+=,-]+", base, re.ASCII):
        raise ValueError("the base must be a plain http:// or https:// URL, with no query")
    base = base.rstrip("/") + "/" if base else ""
    return re.sub(r"(?<=runbook_url: )\S*(?=docs/guides/runbook\.md#)", base, rules)


def _grafana_group(group: Json) -> Json:
    alerts = [grafana_alert(rule, group["interval"]) for rule in group["rules"] if "alert" in rule]
    return {
        "name": group["name"],
        "folder": "cotail",
        "interval": group["interval"],
        "rules": alerts,
    }


def grafana_alert(rule: Json, interval: str) -> Json:
    if not (parts := re.fullmatch(r"(.+) > ([\d.]+)\s*", rule["expr"], re.DOTALL)):
        raise ValueError(f"the expression of {rule['alert']} must end in `> <number>`")
    above = {"evaluator": {"type": "gt", "params": [float(parts[2])]}}
    query = {"expr": parts[1], "instant": True, "range": False}
    threshold = {"type": "threshold", "expression": "A", "conditions": [above]}
    # Provisioning puts the environment's variables into labels, but not annotations or queries.
    labels = _grafana_templates(rule.get("labels", {}))
    labels = {name: text.replace("$", "$$") for name, text in labels.items()}
    return {
        "uid": rule["alert"],
        "title": rule["alert"],
        "condition": "B",
        "data": [_step("A", "prometheus", query), _step("B", "__expr__", threshold)],
        "for": rule.get("for", "0s"),
        "keepFiringFor": rule["keep_firing_for"],
        # That does not hold a series which has gone, as it does in Prometheus.
        "missing_series_evals_to_resolve": _seconds(rule["keep_firing_for"]) // _seconds(interval),
        "noDataState": "OK",  # as in Prometheus; CotailNoExporter tells of absence
        "execErrState": "Error",
        "labels": labels,
        "annotations": _grafana_templates(rule["annotations"]),
    }


def _grafana_templates(texts: Json) -> Json:
    return {
        name: re.sub(r"\$value\b", "$values.A.Value", _without_queries(text))
        for name, text in texts.items()
    }


def _without_queries(text: str) -> str:
    """Grafana's templates cannot run a query, so a text is what follows the mark in its branch."""
    before, _, after = text.rpartition(_NO_QUERY)
    return (after.removesuffix("{{- end }}") if before.endswith("else }}") else after).strip()


def _seconds(duration: str) -> int:
    return int(duration[:-1]) * {"s": 1, "m": 60, "h": 3600}[duration[-1]]


def _step(name: str, source: str, model: Json) -> Json:
    return {
        "refId": name,
        "datasourceUid": source,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": {"refId": name, **model},
    }


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def _yaml(document: Json) -> str:
    return _NOTICE + yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=100)
