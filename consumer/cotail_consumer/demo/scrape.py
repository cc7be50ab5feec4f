"""The demo reads its numbers as Prometheus would: over HTTP."""

import json
import urllib.request
from collections import defaultdict
from typing import Any, NamedTuple

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from cotail_consumer.report.figures import holds, level_label


class Scraped(NamedTuple):
    value: float
    low: float
    high: float
    tied: float
    margin: float | None = None

    def holds(self, exact: float) -> bool:
        return holds(self.low, exact, self.high)


class Scrape:
    def __init__(self, url: str, pair: str, only: str | None = None) -> None:
        """It holds the series of this pair, and those of none."""
        text = _get(f"{url}/metrics" + (f"?name[]={only}" if only else ""))
        self._samples: defaultdict[str, list[Sample]] = defaultdict(list)
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                if sample.labels.get("pair", pair) == pair:
                    self._samples[sample.name].append(sample)

    def total(self, name: str, **labels: str) -> int:
        return int(sum(sample.value for sample in self._select(name, labels)))

    def keys(self, window: str) -> list[str]:
        samples = self._select("cotail_key_window_pairs", {"window": window})
        return sorted(sample.labels["key"] for sample in samples)

    def reading(self, window: str, tail: str, level: float, key: str = "") -> Scraped | None:
        labels = {"window": window, "tail": tail, "level": level_label(level)}
        name, labels = ("key_", labels | {"key": key}) if key else ("", labels)
        values = [
            sample.value
            for suffix in ("", "_low", "_high", "_tied", "_margin")
            for sample in self._select(f"cotail_{name}tail_dependence{suffix}", labels)
        ]
        return Scraped(*values) if values else None

    def cause(self, window: str, tail: str, level: float, key: str) -> str:
        labels = {"window": window, "tail": tail, "level": level_label(level), "key": key}
        return "".join(s.labels["cause"] for s in self._select("cotail_tail_cause_info", labels))

    def _select(self, name: str, labels: dict[str, str]) -> list[Sample]:
        return [sample for sample in self._samples[name] if labels.items() <= sample.labels.items()]


def named_hosts(url: str) -> list[dict[str, Any]]:
    """The findings that the alert would tell of, which leaves out those made while learning."""
    findings = json.loads(_get(f"{url}/findings"))["findings"]
    return [finding for finding in findings if finding["current"] and not finding["learning"]]


def _get(url: str) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=10) as got:
        return str(got.read().decode())
