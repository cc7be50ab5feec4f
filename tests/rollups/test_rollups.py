"""When buckets close, under faults and wrong clocks. Times are in seconds from noon."""

import random
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from confluent_kafka import Message

from cotail_consumer.common import shelf
from cotail_consumer.common.framing import decode
from cotail_consumer.config.model import Pair
from cotail_consumer.rollups import spill, watermark
from cotail_consumer.rollups.partial import Partial
from cotail_consumer.rollups.rollup_record import RollupRecord
from cotail_consumer.worker import rollup_topic
from support.groups import LOSSLESS, columns, group_by, lossless
from support.model import NOON, configure, new_state
from support.rollup_model import CLOSER, RollupPipeline

PAIR = Pair("fanout", "sum(bytes)", "distinct(src, dst)", every=1, epsilon=LOSSLESS)
DAYS_49 = 49 * 86_400


def flows(start, stop, rate=10, **more):
    draw = random.Random(f"{start} {stop} {rate}").randrange
    times = (start + step / rate for step in range(round((stop - start) * rate)))
    return [{"time": t, "bytes": draw(9999), "src": draw(9), "dst": draw(3)} | more for t in times]


def exactly(records, pair=PAIR):
    return lossless(group_by(records, pair.every, pair.x, pair.y, pair.key))


def pipeline_of(pair=PAIR, partitions=1, **settings):
    return RollupPipeline(configure(pair, windows=(60, None)), partitions, **settings)


@pytest.mark.parametrize("seed", range(12))
def test_any_schedule_of_faults_gives_the_same_buckets(seed, monkeypatch):
    monkeypatch.setattr(watermark, "_BLOCK", 40)
    if seed % 2:
        monkeypatch.setattr(rollup_topic, "MOST_OPEN_BYTES", 30_000)
        monkeypatch.setattr(spill, "_PIECE_SIZE", 4000)
        monkeypatch.setattr("cotail_consumer.rollups.buckets._STRETCH", 2000)
    rng, partitions, records, now = random.Random(seed), 1 + seed % 4, [], 0
    pair = replace(PAIR, key="src", max_keys=0) if seed > 5 else PAIR
    pipeline = pipeline_of(pair, partitions, closers=1 + seed % 3)
    pipeline.turn(now)
    for _ in range(400):
        at, action = rng.choice([*pipeline.closers, *pipeline.inputs]), rng.random()
        if action < 0.3:
            for record in flows(now, now := now + rng.choice([0.5, 2, 12])):
                records.append(record | {"time": record["time"] - rng.randrange(8)})
                pipeline.produce(records[-1:], int(partitions * rng.random() ** 3))
        elif action < 0.6:
            pipeline.consume(now, at, most=rng.choice([3, 200]))
        elif action < 0.9:
            pipeline.commit(now, at, stored=action < 0.82)
        else:
            pipeline.restart(NOON + now, partition=at)

    pipeline.idle(now)
    assert (pipeline.summary(now), pipeline.rejected()) == (exactly(records, pair), {})
    assert not any(any(pipeline.logs[closer]) for closer in pipeline.closers)


def test_a_bucket_waits_out_its_grace_and_then_its_records_are_late():
    pipeline, records = pipeline_of(), flows(0, 13)
    for now in range(1, 12):
        pipeline.produce(records[10 * now - 10 : 10 * now])
        pipeline.turn(now)
    assert pipeline.closed(11) == 0
    pipeline.produce(records[110:])
    pipeline.turn(13)
    assert pipeline.closed(13) == 2
    pipeline.restart(NOON + 13)
    pipeline.produce(flows(1, 3))
    pipeline.idle(13)
    assert pipeline.rejected() == {"late": 10}
    assert pipeline.summary(90) == exactly(records + flows(1, 3)[10:])


def test_a_partition_not_heard_from_holds_all_open_and_an_idle_one_nothing():
    pipeline = pipeline_of(partitions=2)
    for now in range(1, 121):
        pipeline.produce(flows(now - 1, now))
        pipeline.turn(now, [0] if now <= 90 else None)
        if now == 90:
            assert (pipeline.closed(now), pipeline.complete(now)) == (0, {"1m": 0, "all": 0})
    assert (pipeline.closed(120), pipeline.complete(120)) == (109, {"1m": 1, "all": 1})
    assert pipeline.scrape(NOON + 120).value("caught_up_timestamp_seconds") == NOON + 109


def test_a_trickle_that_is_never_idle_still_closes_buckets():
    pipeline = pipeline_of()
    for now in range(300):
        pipeline.produce([] if now % 8 else flows(now, now + 1, rate=1))
        pipeline.turn(now)
    assert pipeline.closed(300) >= (300 - 40) // 8
    assert (pipeline.complete(300), pipeline.rejected()) == ({"1m": 1, "all": 1}, {})


@pytest.mark.parametrize("ahead", [500, DAYS_49])
def test_a_clock_that_is_ahead_closes_nothing_in_a_backlog(ahead):
    pipeline, records = pipeline_of(), []
    for start in range(0, 300, 100):
        records += flows(start, start + 100, rate=50)
        pipeline.produce(records[-5000:])
        pipeline.produce(flows(start + ahead, start + ahead + 30, rate=100, dst=None, bytes=0))
    for _ in range(24):
        pipeline.turn(1000, most=1000)
    assert pipeline.closed(1000) > 100
    pipeline.idle(1000)
    assert set(pipeline.rejected()) == {"one_sided_bucket" if ahead == 500 else "future_time"}
    assert pipeline.summary(1000) == exactly(records)


def test_a_time_field_49_days_ahead_counts_at_its_timestamp_and_closes_nothing():
    pipeline = pipeline_of(replace(PAIR, time="time"))
    (odd,) = flows(5, 6, rate=1)
    pipeline.produce([odd | {"time": DAYS_49, "stamp": 5}])
    pipeline.turn(6)
    assert pipeline.closed(6) == 0
    pipeline.produce(flows(0, 6))
    pipeline.idle(6)
    assert (pipeline.summary(60), pipeline.rejected()) == (exactly([odd, *flows(0, 6)]), {})


@pytest.mark.parametrize("shift", [-(10**9), -3600, DAYS_49])
def test_live_one_wrong_clock_neither_holds_nor_hurries(shift):
    pipeline = pipeline_of()
    pipeline.turn(0)
    for now in range(1, 61):
        pipeline.produce(flows(now - 1, now) + flows(now + shift, now + shift + 1, rate=4))
        pipeline.turn(now)
    assert pipeline.scrape(NOON + 60).value("caught_up_timestamp_seconds") - NOON in (49, 50)
    assert pipeline.rejected() == ({"late": 4 * 59} if shift < 0 else {})


def test_after_an_outage_producers_may_send_what_they_kept():
    pipeline = pipeline_of()
    pipeline.idle(-40)
    for now in range(90, 95):
        pipeline.turn(now)
    pipeline.produce(flows(0, 95))
    pipeline.idle(95)
    assert (pipeline.summary(200), pipeline.rejected()) == (exactly(flows(0, 95)), {})


def test_a_worker_whose_clock_was_ahead_leaves_no_lasting_harm():
    pipeline = pipeline_of()
    pipeline.idle(DAYS_49)
    pipeline.produce(flows(0, 5))
    pipeline.restart(NOON + 5)
    pipeline.idle(5)
    assert (pipeline.summary(45), pipeline.rejected()) == (exactly(flows(0, 5)), {})
    assert pipeline.complete(45) == {"1m": 1, "all": 1}


def test_what_comes_for_a_closed_bucket_is_counted_once_as_late():
    pipeline = pipeline_of(partitions=2)
    pipeline.produce(flows(0, 5))
    pipeline.idle(5)
    pipeline.states[1] = new_state(pipeline.sources[1], pipeline.config)
    pipeline.produce(flows(3, 5) + flows(45, 46), partition=1)
    pipeline.turn(46)
    pipeline.restart(NOON + 46, partition=CLOSER)
    pipeline.idle(46)
    assert pipeline.rejected() == {"late": 20}
    assert pipeline.summary(90) == exactly(flows(0, 5) + flows(45, 46))


def test_a_trimmed_topic_gives_buckets_from_where_all_its_partitions_are_whole():
    pipeline, records = pipeline_of(partitions=2, since=1000), flows(0, 100)
    pipeline.produce(records[100::2], partition=0)
    pipeline.produce(records[401::2], partition=1)
    pipeline.idle(1000)
    assert pipeline.summary(1040) == exactly(records[420:])
    assert pipeline.rejected("buckets") == {"partial_bucket": 32}


def test_retention_that_overtakes_a_backlog_costs_only_the_buckets_up_to_there():
    pipeline, records = pipeline_of(), flows(0, 100)
    pipeline.produce(records)
    pipeline.turn(1000, most=50)
    for offset in (100, 200):
        pipeline.states[0].jump(offset, NOON + 1000)
    pipeline.idle(1000)
    assert pipeline.summary(1040) == exactly(records[210:])
    assert pipeline.complete(1040) == {"1m": 1, "all": 0}


def lose_input(pipeline):
    pipeline.states[0].jump(len(pipeline.logs[0]), NOON + 30.5)


def lose_rollup_records(pipeline):
    pipeline.consume(30.5)
    pipeline.commit(30.5)
    pipeline.states[CLOSER].jump(len(pipeline.logs[CLOSER]), NOON + 30.5)


def damage_a_rollup_record(pipeline):
    pipeline.consume(30.5)
    pipeline.commit(30.5)
    log = pipeline.logs[CLOSER]
    log[-2] = Message(offset=len(log) - 2, value=log[-2].value()[:-1])
    pipeline.consume(30.5, CLOSER)


def keep_the_head_but_not_the_aggregates(pipeline):
    before = len(pipeline.logs[CLOSER])
    pipeline.consume(30.5)
    pipeline.commit(30.5)
    del pipeline.logs[CLOSER][before:]
    pipeline.commit(30.5)


def keep_the_aggregates_but_not_the_head(pipeline):
    pipeline.consume(30.5)
    pipeline.send_rollup_records(pipeline.rollup_records(30.5))
    pipeline.restart(NOON + 30.5)
    pipeline.consume(30.5)
    pipeline.commit(30.5)


def drop_the_pair_for_a_while(pipeline):
    config = pipeline.config
    pipeline.reconfigure(30.5, configure(replace(PAIR, x="count()")))
    pipeline.turn(30.5)
    pipeline.reconfigure(30.5, config)


def struck_by(fault):
    """A pipeline just after a fault, the records still to come, and those that must make pairs."""
    pipeline, records = pipeline_of(), flows(0, 40)
    pipeline.produce(records[:250])
    pipeline.turn(25)
    before = int(pipeline.closed(25))
    pipeline.produce(records[250:305])
    fault(pipeline)
    return pipeline, records[305:], records[: 10 * before] + records[310:]


HALF_COMMITS = [keep_the_head_but_not_the_aggregates, keep_the_aggregates_but_not_the_head]


@pytest.mark.parametrize(
    "fault",
    [
        lose_input,
        lose_rollup_records,
        damage_a_rollup_record,
        drop_the_pair_for_a_while,
        *HALF_COMMITS,
    ],
)
def test_a_bucket_that_may_lack_records_or_double_them_gives_no_pair(fault):
    pipeline, rest, untouched = struck_by(fault)
    pipeline.produce(rest)
    pipeline.idle(40)
    assert pipeline.summary(80) == exactly(untouched)
    assert set(pipeline.rejected()) == {"partial_bucket"}
    assert pipeline.complete(80) == {"1m": 0, "all": 0}
    pipeline.idle(85)
    assert pipeline.complete(125) == {"1m": 1, "all": 0}


@pytest.mark.parametrize("fault", HALF_COMMITS)
def test_half_a_commit_is_noticed_across_restarts_and_only_once(fault, caplog):
    pipeline, rest, untouched = struck_by(fault)
    pipeline.reconfigure(31, pipeline.config)
    pipeline.turn(31)
    assert "partials of flows[0] were lost or sent twice" in caplog.text

    caplog.clear()
    pipeline.reconfigure(31, pipeline.config)
    pipeline.produce(rest)
    pipeline.idle(40)
    assert pipeline.summary(80) == exactly(untouched)
    assert "sent twice" not in caplog.text


def send_marks_unbeknown_to_their_worker(pipeline, _):
    pipeline.send_rollup_records(pipeline.rollup_records(10))


def drop_the_rollup_on_one_worker_between_records(pipeline, _):
    for config in (configure(replace(PAIR, x="count()")), pipeline.config):
        pipeline.restart(NOON + 10, config)
        pipeline.commit(10)


@pytest.mark.parametrize(
    ("event", "end"),
    [
        (send_marks_unbeknown_to_their_worker, 20),
        (drop_the_rollup_on_one_worker_between_records, 20),
    ],
)
def test_what_loses_no_partial_costs_no_bucket(event, end):
    pipeline, coming = pipeline_of(), iter(records := flows(0, end))
    pipeline.produce(islice(coming, 100))
    pipeline.turn(10)
    event(pipeline, coming)
    pipeline.produce(coming)
    pipeline.idle(end)
    assert (pipeline.summary(end + 40), pipeline.rejected()) == (exactly(records), {})


def test_keys_get_their_own_buckets_and_the_limit_applies_once_they_close():
    pair = replace(PAIR, key="site", max_keys=1)
    pipeline = pipeline_of(pair, partitions=2)
    steady, loud = flows(0, 30, site="steady"), flows(0, 3, rate=500, site="loud")
    records = sorted(steady + loud + flows(0, 2), key=lambda record: record["time"])
    for partition in range(2):
        pipeline.produce(records[partition::2], partition)
    pipeline.idle(30)
    assert pipeline.summary(70) == exactly(records, pair)
    metrics = pipeline.scrape(NOON + 70).where(window="all")
    assert list(metrics.by("key", "key_window_pairs")) == ["loud"]
    held, missed = (metrics.value(f"key_{name}_pairs") for name in ("window", "missed"))
    assert held + missed == 3


def test_a_plain_pair_does_not_wait_for_a_rollup_and_twins_count_once():
    plain, twin = Pair("plain", "bytes", "src"), replace(PAIR, name="twin")
    pipeline = RollupPipeline(configure(plain, PAIR, twin, windows=(None,)))
    pipeline.produce(records := flows(0, 300, rate=2))
    pipeline.consume(300)
    pipeline.commit(300)
    metrics = pipeline.scrape(NOON + 300)
    assert metrics.by("pair", "window_complete") == {"plain": 1, "fanout": 0, "twin": 0}
    assert metrics.by("pair", "window_pairs") == {"plain": 600, "fanout": 0, "twin": 0}
    pipeline.idle(300)
    x, y = columns(group_by(records, 1, PAIR.x, PAIR.y))
    for name in ("fanout", "twin"):
        assert pipeline.scrape(NOON + 340).assert_exact(x, y, pair=name)


def test_open_buckets_wait_outside_memory_while_a_partition_is_far_behind(monkeypatch):
    monkeypatch.setattr(rollup_topic, "MOST_OPEN_BYTES", 40_000)
    monkeypatch.setattr("cotail_consumer.rollups.buckets._STRETCH", 5000)
    pipeline, records = pipeline_of(partitions=2), flows(0, 1000)
    pipeline.produce(records[::2], partition=0)
    pipeline.produce(records[1::2], partition=1)
    for _ in range(50):
        pipeline.turn(1000, [0], most=100)
        (held,) = pipeline.states[CLOSER].closer.open.values()
        assert held.stores[Partial].nbytes <= 40_000
    pipeline.idle(1000)
    assert (pipeline.summary(1200), pipeline.rejected()) == (exactly(records), {})


def test_buckets_that_have_no_room_on_the_disk_either_are_read_again(monkeypatch):
    monkeypatch.setattr(rollup_topic, "MOST_OPEN_BYTES", 20_000)
    monkeypatch.setattr("cotail_consumer.rollups.buckets._STRETCH", 5000)
    monkeypatch.setattr(shelf, "_FILE_SIZE", 1000)
    monkeypatch.setattr(shelf, "MOST_ON_DISK", 10_000)
    pipeline, records = pipeline_of(partitions=2), flows(0, 1000)
    pipeline.produce(records[::2], partition=0)
    pipeline.produce(records[1::2], partition=1)
    for _ in range(50):
        pipeline.turn(1000, [0], most=100)
        assert pipeline.shelf.on_disk < 2 * shelf.MOST_ON_DISK
    (held,) = pipeline.states[CLOSER].closer.open.values()
    assert held.stores[Partial].horizon < NOON + 1000
    pipeline.idle(1000, 150)
    assert (pipeline.summary(1200), pipeline.rejected()) == (exactly(records), {})


STORED = Path(__file__).parents[1] / "stored"
STORED_PAIRS = (PAIR, replace(PAIR, name="keyed", x="mean(bytes)", y="max(bytes)", key="dst"))


def stored_flows():
    return [
        {"time": n / 4, "bytes": n * n % 97 / 7, "src": n % 5, "dst": n % 2} for n in range(160)
    ]


def stored_pipeline(name):
    """It was stored after 100 flows, with the buckets from second 12 on open."""
    pipeline = RollupPipeline(configure(*STORED_PAIRS, windows=(None,)))
    state, rollup_records = msgspec.json.decode(
        (STORED / name).read_bytes(), type=tuple[dict[str, bytes], list[bytes | None]]
    )
    for key, value in state.items():
        pipeline.state_records.put(key, value)
    pipeline.logs[CLOSER] = [
        v and Message(offset=at, value=v) for at, v in enumerate(rollup_records)
    ]
    pipeline.reconfigure(25, pipeline.config)
    return pipeline


@pytest.mark.parametrize("name", ["rollup-v1.json", "rollup-v1-turns.json"])
def test_format_1_opens_whole_and_its_open_buckets_merge_with_new_records(name):
    pipeline, records = stored_pipeline(name), stored_flows()
    assert pipeline.scrape(NOON + 25).by("pair", "window_pairs") == {"fanout": 12, "keyed": 24}

    records[100:100] = records[80:100]  # The same edges again, which the hashes must show.
    pipeline.produce(records)
    pipeline.idle(40)
    for number, pair in enumerate(STORED_PAIRS):
        assert pipeline.summary(80, number) == exactly(records, pair)


def test_stored_turns_show_that_the_next_partials_were_lost():
    pipeline = stored_pipeline("rollup-v1-turns.json")
    assert {
        decode(each.value(), RollupRecord).sequence for each in pipeline.logs[CLOSER] if each
    } == {0, 1}
    pipeline.produce(stored_flows())
    keep_the_head_but_not_the_aggregates(pipeline)
    pipeline.idle(40)
    assert pipeline.scrape(NOON + 80).by("pair", "window_pairs") == {"fanout": 12, "keyed": 24}


def test_a_rollup_topic_that_grows_costs_the_open_buckets_and_splits_no_key():
    pair = replace(PAIR, key="src", max_keys=0)
    pipeline, records = pipeline_of(pair, partitions=2), flows(0, 60, rate=40)

    def produce(start, stop):
        for partition in pipeline.inputs:
            pipeline.produce(records[40 * start : 40 * stop][partition::2], partition)

    produce(0, 25)
    pipeline.turn(25)
    closed = pipeline.states[CLOSER].closer.open[pair.fingerprint].closed - NOON
    produce(25, 40)
    pipeline.turn(40, [1])  # It seals buckets under the old spread, while the other has the new.
    pipeline.grow_rollup_topic(3)
    for now in (40, 41):
        pipeline.turn(now, [0])
    pipeline.turn(41)
    produce(40, 60)
    pipeline.idle(60)
    whole = [record for record in records if record["time"] < closed or record["time"] >= 40]
    assert set(pipeline.rejected()) == {"partial_bucket"}
    assert pipeline.summary(100) == exactly(whole, pair)
    assert pipeline.complete(100)["all"] == 0


def test_a_bucket_of_very_many_keys_is_closed_in_pieces_and_whole(monkeypatch):
    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 100_000)
    monkeypatch.setattr(spill, "_PIECE_SIZE", 10_000)
    monkeypatch.setattr(spill, "_WORTH_A_CUT", 0)
    largest, close = [], Partial.close
    monkeypatch.setattr(Partial, "close", lambda p, *a: largest.append(len(p)) or close(p, *a))
    pair, draw = replace(PAIR, key="key", max_keys=0), random.Random(0).randrange
    records = [each | {"time": 0, "key": str(draw(8000))} for each in flows(0, 1, rate=20_000)]
    pipeline = pipeline_of(pair)
    pipeline.produce(records)
    for _ in range(40):
        pipeline.turn(1, most=500)
    pipeline.idle(1)
    assert (pipeline.summary(41), max(largest) < 1500) == (exactly(records, pair), True)


def test_closing_that_runs_out_of_time_goes_on_after_a_restart(monkeypatch):
    monkeypatch.setattr("cotail_consumer.rollups.buckets._STRETCH", 5000)
    clock = SimpleNamespace(monotonic=count().__next__)  # Each look at it takes a second.
    monkeypatch.setattr(rollup_topic, "time", clock)
    pipeline, records = pipeline_of(), flows(0, 200)
    pipeline.produce(records)
    pipeline.turn(300)
    assert 0 < (at_first := pipeline.closed(300)) < 50
    for _ in range(40):
        pipeline.restart(NOON + 300, partition=CLOSER)
        pipeline.turn(300)
    assert pipeline.closed(300) >= at_first + 40
    monkeypatch.undo()
    pipeline.idle(300)
    assert (pipeline.summary(340), pipeline.rejected()) == (exactly(records), {})


def test_the_busiest_keys_of_a_rollup_are_those_with_the_most_records():
    pipeline = pipeline_of(replace(PAIR, key="src", epsilon=0.02), partitions=2, closers=3)
    draw, loud = random.Random(0).randrange, {f"h{n}" for n in range(4950, 5000)}
    for now in range(12):
        active = [f"h{n}" for n in (*range(4800, 5000), *(draw(4800) for _ in range(300)))]
        for partition, names in enumerate((active, [*loud] * 3)):
            pipeline.produce([flows(now, now + 1, 1, src=name)[0] for name in names], partition)
        pipeline.turn(now + 1)
    pipeline.idle(12, 20)
    assert set(pipeline.scrape(NOON + 32).by("key", "key_window_pairs", window="1m")) == loud
