from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from cotail_consumer.common import framing
from cotail_consumer.common.framing import BadState, Source
from cotail_consumer.config.load import load
from cotail_consumer.config.model import Pair
from cotail_consumer.state.encoding import Head
from support.model import NOON, Pipeline, configure

HEAD = "head/flows/0"
STORED = Path(__file__).parents[1] / "stored" / "state-v1.json"


def slots(records):
    """The width and the seconds from noon of each pane written, and of each deleted."""
    found = {True: set(), False: set()}
    for key, value in records.items():
        if key.startswith("pane/"):
            width, start = map(int, key.split("/")[4:6])
            found[value is not None].add((width, start - NOON) if width else "all")
    return found[True], found[False]


def test_only_changed_panes_are_written_and_the_head_comes_last():
    pipeline = Pipeline(configure())
    pipeline.feed(100, NOON)
    pipeline.feed(100, NOON + 30)
    assert slots(pipeline.checkpoint(NOON + 30)) == ({(30, 0), (30, 30)}, set())

    pipeline.feed(100, NOON + 31)
    records = pipeline.checkpoint(NOON + 31)
    assert (slots(records), list(records)[-1]) == (({(30, 30)}, set()), HEAD)

    pipeline.restart(NOON + 40)
    assert list(pipeline.checkpoint(NOON + 40)) == ["activity/flows/0", HEAD]
    pipeline.feed(100, NOON + 41, at=NOON - 1000)
    assert slots(pipeline.checkpoint(NOON + 41)) == ({(300, -1200)}, set())
    assert slots(pipeline.checkpoint(NOON + 390)) == ({(300, 0)}, {(30, 0)})
    assert slots(pipeline.checkpoint(NOON + 9000)) == ({"all"}, {(30, 30), (300, 0), (300, -1200)})


@pytest.mark.parametrize("stored", [False, True])
def test_a_commit_in_doubt_is_made_good_whatever_its_fate(stored):
    pipeline = Pipeline(configure())
    x, y = pipeline.feed(1000, NOON)
    pipeline.checkpoint(NOON, stored=stored, confirmed=False)
    assert slots(pipeline.checkpoint(NOON + 9000)) == ({"all"}, {(30, 0)})
    assert pipeline.scrape(NOON + 9000).assert_exact(x, y)


@pytest.mark.parametrize(("value", "cause"), [(None, "missing"), (b"other", "damaged")])
def test_a_head_needs_the_very_panes_that_it_lists(value, cause):
    pipeline = Pipeline(configure())
    pipeline.feed(100, NOON)
    pipeline.state_records.put(next(iter(pipeline.checkpoint(NOON))), value)
    with pytest.raises(BadState, match=f"pane/flows/0/.* is {cause}"):
        pipeline.state_records.checkpoint(Source("flows", 0))


def test_a_cut_or_altered_head_is_refused():
    head = Pipeline(configure()).checkpoint(NOON)[HEAD]
    for at in range(len(head)):
        for bad in (head[:at], head[:at] + bytes([head[at] ^ 2]) + head[at + 1 :]):
            with pytest.raises(BadState, match="damaged"):
                framing.decode(bad, Head)


STORED_PAIR = Pair(
    "size", key="k", max_keys=2, where={"proto": frozenset(["TCP", "6"])}, epsilon=0.1, time="t"
)


def stored_points():
    i = np.arange(1200)
    x = i * 7919 % 1201 + 0.0
    return (
        x,
        x // 10 + i % 17,
        NOON - np.array([10, 1000, 9000])[i // 400],
        np.array(list("aaabbc"))[i % 6],
    )


def test_format_1_opens_whole_and_goes_on():
    pipeline = Pipeline(configure(STORED_PAIR))
    for key, value in msgspec.json.decode(STORED.read_bytes(), type=dict[str, bytes]).items():
        pipeline.state_records.put(key, value)
    origin = pipeline.state_records.origin()
    assert (origin.topics["flows"].offsets, origin.home_of(Source("flows", 1))) == ((0, 7), 2)

    x, y, _, keys = stored_points()
    metrics = pipeline.scrape(NOON)
    assert metrics.by("window", "window_pairs") == {"5m": 400, "1h": 800, "all": 1200}
    assert metrics.by("window", "window_complete") == {"5m": 1, "1h": 1, "all": 1}
    assert metrics.assert_exact(x[keys == "a"], y[keys == "a"], key="a")
    assert (
        pipeline.scrape(NOON, configure(replace(STORED_PAIR, max_keys=3))).value(
            "key_missed_pairs", window="all", key="c"
        )
        == 200
    )

    pipeline.restart(NOON)
    assert pipeline.states[0].next_offset == 1200
    more = pipeline.feed(300, NOON)
    assert pipeline.settle(NOON + 9000).assert_exact(*np.hstack([(x, y), more]))


def test_fingerprints_are_those_that_released_state_is_stored_under():
    assert Pair("any name").fingerprint == "b35a61ff410531e0"
    hosts = load({"--topic": ("flows",), "--hosts": True, "--preset": "goflow2"}, {}).host_pairs
    assert {pair.name: pair.fingerprint for pair in hosts} == {
        "receivers": "eefc033ca5624574",
        "senders": "f10b4a046d0f3b12",
        "receiver_flows": "71caf778c42313ce",
    }
