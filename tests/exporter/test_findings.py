"""Live findings, from records to metrics, in memory. Times are in seconds from noon."""

import gzip
import json
import random
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from confluent_kafka import Message

from cotail_consumer.config.load import load
from cotail_consumer.config.model import Pair, Rule
from cotail_consumer.exporter import metrics
from cotail_consumer.exporter.routes import Routes
from cotail_consumer.findings import live
from cotail_consumer.rollups import spill
from cotail_consumer.web.server import HttpError
from cotail_consumer.worker import rollup_topic
from support import hosts
from support.groups import LOSSLESS
from support.hosts import DAY, HOUR, MINUTE, SCANNER, VICTIM, calm, flood, only, sweep
from support.model import NOON, configure
from support.rollup_model import CLOSER, RollupPipeline

FLAGS = {"--topic": "flows", "--hosts": True, "--findings-topic": "told", "--window": ("all",)}
LEARNED = 25 * HOUR


def group(closers=2, **flags):
    return RollupPipeline(config_with(**flags), 2, closers=closers)


def config_with(**flags):
    return load(FLAGS | {f"--{name}": value for name, value in flags.items()}, {})


def feed(pipeline, records, now, wait=75):
    """The records come as a backlog, and every bucket that has ended by `now` closes."""
    records = sorted(records, key=lambda record: record["time"])
    for partition in pipeline.inputs:
        pipeline.produce(records[partition :: len(pipeline.inputs)], partition)
    for passed in range(0, wait + 1, 10):
        pipeline.turn(now + passed)
    return now + wait


def learned(closers=2, **flags):
    feed(pipeline := group(closers, **flags), calm(25, step=HOUR), LEARNED - 75)
    return pipeline


def keys(pipeline, now):
    return [each["key"] for each in pipeline.findings(now)["findings"]]


def alerts(pipeline, now):
    return [each.labels for each in pipeline.scrape(NOON + now).named("finding_alert")]


def without(findings, *names):
    return [{name: each[name] for name in each.keys() - {*names}} for each in findings]


def restless(rng, hours):
    """Attacks of every kind at any time, some on one host or from one, and silent hours."""
    records = [each for h in range(hours) if rng.random() < 0.8 for each in calm(1, h, 20 * MINUTE)]
    for _ in range(5 * hours):
        at, host = rng.randrange(hours * HOUR - 300), f"192.0.{rng.randrange(6)}.1"
        size = rng.choice([8, 25, 40, 120])
        records += rng.choice(
            [
                flood(at, host, size),
                hosts.reflection(at, host, size),
                hosts.answered(sweep(at, host, size, rng.choice([22, 3000]))),
                sweep(at // HOUR * HOUR, host, size, seconds=HOUR),
                [hosts.flow(at, host, SCANNER, bytes=size * 10**6)],
            ]
        )
    return records


@pytest.mark.parametrize(
    ("seed", "flags"),
    [*enumerate([{}, {"history": "3h", "network": "192.0.0.0/22"}, {"period": "20m"}])],
)
def test_the_service_finds_what_a_file_does_through_any_restarts(seed, flags):
    rng = random.Random(seed)
    pipeline, records, fed = group(1 + seed, **flags), restless(rng, 8), 0
    while fed < 8 * HOUR:
        start, fed = fed, fed + MINUTE * rng.choice([7, 30, 100])
        now = feed(pipeline, [each for each in records if start <= each["time"] < fed], fed, 0)
        pipeline.consume(now, closer := rng.choice(pipeline.closers))
        pipeline.commit(now, closer, stored=False)
        pipeline.restart(NOON + now, partition=rng.choice([closer, CLOSER]))
        pipeline.restart(NOON + now, partition=closer)
    now = feed(pipeline, [], fed + 3 * HOUR)

    expected = hosts.found(records, *(f"--{name}={value}" for name, value in flags.items()))
    got = pipeline.findings(now)
    assert without(got["findings"], "current", "shares") == without(expected, "shares")
    assert (len(expected) > 10, got["complete"], pipeline.rejected()) == (True, True, {})
    for finding in expected:
        events = [value["event"] for key, value in pipeline.told if key == finding["id"]]
        assert (events[0], events.count("start"), events.count("end")) == ("start", 1, 1)


def test_a_finding_has_metrics_until_ten_quiet_minutes_and_is_listed_for_30_days():
    pipeline = learned()
    now = feed(pipeline, flood(LEARNED), end := LEARNED + MINUTE)
    (finding,), scrape = pipeline.findings(now)["findings"], pipeline.scrape(NOON + now)
    (info,) = scrape.named("finding_info")
    assert info.labels == {
        name: finding[name] for name in ("pair", "key", "reason", "id", "kind", "severity")
    } | {"filter": finding["filters"]["nfdump"]}
    assert scrape.value("finding_factor", key=VICTIM) == scrape.value("finding_alert") == 240
    assert scrape.by("axis", "finding_value") == {"x": 48_000, "y": 1200}
    assert sum(scrape.by("pair", "findings").values()) == 1
    assert set(scrape.by("pair", "findings_learning").values()) == {0}
    assert set(scrape.by("pair", "findings_complete").values()) == {1}

    for later, listed in ((8 * MINUTE, [True]), (10 * MINUTE, [False]), (31 * DAY, [False])):
        now = feed(pipeline, [], end + later)
        assert [each["current"] for each in pipeline.findings(now)["findings"]] == listed
        assert len(alerts(pipeline, now)) == sum(listed)
    # The days are those of the records, so that a replayed capture keeps its findings.
    now = feed(pipeline, calm(1, 33 * 24, HOUR), 33 * DAY + MINUTE)
    assert pipeline.findings(now)["findings"] == []
    assert [value["event"] for _, value in pipeline.told] == ["start", "end"]
    assert not any("/day/" in key for key in pipeline.topic)


def test_an_alert_keeps_its_labels_while_the_attack_grows_and_the_judge_is_down():
    pipeline, seen = learned(), []
    for minute, peers in enumerate((30, 300, 0, 3000)):
        now = feed(pipeline, flood(at := LEARNED + 3 * minute * MINUTE, peers=peers), at + MINUTE)
        seen += alerts(pipeline, now)
    assert only(pipeline.findings(now)["findings"], "severity") == [("critical",)]
    assert [*seen, *alerts(pipeline, now + 30 * MINUTE)] == [seen[0]] * 5
    assert [value["event"] for _, value in pipeline.told] == ["start", "change", "change"]
    assert alerts(pipeline, now + 2 * HOUR) == []


def test_a_scan_that_its_period_counts_again_neither_alerts_nor_ends_twice():
    pipeline = learned()
    feed(pipeline, sweep(LEARNED), LEARNED + MINUTE)
    feed(pipeline, [], LEARNED + 15 * MINUTE)
    now = feed(pipeline, [], LEARNED + HOUR)
    assert [value["event"] for _, value in pipeline.told] == ["start", "end", "change"]
    assert ("slow_senders" in pipeline.told[-1][1]["signals"], alerts(pipeline, now)) == (True, [])


def test_what_is_learning_ignored_or_from_outside_has_no_alert():
    pipeline = group()
    now = feed(pipeline, calm(2, step=HOUR) + flood(2 * HOUR), 2 * HOUR + MINUTE)
    assert (keys(pipeline, now), alerts(pipeline, now)) == ([VICTIM], [])

    pipeline = learned(ignore=VICTIM, network="10.0.0.0/8")
    now = feed(pipeline, flood(LEARNED) + sweep(LEARNED), LEARNED + MINUTE)
    assert (sorted(keys(pipeline, now)), alerts(pipeline, now)) == ([VICTIM, SCANNER], [])


def test_the_page_is_not_green_while_it_may_have_learnt_an_attack():
    pipeline = group()
    now = feed(pipeline, calm(0.65, since=0.5, step=MINUTE)[8:], 70 * MINUTE, 20)
    assert "so it begins at 2027-01-15 14:00:00 UTC" in pipeline.page(now)
    now = feed(pipeline, calm(1, since=1.2, step=MINUTE), 2.2 * HOUR, 20)
    assert "Still learning" in pipeline.page(now)


def test_the_attacks_of_a_backlog_are_listed_and_do_not_alert():
    pipeline = group()
    now = feed(pipeline, calm(9 * 24, step=HOUR) + flood(8 * DAY), 9 * DAY)
    (found,) = pipeline.findings(now)["findings"]
    assert (found["current"], found["history"]["seconds"]) == (False, 7 * DAY)
    assert sum("/block/" in key for key in pipeline.topic) <= 15


def test_a_replay_into_an_idle_group_is_judged_in_order():
    pipeline, records = group(3), calm() + flood()
    now = feed(pipeline, records, feed(pipeline, [], 5 * HOUR))
    listed = without(pipeline.findings(now)["findings"], "current")
    assert listed == hosts.found(records) != []


def test_a_stalled_partition_is_not_waited_for_and_loses_nothing():
    pipeline, victims = learned(), [f"192.0.{n}.1" for n in range(8)]
    pipeline.closers.remove(CLOSER - 1)
    floods = [each for victim in victims for each in flood(LEARNED, victim, 30)]
    now = feed(pipeline, floods, LEARNED + MINUTE, 90)
    assert 0 < len({*keys(pipeline, now)} & {*victims}) < len(victims)
    assert ("unjudged", "receivers") in pipeline.problems(now)

    pipeline.restart(NOON + now, partition=CLOSER)
    pipeline.closers.append(CLOSER - 1)
    now = feed(pipeline, [], now, 20)
    assert {*keys(pipeline, now)} >= {*victims}
    assert pipeline.findings(now)["complete"]


def test_a_large_bucket_is_closed_over_several_checkpoints_and_restarts(monkeypatch):
    pipeline, records = learned(), flood(LEARNED, peers=3000)
    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(spill, "_PIECE_SIZE", 20_000)
    monkeypatch.setattr(rollup_topic, "time", SimpleNamespace(monotonic=count(0, 0.3).__next__))
    for at in range(3):
        pipeline.produce(records[at::3])
        pipeline.turn(LEARNED + 55)
    halfway = 0
    for now in range(LEARNED + 60, LEARNED + 400, 5):
        pipeline.turn(now)
        closing = pipeline.states[CLOSER].progress.rollups.values()
        if any(each.used_key for each in closing) and (halfway := halfway + 1) < 3:
            pipeline.restart(NOON + now, partition=CLOSER)
    (found,) = pipeline.findings(now)["findings"]
    assert (halfway > 2, found["y"], pipeline.rejected()) == (True, 3000, {})
    senders = pipeline.scrape(NOON + now).value("window_pairs", pair="senders")
    assert senders == 3000 + 2 * 25


def lose_input(pipeline, now):
    pipeline.states[0].jump(len(pipeline.logs[0]), NOON + now)


def lose_one_rollup_partition(pipeline, now):
    pipeline.turn(now - 1, pipeline.inputs, most=0)
    pipeline.states[CLOSER - 1].jump(len(pipeline.logs[CLOSER - 1]), NOON + now)


@pytest.mark.parametrize("fault", [lose_input, lose_one_rollup_partition])
def test_a_finding_says_that_its_history_has_lost_buckets(fault):
    pipeline = group()
    feed(pipeline, calm(1.5, step=MINUTE), 1.5 * HOUR, 20)
    pipeline.produce(calm(0.1, since=1.5, step=MINUTE))
    fault(pipeline, 1.55 * HOUR)
    now = feed(pipeline, [], 1.6 * HOUR)
    assert "were not judged" in pipeline.findings(now)["pairs"]["receivers"]["doubts"][-1]

    now = feed(pipeline, calm(1, since=2) + flood(), 3 * HOUR)
    (found,) = pipeline.findings(now)["findings"]
    assert 3 * MINUTE <= found["history"]["gaps"] <= 6 * MINUTE
    assert pipeline.findings(now)["complete"]


def test_a_crowd_is_cut_to_its_worst_and_says_so(monkeypatch):
    monkeypatch.setattr(live, "MOST_KEPT", 5)
    monkeypatch.setattr(metrics, "MOST_FINDINGS", 3)
    pipeline = learned()
    crowd = [each for n in range(8) for each in flood(LEARNED, f"192.0.{n}.1", 30 + n)]
    now = feed(pipeline, [each | {"src": f"{n}"} for n, each in enumerate(crowd)], LEARNED + MINUTE)
    assert keys(pipeline, now) == [f"192.0.{n}.1" for n in (7, 6, 5, 4, 3)]
    assert pipeline.findings(now)["pairs"]["receivers"]["cut"]
    scrape = pipeline.scrape(NOON + now)
    assert list(scrape.by("key", "finding_factor")) == keys(pipeline, now)[:3]
    assert set(scrape.by("pair", "findings_complete").values()) == {0}


def test_findings_can_be_asked_for_by_time_and_host_and_each_has_a_page():
    pipeline, spread = learned(), flood(LEARNED + HOUR, lambda n: f"192.0.9.{n % 200}")
    now = feed(pipeline, flood(LEARNED) + spread, LEARNED + 2 * HOUR)
    routes = Routes(pipeline.config, lambda: pipeline.snapshot(NOON + now)).routes

    def asked(**query):
        listed = json.loads(routes["/findings"].answer(query).body)["findings"]
        return [each["key"] for each in listed]

    assert asked(key=f"::ffff:{VICTIM}") == asked(until="2027-01-16T13:30:00Z") == [VICTIM]
    assert asked(key="192.0.9.7") == asked(since=str(NOON + LEARNED + MINUTE)) == ["192.0.9.0/24"]
    assert (len(asked(key="192.0.0.0/16", since="0")), asked(key="10.0.0.1")) == (2, [])
    page = routes["/findings/ID"].answer(pipeline.findings(now)["findings"][0]).body.decode()
    assert (f"dst host {VICTIM} and tcp" in page, "<svg" in page) == (True, True)
    for route, query in (("/findings", {"since": "yesterday"}), ("/findings/ID", {"id": "0"})):
        with pytest.raises(HttpError):
            routes[route].answer(query)


@pytest.mark.parametrize(
    "flags", [{"factor": 2, "others": 5}, {"history": "2d"}, {"network": "192.0.2.0/24"}]
)
def test_a_changed_rule_keeps_the_history(flags):
    pipeline = learned()
    pipeline.reconfigure(LEARNED, config_with(**flags))
    now = feed(pipeline, flood(LEARNED), LEARNED + MINUTE)
    assert [each["key"] for each in alerts(pipeline, now)] == [VICTIM]


def test_a_side_that_is_turned_on_learns_before_it_alerts(tmp_path):
    (config := tmp_path / "cotail.toml").write_text("[[pair]]\nname = 'senders'\nfindings = false")
    pipeline = learned(config=config)
    pipeline.reconfigure(LEARNED, config_with())
    at = LEARNED + 2 * HOUR
    now = feed(pipeline, calm(2, since=25) + sweep(at) + flood(at), at + MINUTE)
    assert keys(pipeline, now) == [VICTIM, SCANNER]
    assert [each["key"] for each in alerts(pipeline, now)] == [VICTIM]


def test_another_period_learns_anew_and_the_old_one_can_come_back():
    pipeline, other = learned(), config_with(period="10m")
    doubts = pipeline.snapshot(NOON + LEARNED, other).findings.as_json()["pairs"]["senders"][
        "doubts"
    ]
    assert "other settings for receivers" in doubts[0]
    pipeline.reconfigure(LEARNED, other)
    now = feed(pipeline, flood(LEARNED), LEARNED + MINUTE)
    assert keys(pipeline, now) == []
    assert ("history_restarted", "receivers") in pipeline.problems(now)

    pipeline.reconfigure(now, config_with())
    now = feed(pipeline, flood(LEARNED + 5 * MINUTE), LEARNED + 6 * MINUTE)
    assert [each["key"] for each in alerts(pipeline, now)] == [VICTIM]


# A rollup of the user's own.
EVERY = 600
OWN = Pair("hosts", "sum(bytes)", "sum(peers)", "dst", 0, {}, LOSSLESS, every=EVERY, findings=True)


def rows(start, stop, hosts=14):
    times = range(start, stop, EVERY)
    return [row(time, f"quiet{n}", 1) for time in times for n in range(hosts)]


def row(time, key="victim", times=64):
    return {"time": time, "dst": key, "bytes": 1000 * times, "peers": 2 * times}


def own_group(*pairs):
    return RollupPipeline(configure(*pairs, windows=(None,)), 2, closers=2)


def test_a_rollup_of_one_s_own_goes_to_the_same_judge_and_twins_keep_their_factors():
    pipeline = own_group(OWN, replace(OWN, name="keen", rule=Rule(factor=2)))
    records = [*rows(0, 3 * HOUR), row(HOUR, "mild", 3), row(2 * HOUR)]
    found = pipeline.findings(feed(pipeline, records, 3 * HOUR))["findings"]
    assert sorted(only(found, "pair", "key")) == [
        ("hosts", "victim"),
        ("keen", "mild"),
        ("keen", "victim"),
    ]
    assert only(found[:1], "kind", "match", "filters", "factor") == [("other", {}, {}, 64)]


def test_a_rollup_that_is_renamed_keeps_its_history_and_its_findings():
    now = feed(pipeline := own_group(OWN), [*rows(0, 2 * HOUR), row(HOUR, "first")], 2 * HOUR)
    pipeline.reconfigure(now, configure(replace(OWN, name="new"), windows=(None,)))
    found = pipeline.findings(feed(pipeline, [row(2 * HOUR + EVERY)], 3 * HOUR))["findings"]
    assert only(found, "pair", "key") == [("new", "first"), ("new", "victim")]


def test_records_without_the_key_s_field_are_a_doubt():
    pipeline = own_group(replace(OWN, key="dest"))
    doubts = pipeline.findings(feed(pipeline, rows(0, HOUR), HOUR))["pairs"]["hosts"]["doubts"]
    assert any("No record has the key of hosts" in doubt for doubt in doubts)


STORED = Path(__file__).parents[1] / "stored"


def reopen(pipeline, data, now):
    """A sample has the state topic, and each partition of the rollup topic."""
    kind = tuple[dict[str, bytes], list[list[bytes | None]]]
    state, logs = msgspec.json.decode(data, type=kind)
    pipeline.store(state.items())
    for closer, log in zip(pipeline.closers, logs, strict=True):
        pipeline.logs[closer] = [v and Message(offset=at, value=v) for at, v in enumerate(log)]
    for partition in pipeline.inputs:
        offset = pipeline.state_records.checkpoint(pipeline.sources[partition]).head.next_offset
        pipeline.logs[partition] = [None] * offset
    pipeline.reconfigure(now, pipeline.config)


@pytest.mark.parametrize("name", ["findings-v2.json", "findings-v3.json"])
def test_the_histories_that_each_partition_kept_go_to_the_judge(name):
    """The sample has eight hours of five hosts, a flood, and half of another in an open bucket."""
    pipeline = own_group(OWN, replace(OWN, name="keyed", findings=False, max_keys=2))
    reopen(pipeline, (STORED / name).read_bytes(), now := 8 * HOUR + 30)
    troubles = pipeline.snapshot(NOON + now).traffic.troubles
    assert [(each.cause, each.records) for each in troubles] == [("capped", 1)]

    now = feed(pipeline, [row(8 * HOUR + 40, "second", 8)], 8 * HOUR + EVERY)
    (found,) = pipeline.findings(now)["findings"]
    assert (found["key"], found["x"], found["history"]["pairs"]) == ("second", 16_000, 5 * 48 + 1)
    counts = pipeline.scrape(NOON + now).by("key", "key_window_pairs", pair="keyed")
    assert counts == {"quiet0": 49, "quiet1": 49}
    assert not any(key.startswith("history/") for key in pipeline.topic)


def stored_records():
    """Those of hosts-v3.json.gz, which was stored just after the last.

    It has a finding that goes on, a slow sweep, and conversations and points that are not judged.
    """
    slow = sweep(LEARNED, targets=60, seconds=30 * MINUTE)
    floods = [each for m in (26, 28, 29) for each in flood(LEARNED + m * MINUTE, peers=30 + m)]
    return calm(25, step=HOUR, clients=8) + slow + floods


def test_a_stored_group_with_a_judge_opens_whole_and_goes_on():
    pipeline, more = group(), sweep(LEARNED + 40 * MINUTE, targets=120, port=23, seconds=1200)
    reopen(pipeline, gzip.decompress((STORED / "hosts-v3.json.gz").read_bytes()), LEARNED + 1800)
    assert only(pipeline.findings(LEARNED + 1800)["findings"], "key", "y") == [(VICTIM, 56)]
    got = pipeline.findings(feed(pipeline, more, LEARNED + HOUR))["findings"]
    assert without(got, "current") == hosts.found(stored_records() + more)
    assert sorted(only(got, "key", "y")) == [(VICTIM, 59), (SCANNER, 120)]
