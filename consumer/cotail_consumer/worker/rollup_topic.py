"""A worker's dealings with the rollup topic. With no rollup in the config, each does nothing."""

from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Any

from confluent_kafka import Message

from cotail_consumer.errors import Failure
from cotail_consumer.kafka.cluster import Cluster, Topic
from cotail_consumer.kafka.state_writer import Outgoing
from cotail_consumer.logs import Complaints
from cotail_consumer.records.batch import Reason
from cotail_consumer.rollups.closer import Closer
from cotail_consumer.rollups.input import Feeder
from cotail_consumer.rollups.partial import Refusal
from cotail_consumer.rollups.rollup_record import Parcel
from cotail_consumer.state import encoding
from cotail_consumer.state.encoding import BadState, NewerState
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.worker.metrics import WorkerMetrics

_MOST_UNSENT = 16 << 20


class Rollups:
    def __init__(self, cluster: Cluster, metrics: WorkerMetrics) -> None:
        self._cluster = cluster
        self._config = cluster.config
        self._metrics = metrics
        self._complaints = Complaints(burst=3)
        self._trimming: Future[Any] | None = None
        self._trimmable = True

    def parcels(self, states: Iterable[PartitionState], now: float) -> list[Outgoing]:
        topic, state_id = self._config.rollup_topic or "", self._cluster.state_topic_id
        return [
            Outgoing(topic, 0, str(state.source).encode(), parcel)
            for state in states
            if isinstance(state, Feeder)
            for parcel in state.parcels(state_id, now)
        ]

    def receive(self, closer: Closer, messages: Iterable[Message], now: float) -> None:
        for message in messages:
            if (offset := message.offset() or 0) < closer.next_offset:
                continue  # The client rewinds if a log is truncated.
            try:
                parcel = encoding.decode(message.value() or b"", Parcel)
            except NewerState as problem:
                raise Failure(
                    f"cannot read {closer.source} at offset {offset}: {problem}. "
                    "Upgrade cotail to the release that wrote it."
                ) from None
            except BadState as problem:
                self._complaints.warn(
                    "damaged",
                    "%s offset %d: %s; the buckets that are open may lack it, and give no pair",
                    *(closer.source, offset, problem),
                )
                closer.spoil(offset, now)
                continue
            if parcel.state_id == self._cluster.state_topic_id:
                if not closer.check_turn(parcel, offset):
                    self._complaints.warn(
                        "turn",
                        "%s offset %d: partials of %s were lost or sent twice, as when Kafka keeps "
                        "only part of a transaction; the buckets that are open give no pair",
                        *(closer.source, offset, parcel.source),
                    )
                self._account({parcel.fingerprint: closer.receive(parcel, offset, now)})
            closer.reach(offset + 1)

    def close(
        self, states: Iterable[PartitionState], topics: Mapping[str, Topic], now: float
    ) -> None:
        """`topics` is newer than any mark read, so a partition that was added is waited for."""
        if topics.keys() >= set(self._config.topics):
            sources = [source for name in self._config.topics for source in topics[name].sources]
            for closer in closers(states):
                self._account(closer.close(sources, now))

    def trim(self, stored: Iterable[PartitionState]) -> None:
        """Delete what the checkpoint just stored has no need of, without waiting for the answer."""
        for closer in closers(stored):
            if self._trimming and not self._trimming.done():
                return
            if self._trimming and self._trimmable and (refusal := self._trimming.exception()):
                self._trimmable = False  # Said once, and tried again in silence.
                self._complaints.warn(
                    "trim",
                    "cannot delete used records of %s, so only its retention bounds it: %s",
                    *(closer.source, refusal.args[0].str()),
                )
            self._trimming = self._cluster.delete_before(closer.source, closer.reread_from)

    def _account(self, refusals: Mapping[str, Collection[Refusal]]) -> None:
        for pair in self._config.rollups:
            for reason, detail, buckets, records, start in refusals.get(pair.fingerprint, ()):
                self._metrics.rejected.labels(pair.name, reason).inc(records)
                if reason is not Reason.LATE:
                    self._metrics.rejected_buckets.labels(pair.name, reason).inc(buckets)
                self._complaints.warn(
                    (pair.name, reason),
                    "%d records from the bucket of %s on: rejected for %r as %s: %s",
                    *(records, datetime.fromtimestamp(start, UTC), pair.name, reason, detail),
                )


def closers(states: Iterable[PartitionState]) -> list[Closer]:
    return [state for state in states if isinstance(state, Closer)]


def unsent_bytes(state: PartitionState) -> int:
    return state.unsent_bytes if isinstance(state, Feeder) else 0


def backed_up(states: Iterable[PartitionState]) -> bool:
    return sum(map(unsent_bytes, states)) > _MOST_UNSENT
