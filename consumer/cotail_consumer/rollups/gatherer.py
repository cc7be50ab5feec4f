"""One rollup's records on their way into rows."""

from collections.abc import Callable
from typing import Any

from cotail_consumer.config.model import Pair
from cotail_consumer.records.flows import Flows
from cotail_consumer.records.points import Samples
from cotail_consumer.rollups.conversations import Conversations
from cotail_consumer.rollups.partial import Partial

_AT_ONCE = 50_000
_BYTES_OF_A_SAMPLE = 100


class Gatherer:
    """Records wait until they are many, which spares most of the merging."""

    def __init__(self, pair: Pair, receive: Callable[[Any], None]) -> None:
        self._pair, self._receive = pair, receive
        self._waiting: list[Any] = []
        self._count = 0

    @property
    def nbytes(self) -> int:
        """About how much memory it takes."""
        return _BYTES_OF_A_SAMPLE * self._count

    def add(self, records: Samples | Flows) -> None:
        if records:
            self._waiting.append(records)
            self._count += len(records)
        if self._count >= _AT_ONCE:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting, self._count = self._waiting, [], 0
        if waiting and not self._pair.of_hosts:
            self._receive(Partial.of(self._pair, Samples.joined(waiting)))
        elif waiting and (rows := Conversations.of(self._pair, Flows.joined(waiting))):
            self._receive(rows)
