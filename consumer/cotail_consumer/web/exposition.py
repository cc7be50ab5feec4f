"""Metrics as text. Thousands of series take long to write, so that can be done before a scrape."""

from collections.abc import Iterable
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector


class Gauges(GaugeMetricFamily):
    text: bytes | None = None

    def write_out(self) -> None:
        """Render the text. Call it once the family has all of its samples."""
        self.text = _text_of(self)


def exposition(registry: CollectorRegistry) -> bytes:
    return b"".join(getattr(each, "text", None) or _text_of(each) for each in registry.collect())


def _text_of(family: Metric) -> bytes:
    return generate_latest(_Only(family))


@dataclass
class _Only(Collector):
    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]
