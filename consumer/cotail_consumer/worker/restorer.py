"""Restores in the background, so a slow one holds up neither the group nor other partitions."""

from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

from cotail_consumer.kafka.cluster import Cluster
from cotail_consumer.state.encoding import Origin, Source
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.worker.restore import restore

_MOST_AT_ONCE = 32  # They mostly wait.


class _Job(NamedTuple):
    states: Future[dict[Source, PartitionState]]
    unwanted: Event


class Restorer:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._threads = ThreadPoolExecutor(_MOST_AT_ONCE, "restore")
        self._jobs: dict[Source, _Job] = {}

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def start(self, sources: Collection[Source], origin: Origin) -> None:
        unwanted = Event()
        states = self._threads.submit(restore, self._cluster, origin, sources, unwanted)
        self._jobs |= dict.fromkeys(sources, _Job(states, unwanted))

    def finished(self) -> Iterator[tuple[Source, PartitionState | None]]:
        """With None for a partition whose topic was not there. Raises what a restore raised."""
        for source in [source for source, job in self._jobs.items() if job.states.done()]:
            yield source, self._jobs.pop(source).states.result().get(source)

    def cancel(self, sources: Collection[Source]) -> None:
        dropped = {self._jobs.pop(source) for source in sources if source in self._jobs}
        for job in dropped - set(self._jobs.values()):
            job.unwanted.set()

    def close(self) -> None:
        self.cancel(list(self._jobs))
        self._threads.shutdown()
