"""Examples in panes: how they merge, and that each record counts once."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cotail_consumer.config.model import Pair, Window
from cotail_consumer.records.points import Origins, Points
from cotail_consumer.records.values.labels import to_labels
from cotail_consumer.state.encoding import decode_pane
from cotail_consumer.state.examples import Examples
from support.examples import first_window, ordinary, played, spread_over
from support.model import NOON, configure
from support.rollup_model import RollupPipeline

KEYED = Pair("size", key="exporter")
KEYS = {"a", "b"}


def points(seed, count=3000):
    rng = np.random.default_rng(seed)
    x, y = np.round(rng.standard_cauchy((2, count)))
    x[:3] = np.inf, -np.inf, -0.0
    keys = to_labels(rng.choice([b"a", b"b", b"c", b""], count, p=[0.9, 0.05, 0.03, 0.02]).tolist())
    lots = rng.random(count).astype(np.float32)
    origins = Origins(("n",), lots, np.arange(count), lambda rows: [(f"{n}",) for n in rows])
    return Points(x, y, np.zeros(count), keys, None, origins)


@pytest.mark.parametrize("seed", range(10))
def test_the_merge_is_the_same_in_any_order_and_through_bytes(seed):
    rng, whole = np.random.default_rng(seed), points(seed)
    pieces = np.array_split(rng.permutation(len(whole)), rng.integers(2, 30))
    parts = [Examples.merged([], KEYS, whole.take(rows)) for rows in pieces]
    while len(parts) > 1:
        rng.shuffle(parts)
        size = rng.integers(2, 5)
        parts[:size] = [Examples.from_bytes(Examples.merged(parts[:size], KEYS).to_bytes())]
    assert parts[0].to_bytes() == Examples.merged([], KEYS, whole).to_bytes()


def test_each_cell_of_each_key_keeps_its_count():
    whole = points(0)
    kept = Examples.merged([], KEYS, whole)
    assert (list(kept.keys.names), len(kept.x) < 1000) == (["", "a", "b"], True)
    for key in KEYS:
        own = whole.keys.where(key.__eq__) & (whole.x >= 4) & (whole.y < 0)
        shown = kept.keys.where(key.__eq__) & (kept.x >= 4) & (kept.y < 0)
        assert kept.weights[shown].sum() == pytest.approx(own.sum())


def stored_examples(pipeline):
    checkpoint = pipeline.state_records.checkpoint(pipeline.sources[0])
    panes = {slot: decode_pane(parts) for (_, slot), parts in checkpoint.panes.items()}
    return {slot: pane.examples[0].to_bytes() for slot, pane in panes.items() if pane.examples}


@pytest.mark.parametrize("seed", range(4))
def test_faults_and_other_batches_give_the_same_examples(seed):
    flows, rng = spread_over(ordinary(3000), 90), np.random.default_rng(seed)
    troubled = RollupPipeline(configure(KEYED), closers=0)
    troubled.produce(flows)
    troubled.commit(90)
    while troubled.state_records.checkpoint(troubled.sources[0]).head.next_offset < len(flows):
        troubled.consume(90, most=rng.integers(1, 500))
        troubled.commit(90, stored=rng.random() < 0.5)
        if rng.random() < 0.4:
            troubled.restart(NOON + 90)
    calm = played(configure(KEYED), flows)
    assert stored_examples(troubled) == stored_examples(calm) != {}


@pytest.mark.parametrize("size", [1, 3, 200])
def test_an_example_has_its_own_record_s_fields_however_many_share_a_message(size):
    pipeline = RollupPipeline(configure(), closers=0)
    flows = [{"bytes": n, "packets": n % 97, "src": f"host-{n}"} for n in range(2400)]
    for at in range(0, len(flows), size):
        message = [*flows[at : at + size], *[{"src": "no numbers"}] * (size > 1)]
        pipeline.append(0, json.dumps(message).encode(), round(1000 * NOON))
    for _ in range(4):
        pipeline.turn(1, most=len(pipeline.logs[0]) // 3)
    pool = first_window(pipeline, 1).total.pool
    names, code = pool.texts["src"]
    assert [names[at] for at in code] == [f"host-{x:.0f}" for x in pool.x]
    assert pool.pairs == len(flows)


def test_a_described_field_that_cannot_be_read_costs_no_pair():
    pipeline = RollupPipeline(configure(), closers=0)
    for src in (b"true", b"1e999", b'{"a": [1]}', b'"\\u001b[2J' + b"x" * 9999 + b'"'):
        pipeline.append(0, b'{"bytes": 1, "packets": 1, "src": %s}' % src, round(1000 * NOON))
    pipeline.turn(1)
    pool = first_window(pipeline, 1).total.pool
    assert pool.pairs == 4
    assert all(name.isprintable() and len(name) <= 128 for name in pool.texts["src"].names)


def test_they_leave_with_the_longest_window():
    pipeline = played(configure(KEYED), spread_over(ordinary(500), 60))
    pipeline.turn(3000)
    assert len(stored_examples(pipeline)) == 1
    pipeline.turn(4000)
    assert not stored_examples(pipeline)
    pipeline.produce(spread_over(ordinary(500), 60))  # These are too late for any window.
    pipeline.turn(4001)
    assert not stored_examples(pipeline)


@pytest.mark.parametrize(
    "pair", [replace(KEYED, describe=()), replace(KEYED, windows=(Window(None),))]
)
def test_none_are_kept_if_none_is_wanted(pair):
    assert not stored_examples(played(configure(pair), spread_over(ordinary(500), 60)))


def test_a_pair_that_is_dropped_keeps_none():
    pipeline = played(configure(KEYED), spread_over(ordinary(500), 60))
    pipeline.reconfigure(60, configure(Pair("other", x="src_port")))
    pipeline.turn(60)
    assert not stored_examples(pipeline)
