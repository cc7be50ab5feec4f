"""Decodes a partition's messages into its state. A bad record is counted, logged and skipped."""

from collections.abc import Sized

import numpy as np
from confluent_kafka import Message

from cotail_consumer.common.arrays import Ints
from cotail_consumer.config.model import MESSAGE_KEY, Config
from cotail_consumer.kafka.values import timestamps_of, value_reader
from cotail_consumer.logs import log
from cotail_consumer.records import origins
from cotail_consumer.records.flow_memory import FlowMemory
from cotail_consumer.records.flows import flows_of
from cotail_consumer.records.limits import LARGEST
from cotail_consumer.records.pairs import extract, sample
from cotail_consumer.records.points import Extract
from cotail_consumer.state.input_partition import InputPartition
from cotail_consumer.worker.adviser import Adviser
from cotail_consumer.worker.bookkeeper import Bookkeeper, Delivery
from cotail_consumer.worker.clocks import Clocks
from cotail_consumer.worker.dead_letters import DeadLetters
from cotail_consumer.worker.metrics import WorkerMetrics
from cotail_consumer.worker.rollup_feed import RollupFeed
from cotail_consumer.worker.topic_reader import TopicReader, places


class Intake:
    def __init__(self, config: Config, metrics: WorkerMetrics, letters: DeadLetters) -> None:
        self._config = config
        self._letters = letters
        self._readers = {topic: TopicReader(config, topic) for topic in config.topics}
        self._value_of = value_reader(config.syntax)
        self._reads_keys = any(pair.key == MESSAGE_KEY for pair in config.pairs)
        self._memory = FlowMemory(is_whole=False)
        self._books = Bookkeeper(config, metrics)
        self._adviser = Adviser(config, metrics)

    def forget_flows(self) -> None:
        """Call it when records will be read again, or they would pass for repeats of themselves."""
        self._memory = FlowMemory(is_whole=False)

    def absorb(self, state: InputPartition, messages: list[Message], now: float) -> None:
        """Decode and add one batch of the messages. `state.next_offset` then shows how far it went.

        If it raises `NotYet`, none has been added.
        """
        if not (messages := _unread(state, messages, now)):
            return
        reading = self._readers[state.source.topic]
        values = _within_limit(list(map(self._value_of, messages)))
        reader, (fields, describe) = reading.reader, reading.read(values, self._memory)
        messages = messages[: len(values) - fields.batch.left]
        keys = list(map(Message.key, messages)) if self._reads_keys else []
        stamps = timestamps_of(messages)
        times = np.where(stamps > 0, np.minimum(stamps, now), now)
        clocks = Clocks(fields, self._config.time, stamps, now)
        delivery = Delivery(state, messages, fields, times, now)
        rollups = state.rollup_input
        feed = rollups and RollupFeed(rollups, delivery, clocks, self._config.time)

        place_of_each = places(state.source, _offsets(messages), fields.batch.message)
        points, rejected, hosts = {}, {}, self._config.host_pairs
        flows = feed.add(hosts[0], flows_of(hosts, fields)) if feed and hosts else None
        for fingerprint, pair in state.pairs.items():
            got: Extract[Sized]
            if pair.of_hosts and flows:
                got = flows
            elif pair.every and feed:
                got = feed.add(pair, sample(pair, fields, times, keys))
            else:
                got = plain = extract(pair, fields, times, keys)
                points[fingerprint] = origins.of_records(pair, plain, place_of_each, describe)
            rejected[pair.name] = got.rejected
            self._books.count_pair(delivery, pair, got)
            if not got.points:
                self._adviser.on_no_pairs(pair, got, values, reader, state.activity)
        if feed:
            feed.finish()
            state.see_timestamps(stamps, now)
        self._books.count_records(delivery, clocks, feed.held_back if feed else None)
        self._adviser.on_names(fields, values, reader)
        self._adviser.on_counters(fields, state.source.topic)
        state.absorb(points, _offset(messages[-1]) + 1, float(times.max()), now)
        state.last_record = _place_of(messages[-1])
        self._letters.add(state.source, messages, rejected)


def _unread(state: InputPartition, messages: list[Message], now: float) -> list[Message]:
    """The last record that was read comes again after each start, and should be the same."""
    if _offset(messages[0]) >= state.next_offset:
        return messages
    first, last = _place_of(messages[0]), state.last_record
    if first and last and first[0] == last[0] and first != last:
        log.warning(
            "%s: the log was cut back below offset %d and has grown again, as after an unclean "
            "election. Its new records up to there are skipped, and windows that reach back to now "
            "are incomplete",
            *(state.source, state.next_offset),
        )
        state.jump(state.next_offset, now)
    return [message for message in messages if _offset(message) >= state.next_offset]


def _within_limit(values: list[bytes | None]) -> list[bytes | None]:
    """As many as one batch may have, and at least one."""
    if sum(map(len, filter(None, values))) <= LARGEST:
        return values
    ends = np.cumsum([len(value or b"") for value in values])
    return values[: max(int(ends.searchsorted(LARGEST)), 1)]


def _place_of(message: Message) -> tuple[int, int] | None:
    """No two records of a partition have the same offset and leader epoch."""
    epoch = message.leader_epoch()
    return None if epoch is None else (_offset(message), epoch)


def _offsets(messages: list[Message]) -> Ints:
    first, last = _offset(messages[0]), _offset(messages[-1])
    has_gaps = last - first + 1 != len(messages)
    return np.array(list(map(_offset, messages))) if has_gaps else np.arange(first, last + 1)


def _offset(message: Message) -> int:
    return message.offset() or 0
