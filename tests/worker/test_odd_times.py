"""Wrong clocks, in memory. Times are in seconds from noon."""

import json

import pytest
from confluent_kafka import Message

from cotail import CopulaSummary
from cotail_consumer.config.model import Pair
from support.groups import LOSSLESS
from support.model import NOON, configure
from support.rollup_model import RollupPipeline

COUNTS = Pair("counts", "count()", "sum(bytes)", every=1, epsilon=LOSSLESS)


def send(pipeline, stamp, times=100, **fields):
    value, log = json.dumps({"bytes": 1, "packets": 1} | fields).encode(), pipeline.logs[0]
    stamp = -1 if stamp is None else round((NOON + stamp) * 1000)
    log += [Message(offset=len(log) + n, value=value, timestamp=(1, stamp)) for n in range(times)]


@pytest.mark.parametrize("ahead", [600, 3e11, None])
def test_times_that_a_backlog_would_cap_make_no_bucket(ahead, caplog):
    pipeline = RollupPipeline(configure(COUNTS, windows=(None,)))
    pipeline.turn(0)
    for now in range(1, 46):
        send(pipeline, ahead and now + ahead)
        if not 15 <= now < 30:  # The worker is down.
            pipeline.restart(NOON + now)
            pipeline.turn(now)
    pipeline.idle(45)
    summary = CopulaSummary.from_bytes(pipeline.summary(85))
    assert (summary.count, summary.quantile("x", 1)) == (29, 100)
    assert pipeline.rejected() == {"future_time": 1600}
    assert "as future_time: its Kafka timestamp is absent or in the future" in caplog.text


@pytest.mark.parametrize(
    ("time", "kind", "example"),
    [
        (NOON - 600, "too_old", "1800013800"),
        ("2027-01-15 07:00:00", "too_old", "2027-01-15 07:00:00"),  # local time, west of UTC
        ("2027-01-15 14:00:00", "capped", "2027-01-15 14:00:00"),  # and east of it
        (86_400_123, "too_old", "86400123"),  # uptime
        ("<soon>", "unreadable", "<soon>"),
    ],
)
def test_a_source_with_a_wrong_clock_is_counted_logged_and_shown(time, kind, example, caplog):
    pairs = (Pair("size", time="t"), Pair("", "count()", "count()", time="t", every=1))
    pipeline = RollupPipeline(configure(*pairs))
    send(pipeline, 0, t=NOON - 200)
    send(pipeline, 0, t=NOON + 5)
    send(pipeline, 0, 7, t=time)
    pipeline.turn(1)
    assert pipeline.counted("odd_times", "kind") == {kind: 7}
    assert "flows[0]: 7 records, such as one with 't' of " in caplog.text
    assert example in caplog.text

    pipeline.restart(NOON + 2)
    pipeline.turn(2)
    assert "3.4% of the newest records have odd times" in pipeline.page(2)
    assert example in pipeline.page(2)


def test_old_timestamps_are_odd_when_they_come_live_and_not_in_a_backlog():
    pipeline = RollupPipeline(configure(Pair("size"), COUNTS))
    send(pipeline, -86_400)
    pipeline.turn(0)
    assert pipeline.counted("odd_times", "kind") == {}
    send(pipeline, -600, 7)
    pipeline.turn(1)
    assert pipeline.counted("odd_times", "kind") == {"too_old": 7}
