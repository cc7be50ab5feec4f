"""Writes partial aggregates to the rollup topic, reads them back, and trims that topic."""

from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Any

from confluent_kafka import Message

from cotail_consumer import framing
from cotail_consumer.errors import Failure
from cotail_consumer.framing import BadState, NewerState, Source
from cotail_consumer.kafka.cluster import Cluster, Topic
from cotail_consumer.kafka.state_writer import Outgoing
from cotail_consumer.logs import ThrottledLog
from cotail_consumer.records.batch import Reason
from cotail_consumer.rollups.partial import RejectedBuckets
from cotail_consumer.rollups.rollup_record import RollupRecord
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.worker.metrics import WorkerMetrics


class RollupTopic:
    def __init__(self, cluster: Cluster, metrics: WorkerMetrics) -> None:
        self._cluster = cluster
        self._config = cluster.config
        self._metrics = metrics
        self._warnings = ThrottledLog(burst=3)
        self._trimming: Future[Any] | None = None
        self._trimmable = True

    def outgoing(self, states: Iterable[PartitionState], now: float) -> list[Outgoing]:
        topic, state_id = self._config.rollup_topic or "", self._cluster.state_topic_id
        return [
            Outgoing(topic, 0, str(state.source).encode(), value)
            for state in states
            for value in state.rollup_records(state_id, now)
        ]

    def receive(self, state: PartitionState, messages: Iterable[Message], now: float) -> None:
        """Take in messages of the rollup topic."""
        assert state.closer
        for message in messages:
            if (offset := message.offset() or 0) < state.next_offset:
                continue  # The client rewinds if a log is truncated.
            if not (record := self._decoded(message, offset, state.source)):
                state.skip_damaged(offset, now)
                continue
            if record.state_id == self._cluster.state_topic_id:
                if not state.closer.in_sequence(record, offset):
                    state.distrust_buckets(record)
                    self._warnings.warn(
                        "sequence",
                        "%s offset %d: partials of %s were lost or sent twice, as when Kafka keeps "
                        "only part of a transaction; the buckets that are open give no pair",
                        *(state.source, offset, record.source),
                    )
                self._count(record.fingerprint, state.closer.receive(record, offset))
                state.absorb({}, offset + 1, record.latest, now)
            state.reach(offset + 1)

    def close_buckets(
        self, states: Iterable[PartitionState], topics: Mapping[str, Topic], now: float
    ) -> None:
        """`topics` must be newer than any mark read, so that an added partition is waited for."""
        if topics.keys() >= set(self._config.topics):
            inputs = [source for name in self._config.topics for source in topics[name].sources]
            for state in states:
                for fingerprint, rejected in state.close_buckets(inputs, now):
                    self._count(fingerprint, rejected)

    def trim(self, stored: PartitionState) -> None:
        """Delete the records that a checkpoint has made needless, without waiting."""
        if not stored.closer or (self._trimming and not self._trimming.done()):
            return
        if self._trimming and self._trimmable and (refusal := self._trimming.exception()):
            self._trimmable = False  # It is logged once, and then tried again in silence.
            self._warnings.warn(
                "trim",
                "cannot delete used records of %s, so only its retention bounds it: %s",
                *(stored.source, refusal.args[0].str()),
            )
        first_needed = stored.closer.progress(stored.next_offset).reread_from
        self._trimming = self._cluster.delete_before(stored.source, first_needed)

    def _decoded(self, message: Message, offset: int, source: Source) -> RollupRecord | None:
        try:
            return framing.decode(message.value() or b"", RollupRecord)
        except NewerState as problem:
            raise Failure(
                f"cannot read {source} at offset {offset}: {problem}. "
                "Upgrade cotail to the release that wrote it."
            ) from None
        except BadState as problem:
            self._warnings.warn(
                "damaged",
                "%s offset %d: %s; the buckets that are open may lack it, and give no pair",
                *(source, offset, problem),
            )
            return None

    def _count(self, fingerprint: str, rejected: Collection[RejectedBuckets]) -> None:
        for pair in (pair for pair in self._config.rollups if pair.fingerprint == fingerprint):
            for reason, detail, buckets, records, start in rejected:
                self._metrics.rejected.labels(pair.name, reason).inc(records)
                if reason is not Reason.LATE:
                    self._metrics.rejected_buckets.labels(pair.name, reason).inc(buckets)
                self._warnings.warn(
                    (pair.name, reason),
                    "%d records from the bucket of %s on: rejected for %r as %s: %s",
                    *(records, datetime.fromtimestamp(start, UTC), pair.name, reason, detail),
                )
