import numpy as np
import pytest

from cotail_consumer.config.model import Pair
from support.model import NOON, Pipeline, configure
from support.oracle import Oracle


def scrape(x, y, **settings):
    pipeline = Pipeline(configure(windows=(None,), **settings))
    pipeline.absorb(x, y, np.full(len(x), NOON), NOON)
    return pipeline.settle(NOON)


@pytest.mark.parametrize(("n", "levels"), [(199, set()), (200, {"0.05"}), (1000, {"0.05", "0.01"})])
def test_a_tail_of_under_ten_pairs_is_left_out(n, levels):
    metrics = scrape(np.arange(n) + 0.0, np.arange(n) + 0.0)
    assert {sample.labels.get("level") for sample in metrics.samples} == {None, *levels}


def test_thresholds_noise_and_ties():
    x, y = np.arange(1.0, 1001), np.arange(1000) // 100 + 0.0
    metrics = scrape(x, y).where(level="0.05")
    assert metrics.by("side", "tail_threshold", axis="x") == {"low": 50, "high": 950}
    assert metrics.by("side", "tail_threshold", axis="y") == {"low": 0, "high": 9}
    assert metrics.value("tail_pairs") == 50
    upper = metrics.where(tail="upper")
    assert upper.value("tail_dependence") == Oracle(x, y).tail_dependence("upper", 50) == 0.5
    assert upper.value("tail_dependence_stderr") == pytest.approx((0.25 / 54) ** 0.5)
    assert upper.value("tail_dependence_tied") == 1


def test_a_level_is_a_plain_decimal():
    ones = np.ones(200_000)
    assert scrape(ones, ones, levels=(5e-05,)).by("level", "tail_dependence").keys() == {"0.00005"}


def test_a_missing_partition_is_counted_and_nothing_is_caught_up():
    pipeline = Pipeline(configure(), partitions=2)
    pipeline.checkpoint(NOON)
    metrics = pipeline.scrape(NOON)
    assert metrics.by("state", "partitions") == {"current": 1, "stale": 0, "missing": 1}
    assert metrics.value("caught_up_timestamp_seconds") is None


def test_an_exporter_that_followed_along_agrees_with_a_new_one():
    config = configure(Pair("size", key="k", max_keys=3))
    pipeline, rng = Pipeline(config, partitions=4), np.random.default_rng(1)
    for step in range(24):
        now = NOON + 25 * step
        pipeline.feed(3000, now, keys=rng.zipf(2, 3000).tolist(), partition=step % 4)
        followed = pipeline.settle(now)
    assert followed.samples == pipeline.scrape(now, config).samples
