from collections import Counter

import numpy as np
import pytest

from cotail_consumer.config.model import Pair
from cotail_consumer.state.encoding import decode_pane
from support.model import NOON, Pipeline, configure


def keyed(max_keys, partitions=1, **settings):
    return Pipeline(configure(Pair("size", key="k", max_keys=max_keys), **settings), partitions)


def feed(pipeline, now, sizes, **options):
    keys = list(Counter(sizes).elements())
    return pipeline.feed(len(keys), now, keys=keys, **options)


def held_and_missed(metrics, window="all"):
    missed = metrics.by("key", "key_missed_pairs", window=window)
    held = metrics.by("key", "key_window_pairs", window=window)
    return {key: (held[key], missed[key]) for key in held}


def test_pairs_with_no_key_or_no_room_count_globally():
    pipeline = keyed(2)
    x, y = feed(pipeline, NOON, {"a": 900, "b": 500, "c": 40, None: 1000, "": 1000})
    metrics = pipeline.settle(NOON)
    assert metrics.assert_exact(x, y)
    assert metrics.assert_exact(x[:900], y[:900], key="a")
    assert held_and_missed(metrics) == {"a": (900, 0), "b": (500, 0)}


@pytest.mark.parametrize("windows", [(300, None), (None,)])
def test_a_flood_is_named_at_once_and_tracked_from_the_next_pane(windows):
    pipeline, regulars = keyed(10, windows=windows), {f"key{i}": 100 + i for i in range(10)}
    feed(pipeline, NOON, regulars)
    feed(pipeline, NOON + 60, regulars)
    feed(pipeline, NOON + 61, {"flood": 5000})
    assert held_and_missed(pipeline.settle(NOON + 61))["flood"] == (0, 5000)

    pipeline.restart(NOON + 62)
    feed(pipeline, NOON + 120, regulars)  # They are first, and fill the new pane.
    feed(pipeline, NOON + 121, {"flood": 7})
    for now in (NOON + 121, NOON + 9000):
        keys = held_and_missed(pipeline.settle(now))
        assert (keys["flood"], keys["key9"], len(keys)) == ((7, 5000), (327, 0), 10)


def test_claims_of_keys_that_went_keep_nobody_out():
    pipeline = keyed(2, windows=(10,))
    feed(pipeline, NOON, {"a": 900, "b": 900})
    feed(pipeline, NOON + 30, {"c": 5, "d": 5})
    assert held_and_missed(pipeline.settle(NOON + 30), "10s") == {"c": (5, 0), "d": (5, 0)}


def test_in_an_old_backlog_a_far_busier_key_takes_a_place():
    pipeline, old = keyed(1), {"at": NOON - 86_400}
    for sizes in ({"first": 10}, {"busy": 20}, {"busy": 500}, {"first": 10}):
        feed(pipeline, NOON, sizes, **old)
    assert held_and_missed(pipeline.settle(NOON)) == {"busy": (500, 20)}


def test_a_key_that_stops_leaves_its_windows():
    pipeline = keyed(5)
    feed(pipeline, NOON, {"gone": 500, "here": 500})
    feed(pipeline, NOON + 400, {"here": 500})
    metrics = pipeline.settle(NOON + 400)
    assert {sample.labels["window"] for sample in metrics.where(key="gone").samples} == {
        "1h",
        "all",
    }


def test_bounds_stay_true_under_a_long_tail_of_keys():
    rng, pipeline, truth = np.random.default_rng(1), keyed(10, partitions=3), Counter()
    for step in range(60):
        keys = (rng.zipf(1.2, 3000) + step // 20 * 5).astype(str).tolist()
        truth.update(keys)
        pipeline.feed(len(keys), NOON + 100 * step, keys=keys, partition=step % 3)
        if step % 10 == 9:
            published = held_and_missed(pipeline.settle(NOON + 100 * step))
            assert all(held <= truth[k] <= held + missed for k, (held, missed) in published.items())
            assert published.keys() >= {key for key, _ in truth.most_common(3)}

    for source in pipeline.sources:
        panes = map(decode_pane, pipeline.state_records.checkpoint(source).panes.values())
        for pane in panes:
            assert 0 < pane.missed.slack <= pane.total.count / 200
            for key in truth:
                truth[key] -= pane.missed.at_most(key) + (
                    pane.keys[key].count if key in pane.keys else 0
                )
    assert max(truth.values()) <= 0


def test_a_million_distinct_keys_leave_state_and_series_bounded():
    pipeline = keyed(50, windows=(300, None))
    for step in range(100):
        keys = ["steady"] * 100 + [f"key{step}-{i}" for i in range(10_000)]
        pipeline.feed(len(keys), NOON + 10 * step, keys=keys)
        pipeline.checkpoint(NOON + 10 * step)

    panes = [
        decode_pane(p)
        for p in pipeline.state_records.checkpoint(pipeline.sources[0]).panes.values()
    ]
    assert len(panes) <= 15
    assert max(len(pane.keys) + len(pane.missed.counts) for pane in panes) <= 50 + 250
    keys = held_and_missed(pipeline.scrape(NOON + 990))
    assert len(keys) <= 50
    assert keys["steady"] == (10_000, 0)
