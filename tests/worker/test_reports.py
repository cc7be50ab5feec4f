"""How reports reach the judge, in memory. Times are in seconds from noon."""

from dataclasses import replace

import pytest

from cotail_consumer.config.model import Pair, Rule
from cotail_consumer.state import watches
from support.model import NOON, configure
from support.rollup_model import CLOSER, MARKER, RollupPipeline

PAIR = Pair("own", "sum(bytes)", "count()", "dst", 0, every=10, grace=2, findings=True)
HOSTS, OTHER = 30, CLOSER - 1


def pipeline_of(closers=2, **settings):
    config = configure(replace(PAIR, rule=Rule(period=60)), windows=(None,))
    pipeline = RollupPipeline(replace(config, **settings), closers=closers)
    pipeline.idle(0, 10)
    return pipeline


def play(pipeline, times, closers):
    """Every host has a flow each time. The judge's partition is the last to have its turn."""
    for now in times:
        pipeline.produce([{"time": now, "dst": f"h{n}", "bytes": 9} for n in range(HOSTS)])
        for partition in (0, *closers, CLOSER, CLOSER):
            pipeline.consume(now, partition)
            pipeline.commit(now, partition)


def awaits_all(pipeline, now):
    return not pipeline.snapshot(NOON + now).findings.standings[0].status.absent


def points(pipeline, now):
    found = pipeline.findings(now)
    return found["judged"] + found["unjudged"]


def test_a_silent_partition_is_awaited_for_a_minute():
    pipeline = pipeline_of()
    play(pipeline, range(20, 100, 10), [OTHER])
    before = points(pipeline, 90)
    play(pipeline, range(100, 150, 10), [])
    assert (points(pipeline, 140), awaits_all(pipeline, 140)) == (before, True)
    play(pipeline, [150], [])
    assert points(pipeline, 150) > before
    assert not awaits_all(pipeline, 150)


@pytest.mark.parametrize("why", ["an outage", "a new partition", "rare checkpoints"])
def test_it_has_not_stalled_if_it_had_no_time_to_report(why):
    pipeline = pipeline_of(checkpoint_every=120 if why == "rare checkpoints" else 5)
    play(pipeline, range(20, 200, 10), [OTHER])
    times = {"an outage": [900, 910], "a new partition": [200, 210]}.get(why, range(200, 320, 10))
    if why == "a new partition":
        pipeline.grow_rollup_topic(3)
    before = points(pipeline, 190)
    play(pipeline, times, [OTHER] * (why == "a new partition"))
    assert (points(pipeline, times[-1]), awaits_all(pipeline, times[-1])) == (before, True)


@pytest.mark.parametrize("reports", [1, 2], ids=["its end", "the next one's start too"])
def test_a_report_that_lacks_pieces_leaves_a_gap_and_the_judge_goes_on(reports, monkeypatch):
    monkeypatch.setattr(watches, "_PIECE_SIZE", 400)
    pipeline = pipeline_of()
    play(pipeline, range(20, 100, 10), [OTHER])
    log, starts = pipeline.logs[CLOSER], []
    for now in (100, 110):
        pipeline.produce([{"time": now, "dst": f"h{n}", "bytes": 9} for n in range(HOSTS)])
        for partition in (0, OTHER):
            pipeline.consume(now, partition)
            starts.append(len(log))
            pipeline.commit(now, partition)
    assert starts[2] - starts[1] > 1
    log[starts[1] + 1 : starts[2]] = [MARKER] * (starts[2] - starts[1] - 1)
    if reports == 2:
        log[starts[3]] = MARKER
    play(pipeline, range(120, 160, 10), [OTHER])

    whole = pipeline_of()
    play(whole, range(20, 160, 10), [OTHER])
    # The other partition has half of the hosts, and each of its reports has one bucket.
    assert points(pipeline, 150) == points(whole, 150) - reports * HOSTS / 2
    assert ("unjudged", "own") in pipeline.problems(150)


def test_what_is_read_again_after_a_jump_is_not_judged_again():
    pipeline = pipeline_of(closers=1)
    play(pipeline, range(20, 100, 10), [])
    before = points(pipeline, 90)
    pipeline.restart(NOON + 90, partition=CLOSER)
    state = pipeline.states[CLOSER]
    state.jump(state.next_offset + 1, NOON + 90)
    pipeline.consume(90, CLOSER)
    pipeline.commit(90, CLOSER)
    assert points(pipeline, 90) == before > 0
