"""Where a partition goes on from: its checkpoint, or else where the group began."""

import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from threading import Event

from cotail_consumer.config.model import Config
from cotail_consumer.errors import Failure
from cotail_consumer.kafka.cluster import Cluster, Topic, start_afresh
from cotail_consumer.kafka.errors import Unavailable, patiently
from cotail_consumer.kafka.state_reader import StateReader
from cotail_consumer.kafka.state_writer import Outgoing, StateWriter
from cotail_consumer.logs import log
from cotail_consumer.rollups.closer import Closer
from cotail_consumer.rollups.input import Feeder
from cotail_consumer.state import encoding
from cotail_consumer.state.encoding import (
    ORIGIN_KEY,
    BadState,
    NewerState,
    Origin,
    Source,
    TopicOrigin,
)
from cotail_consumer.state.partition import PartitionState
from cotail_consumer.state.state_records import Checkpoint, Ledger

_ORIGIN_PARTITION = 0


def find_origin(cluster: Cluster, writer: StateWriter, stop: Event) -> Origin:
    """Read the group's origin, or on its very first start write it."""
    ledger = Ledger(only=())
    with closing(StateReader(cluster, [_ORIGIN_PARTITION])) as reader:
        for record in reader.catch_up(stop):
            ledger.put(*record)
    with _readable(cluster.config, "the group's origin"):
        return ledger.origin() or patiently(lambda: _begin(cluster, writer), stop)


def restore(
    cluster: Cluster, origin: Origin, sources: Collection[Source], stop: Event
) -> dict[Source, PartitionState]:
    """The state of these partitions, if their topics exist. It blocks, so it runs in a thread."""
    config, ledger = cluster.config, Ledger(only=sources)
    with closing(StateReader(cluster, {origin.home_of(source) for source in sources})) as reader:
        for record in reader.catch_up(stop):
            ledger.put(*record)
        checkpoints = {}
        for source in sources:
            with _readable(config, f"the checkpoint of {source}"):
                checkpoints[source] = ledger.checkpoint(source)
        if new := [source for source in sources if checkpoints[source] is None]:
            _check_never_read(config, patiently(lambda: reader.with_group_offsets(new), stop))

    topics = patiently(cluster.topics, stop)
    return {
        source: _resumed(source, config, checkpoint, topics)
        if checkpoint
        else _fresh(source, cluster, origin, topics[source.topic], stop)
        for source, checkpoint in checkpoints.items()
        if source.topic in topics
    }


def remedy_for(problem: BadState, config: Config) -> str:
    if isinstance(problem, NewerState):
        return "Upgrade cotail to the release that wrote it."
    return start_afresh(config)


@contextmanager
def _readable(config: Config, what: str) -> Iterator[None]:
    try:
        yield
    except BadState as problem:
        raise Failure(
            f"cannot read {what} in {config.state_topic}: {problem}. {remedy_for(problem, config)}"
        ) from None


def _begin(cluster: Cluster, writer: StateWriter) -> Origin:
    """Workers that start together may each write an origin. Any one of them is right."""
    config, topics = cluster.config, cluster.topics()
    beginnings = {}
    for name in config.subscribed:
        if name not in topics:
            raise Unavailable(f"the topic {name} is gone")
        sources = topics[name].sources
        # Another worker may have begun, and written to the rollup topic.
        offsets = cluster.offsets(sources, end=config.start == "latest" and name in config.topics)
        beginnings[name] = TopicOrigin(topics[name].id, tuple(offsets[s] for s in sources))
    origin = Origin(time.time(), topics[config.state_topic].partitions, beginnings)
    key, value = ORIGIN_KEY.encode(), encoding.encode(origin)
    writer.commit([Outgoing(config.state_topic, _ORIGIN_PARTITION, key, value)], fence=None)
    log.info("the group %s is new, and starts at the %s offsets", config.group, config.start)
    return origin


def _check_never_read(config: Config, read_before: list[Source]) -> None:
    if read_before:
        raise Failure(
            f"the group {config.group} has read {read_before[0]}, but {config.state_topic} holds "
            "no checkpoint of it. Either that topic was deleted, or another program uses this "
            f"group. {start_afresh(config)}"
        )


def _resumed(
    source: Source, config: Config, checkpoint: Checkpoint, topics: Mapping[str, Topic]
) -> PartitionState:
    now, stored = time.time(), checkpoint.head.pairs
    state = _kind(source, config).restore(source, config, checkpoint, now)
    for pair in state.pairs.values():
        if pair.fingerprint not in stored:
            log.info("%s: the pair %r is new or changed, so it starts afresh", source, pair.name)
        elif stored[pair.fingerprint].retired_at:
            log.info("%s: the pair %r goes on from its earlier state", source, pair.name)
    if state.topic_id != topics[source.topic].id:
        log.warning("%s: the topic was created anew, so it is read from its start", source)
        state.topic_id = topics[source.topic].id
        state.jump(0, now)
    return state


def _fresh(
    source: Source, cluster: Cluster, origin: Origin, topic: Topic, stop: Event
) -> PartitionState:
    began = origin.topics.get(source.topic)
    if began is None:  # The topic was added to the config later.
        offset = patiently(lambda: cluster.offsets([source], end=False), stop)[source]
        since = time.time()
    elif began.topic_id == topic.id and source.partition < len(began.offsets):
        offset, since = began.offsets[source.partition], origin.time
    else:  # The partition is younger than the group, so all of it counts.
        offset, since = 0, origin.time
    kind = _kind(source, cluster.config)
    return kind(source, cluster.config, topic.id, offset, since if offset else None)


def _kind(source: Source, config: Config) -> type[PartitionState]:
    if not config.rollups:
        return PartitionState
    return Closer if source.topic == config.rollup_topic else Feeder
