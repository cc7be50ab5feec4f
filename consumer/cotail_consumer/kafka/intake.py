"""From one partition's messages into its state. A bad record is counted, logged and passed."""

from collections import defaultdict
from operator import itemgetter

import numpy as np
from confluent_kafka import Message

from cotail_consumer.config.model import MESSAGE_KEY, Config, Pair
from cotail_consumer.kafka.metrics import WorkerMetrics
from cotail_consumer.logs import Complaints
from cotail_consumer.records.batch import Reason, Rejection
from cotail_consumer.records.json_decoder import JsonDecoder
from cotail_consumer.records.json_text import numeric_fields
from cotail_consumer.records.pairs import Extract, extract
from cotail_consumer.state.encoding import Source
from cotail_consumer.state.partition import PartitionState

_LOG_BURST = 5


class Intake:
    def __init__(self, config: Config, metrics: WorkerMetrics) -> None:
        self._pairs = config.pairs
        self._metrics = metrics
        self._decoder = JsonDecoder({field for pair in config.pairs for field in pair.fields})
        self._reads_keys = any(pair.key == MESSAGE_KEY for pair in config.pairs)
        self._complaints = Complaints(_LOG_BURST)

    def absorb(self, state: PartitionState, messages: list[Message], now: float) -> None:
        if _offset(messages[0]) < state.next_offset:  # The client rewinds if a log is truncated.
            messages = [message for message in messages if _offset(message) >= state.next_offset]
            if not messages:
                return

        batch = self._decoder.decode(list(map(Message.value, messages)))
        keys = list(map(Message.key, messages)) if self._reads_keys else []
        stamps = np.array(list(map(itemgetter(1), map(Message.timestamp, messages)))) / 1000
        times = np.where(stamps > 0, np.minimum(stamps, now), now)

        points = {}
        for pair in self._pairs:
            got = extract(pair, batch, times, keys)
            points[pair.fingerprint] = got.points
            self._account(pair, got, state.source, messages)
        state.absorb(points, _offset(messages[-1]) + 1, float(times.max()), now)
        self._metrics.records.labels(state.source.topic).inc(len(batch))

    def _account(self, pair: Pair, got: Extract, source: Source, messages: list[Message]) -> None:
        self._metrics.ignored.labels(pair.name).inc(got.ignored)
        by_reason: defaultdict[Reason, list[Rejection]] = defaultdict(list)
        for rejection in got.rejected:
            by_reason[rejection.reason].append(rejection)

        for reason, rejections in by_reason.items():
            self._metrics.rejected.labels(pair.name, reason).inc(len(rejections))
            for at, _, detail in rejections[:_LOG_BURST]:
                if reason is Reason.MISSING_FIELD and not got.points:
                    detail += f"; its numeric fields are {numeric_fields(messages[at].value())}"
                self._complaints.warn(
                    (pair.name, reason),
                    "%s offset %d: rejected for %r as %s: %s",
                    *(source, _offset(messages[at]), pair.name, reason, detail),
                )
        if got.untimed:
            self._complaints.warn(
                "untimed",
                "%s: %d records have no readable time in %r, and count at their Kafka timestamp",
                *(source, got.untimed, pair.time),
            )


def _offset(message: Message) -> int:
    return message.offset() or 0
