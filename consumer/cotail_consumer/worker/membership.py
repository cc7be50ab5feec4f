"""This worker's place in the consumer group.

The member fetches nothing: a second consumer does. So a partition can be restored at leisure before
it is read, and no rebalance runs in the middle of a batch.
"""

from collections.abc import Callable

from confluent_kafka import Consumer, KafkaError, TopicPartition

from cotail_consumer.errors import Failure
from cotail_consumer.framing import Source
from cotail_consumer.kafka.cluster import Cluster
from cotail_consumer.kafka.errors import error_text, raise_if_denied
from cotail_consumer.kafka.state_writer import Aborted
from cotail_consumer.logs import ThrottledLog

Handler = Callable[[list[Source]], None]

_HOPELESS = (
    KafkaError._FATAL,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
)


class Membership:
    def __init__(self, cluster: Cluster) -> None:
        self.joined = False
        self._config = cluster.config
        self._warnings = ThrottledLog()
        self._member = cluster.clients.consumer(
            cluster.config.group,
            {"session.timeout.ms": 10_000, "heartbeat.interval.ms": 1000},
            {"partition.assignment.strategy": "cooperative-sticky"},
        )

    def join(self, assigned: Handler, revoked: Handler, lost: Handler) -> None:
        """The handlers run inside `poll`. `revoked` may still checkpoint, and `lost` may not."""

        def on_assign(member: Consumer, places: list[TopicPartition]) -> None:
            member.incremental_assign([])
            self.joined = True
            assigned(_sources(places))

        def on_revoke(member: Consumer, places: list[TopicPartition]) -> None:
            try:
                revoked(_sources(places))
            finally:
                member.incremental_unassign([])  # Only now may the group hand them on.

        def on_lost(member: Consumer, places: list[TopicPartition]) -> None:
            member.incremental_unassign([])
            self.joined = False
            lost(_sources(places))

        self._member.subscribe(list(self._config.subscribed), on_assign, on_revoke, on_lost)

    def poll(self) -> None:
        message = self._member.poll(0)
        if message is None or (error := message.error()) is None:
            return
        group = self._config.group
        raise_if_denied(error, f"joining the group {group}")
        if error.fatal() or error.code() in _HOPELESS:
            raise Failure(
                f"cannot be a member of the group {group}: {error_text(error)}. "
                "Check the group's Kafka settings, and that no other program uses it."
            )
        self._warnings.warn(error.code(), "group %s: %s", group, error.str())

    def proof(self) -> object:
        """The member's id and generation, for the group to check inside a transaction."""
        proof = self._member.consumer_group_metadata()
        # With no id and no generation, the broker would let the offsets through unchecked.
        if not self._member.memberid():
            raise Aborted("this worker is no longer in the group")
        return proof

    def leave(self) -> None:
        self._member.close()


def _sources(places: list[TopicPartition]) -> list[Source]:
    return sorted(Source(place.topic, place.partition) for place in places)
