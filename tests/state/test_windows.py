from dataclasses import replace

import numpy as np
import pytest

from cotail_consumer.config.model import Pair
from cotail_consumer.state.slots import first_slot
from support.model import NOON, Pipeline, configure

DAY = 86_400


def completeness(metrics):
    return metrics.by("window", "window_complete")


def counts(metrics):
    return metrics.by("window", "window_pairs")


@pytest.mark.parametrize(
    ("window", "width"), [(10, 1), (49, 1), (60, 5), (300, 30), (3600, 300), (30 * DAY, DAY)]
)
def test_a_pane_is_at_most_a_tenth_of_its_window(window, width):
    assert first_slot(window, NOON).width == width


def test_a_week_keeps_few_panes_and_every_pair():
    pipeline, fed = Pipeline(configure(windows=(300, 3600, DAY, None))), []
    for now in np.arange(NOON, NOON + 7 * DAY, 900).tolist():
        fed.append(pipeline.feed(20, now))
        pipeline.checkpoint(now)
        assert len(pipeline.topic) <= 25
    metrics = pipeline.scrape(now)
    assert counts(metrics) == {"5m": 20, "1h": 100, "1d": 2080, "all": 13_440}
    assert metrics.assert_exact(*np.hstack(fed))


def test_a_quiet_topic_empties_its_windows_and_stays_current():
    pipeline = Pipeline(configure(), partitions=2)
    pipeline.feed(1000, NOON)
    assert counts(pipeline.settle(NOON + 329)) == {"5m": 1000, "1h": 1000, "all": 1000}
    metrics = pipeline.settle(NOON + 330)
    assert counts(metrics) == {"5m": 0, "1h": 1000, "all": 1000}
    assert {sample.labels["window"] for sample in metrics.named("tail_dependence")} == {"1h", "all"}
    assert metrics.value("partitions", state="current") == 2
    assert completeness(metrics) == {"5m": 1, "1h": 1, "all": 1}


@pytest.mark.parametrize("lagging", [False, True])
def test_a_dead_or_lagging_worker_turns_stale(lagging):
    pipeline = Pipeline(configure(), partitions=2)
    pipeline.settle(NOON)
    for now, stale in [(NOON + 60, 0), (NOON + 61, 1)]:
        pipeline.checkpoint(now, partition=0)
        if lagging:
            pipeline.feed(10, now, partition=1)
            pipeline.checkpoint(now, partition=1, unread=1000)
        metrics = pipeline.scrape(now)
        assert metrics.by("state", "partitions") == {
            "current": 2 - stale,
            "stale": stale,
            "missing": 0,
        }
        assert set(completeness(metrics).values()) == {1 - stale}
        assert metrics.value("caught_up_timestamp_seconds") == NOON


def test_caught_up_is_the_time_of_the_newest_end_reached():
    pipeline = Pipeline(configure())
    for second in (1, 2, 3):
        pipeline.states[0].note_end(100 * second, NOON + second)
    pipeline.checkpoint(NOON + 4, unread=300)
    assert pipeline.scrape(NOON + 4).value("caught_up_timestamp_seconds") is None
    pipeline.feed(250, NOON + 5)
    pipeline.checkpoint(NOON + 5, unread=50)
    assert pipeline.scrape(NOON + 5).value("caught_up_timestamp_seconds") == NOON + 2


def test_a_gap_lasts_until_it_has_left_each_window():
    pipeline = Pipeline(configure())
    pipeline.states[0].jump(500, NOON)
    assert completeness(pipeline.settle(NOON + 329)) == {"5m": 0, "1h": 0, "all": 0}
    assert completeness(pipeline.settle(NOON + 330)) == {"5m": 1, "1h": 0, "all": 0}
    assert completeness(pipeline.settle(NOON + DAY)) == {"5m": 1, "1h": 1, "all": 0}


def test_a_changed_pair_starts_afresh_and_the_old_one_waits_a_week():
    old, new = configure(), configure(Pair("size", y="seconds"))
    pipeline = Pipeline(old)
    first = pipeline.feed(1000, NOON)
    pipeline.checkpoint(NOON)

    pipeline.restart(NOON + 10, new)
    pipeline.feed(50, NOON + 10)
    metrics = pipeline.settle(NOON + 10)
    assert (counts(metrics)["all"], set(completeness(metrics).values())) == (50, {0})
    assert set(completeness(pipeline.scrape(NOON + 10, old)).values()) == {0}

    pipeline.restart(NOON + 600, old)
    second = pipeline.feed(200, NOON + 600)
    metrics = pipeline.settle(NOON + 600)
    assert metrics.assert_exact(*np.hstack([first, second]))
    assert completeness(metrics) == {"5m": 1, "1h": 0, "all": 0}

    for age, kept in [(7 * DAY, True), (7 * DAY + 1, False)]:
        pipeline.restart(NOON + 600 + age)
        pipeline.checkpoint(NOON + 600 + age)
        assert any(new.pairs[0].fingerprint in key for key in pipeline.topic) == kept


def test_a_change_undone_before_any_record_leaves_no_gap():
    pipeline = Pipeline(configure())
    pipeline.feed(1000, NOON)
    for config in (configure(Pair("size", y="seconds")), configure()):
        pipeline.checkpoint(NOON)
        pipeline.restart(NOON, config)
    assert set(completeness(pipeline.settle(NOON)).values()) == {1}


def test_other_windows_levels_names_and_key_limits_lose_nothing():
    pipeline, fed, now = Pipeline(configure()), [], NOON
    for windows in [(None,), (10, DAY), (3600,), (60, 70, 7 * DAY), (300, 3600, None)]:
        for pause in (1, 40, 400):
            now += pause
            fed.append(pipeline.feed(300, now))
            pipeline.checkpoint(now)
        pair = Pair(f"now {windows}", max_keys=len(fed))
        pipeline.restart(now, configure(pair, windows=windows, levels=(0.2, 0.02)))
    metrics = pipeline.settle(now)
    assert metrics.assert_exact(*np.hstack(fed), levels=(0.2, 0.02))
    assert completeness(metrics)["all"] == 1


def test_a_window_finer_than_the_workers_panes_is_incomplete():
    pipeline = Pipeline(configure(windows=(3600,)))
    pipeline.feed(1000, NOON)
    pipeline.checkpoint(NOON)
    metrics = pipeline.scrape(NOON, configure(windows=(300, 3600, 7200)))
    assert completeness(metrics) == {"5m": 0, "1h": 1, "2h": 1}


def test_twin_pairs_share_one_state():
    pair = Pair("few", key="k", max_keys=2)
    pipeline = Pipeline(configure(replace(pair, name="many", max_keys=9), pair))
    pipeline.feed(900, NOON, keys=np.arange(900) % 9 + 0.0)
    metrics = pipeline.settle(NOON).where(window="all")
    assert metrics.by("pair", "window_pairs") == {"few": 900, "many": 900}
    assert list(metrics.by("key", "key_window_pairs", pair="few").values()) == [100] * 2
    assert list(metrics.by("key", "key_window_pairs", pair="many").values()) == [100] * 9
