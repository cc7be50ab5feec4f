"""What an exporter knows at one moment, from a consumer group or from other exporters."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cotail_consumer.config.model import Window
from cotail_consumer.exporter.coverage import Freshness
from cotail_consumer.exporter.problems import Problem
from cotail_consumer.exporter.slices import Slice
from cotail_consumer.exporter.traffic import Traffic
from cotail_consumer.report.live_findings import LiveFindings
from cotail_consumer.state.slots import Slot


class Coverage(NamedTuple):
    """A consumer group's partitions. Each is named by its topic's id, a slash, and topic[n]."""

    name: str
    inputs: frozenset[str]
    rollups: frozenset[str]
    held: frozenset[str]  # those of both kinds that are in the figures


@dataclass(frozen=True)
class View:
    now: float
    panes: Mapping[str, Mapping[Slot, Slice]]  # by pair
    lacks: Mapping[tuple[str, Window], list[Problem]]  # by pair and window
    problems: list[Problem]
    partitions: Counter[tuple[str, Freshness]]
    caught_up: float | None
    findings: LiveFindings
    traffic: Traffic
    groups: Mapping[str, Coverage] = field(default_factory=dict)  # by the state topic's id
    keyless: frozenset[tuple[str, Slot]] = frozenset()  # slices whose keys are still to come
    below: frozenset[str] = frozenset()  # the ids of the exporters that it is made from
    upstreams: Sequence[tuple[str, str]] = ()  # each one's name, and how it stands
