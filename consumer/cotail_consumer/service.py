"""Runs a process's worker and exporter in threads, behind one server. If one ends, all do."""

import gc
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from threading import Event
from typing import Protocol

from prometheus_client import CollectorRegistry, Info, ProcessCollector, disable_created_metrics

from cotail_consumer.config.model import Address, Config
from cotail_consumer.kafka.errors import Cancelled
from cotail_consumer.logs import log
from cotail_consumer.web.server import Route, Server, probe

# Far above the longest wait on Kafka, so that an outage restarts nothing.
_STUCK_AFTER = 300
# Objects. By default Python would search each batch of messages for cycles many times over.
_GC_AFTER = 100_000


class Role(Protocol):
    last_loop_time: float | None  # when its loop last came round, by the monotonic clock

    @property
    def not_ready(self) -> str | None: ...

    @property
    def routes(self) -> Mapping[str, Route]: ...

    def run(self) -> None: ...


RoleMaker = Callable[[CollectorRegistry, Event], Role]


@contextmanager
def running(
    config: Config,
    makers: Sequence[RoleMaker],
    address: Address,
    stop: Event,
    prepare: Callable[[], None],
) -> Iterator[str]:
    """Run the roles, and give the server's URL. Leaving stops them, and raises what they raised.

    `prepare` runs once the probes are served, and before any role is made.
    """
    gc.set_threshold(_GC_AFTER)
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry(auto_describe=True)  # so that ?name[]= finds process_* too
    ProcessCollector(registry=registry)
    build = Info("cotail_build", "The release of cotail in this process.", registry=registry)
    build.info({"version": version("cotail")})
    roles: list[Role] = []
    results: list[Future[None]] = []

    def not_ready() -> str | None:
        if len(roles) < len(makers):
            return "connecting to Kafka"
        return "; ".join(filter(None, (role.not_ready for role in roles))) or None

    def unhealthy() -> str | None:
        if any(result.done() and result.exception() for result in results):
            return "a part of the process has failed, and it is stopping"
        turns = [role.last_loop_time for role in roles if role.last_loop_time is not None]
        idle = time.monotonic() - min(turns) if turns else 0
        return f"a loop has been stuck for {idle:.0f} s" if idle > _STUCK_AFTER else None

    def play(role: Role) -> None:
        try:
            with suppress(Cancelled):
                role.run()
        finally:
            stop.set()

    routes = {"/healthz": probe(unhealthy), "/readyz": probe(not_ready)}
    with Server(address, registry, routes, config.allow_hosts) as server:
        server.serving.add_done_callback(lambda _: stop.set())
        results.append(server.serving)
        log.info("serving %s/metrics", server.url)
        prepare()
        roles += [make(registry, stop) for make in makers]
        for role in roles:
            routes |= role.routes
        if "/" in routes:
            log.info("the status page is at %s/", server.url)
        threads = ThreadPoolExecutor(len(roles))
        results += [threads.submit(play, role) for role in roles]
        try:
            yield server.url
        finally:
            stop.set()
            threads.shutdown()
            for result in results:
                if result.done():
                    result.result()
