"""The exporter's loop: merge each new view, and keep the latest snapshot for scrapes and pages."""

import time
from collections.abc import Iterator
from threading import Event
from typing import Protocol

from prometheus_client import CollectorRegistry

from cotail_consumer.config.model import Config
from cotail_consumer.exporter.export import Exports
from cotail_consumer.exporter.merger import Merger, Snapshot
from cotail_consumer.exporter.metrics import SnapshotCollector
from cotail_consumer.exporter.problems import Problem, gravest_first
from cotail_consumer.exporter.routes import Routes
from cotail_consumer.exporter.view import View
from cotail_consumer.logs import log

_STUCK_AFTER = 30.0
_PASSING, _REPEAT_AFTER = 20.0, 600.0  # A problem is logged if it lasts, and then now and again.


class Supplier(Protocol):
    config: Config
    waits_for: str  # why it has given no view yet

    def views(self, stop: Event) -> Iterator[View]: ...


class Exporter:
    def __init__(
        self,
        supplier: Supplier,
        registry: CollectorRegistry,
        stop: Event,
        *,
        is_shard: bool = False,
    ) -> None:
        """A shard only serves the exporter above it, since its λ would be of some of the pairs."""
        self.last_loop_time: float | None = None
        self._supplier, self._stop, self._is_shard = supplier, stop, is_shard
        self._merger, self._exports = Merger(supplier.config), Exports(supplier.config)
        self._problems: dict[tuple[int, str, str], float] = {}  # when each is next to be logged
        self._snapshot: Snapshot | None = None
        self._current_until = 0.0
        self._collector = SnapshotCollector(self._latest)
        self.routes = {"/export": self._exports.route}
        if not is_shard:
            registry.register(self._collector)
            self.routes |= Routes(supplier.config, self._latest).routes

    @property
    def not_ready(self) -> str | None:
        return None if self._exports.is_ready else self._supplier.waits_for

    def run(self) -> None:
        try:
            for view in self._supplier.views(self._stop):
                self.last_loop_time = time.monotonic()
                if self.last_loop_time < self._current_until:  # It was not stuck in reading.
                    self._current_until = self.last_loop_time + _STUCK_AFTER
                self._refresh(view)
        finally:
            self._current_until = 0  # A worker beside us may take a while to stop.

    def _latest(self) -> Snapshot | None:
        """The snapshot for a scrape. It is marked outdated if this loop is stuck or has died."""
        if self._snapshot and time.monotonic() > self._current_until:
            return self._snapshot.outdated()
        return self._snapshot

    def _refresh(self, view: View) -> None:
        slices, problems = self._merger.slices(view), view.problems
        if not self._is_shard:
            self._collector.prepare(snapshot := self._merger.snapshot(view, slices))
            self._current_until = time.monotonic() + _STUCK_AFTER
            self._snapshot, problems = snapshot, snapshot.problems
        self._exports.offer(view, slices)
        self._merger.forget_unused()
        self._log(problems)

    def _log(self, problems: list[Problem]) -> None:
        now, due = time.monotonic(), {}
        for problem in gravest_first(problems):
            name = problem.identity
            due[name] = self._problems.get(name, now + _PASSING)
            if now >= due[name]:
                log.warning(
                    "%s", " ".join(filter(None, (problem.headline, problem.detail, problem.cure)))
                )
                due[name] = now + _REPEAT_AFTER
        self._problems = due
