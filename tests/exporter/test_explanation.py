"""Who is in a live tail, held against counting, and when that is a cause."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cotail_consumer.config.model import TAILS, Pair, Window
from cotail_consumer.exporter.routes import Routes
from cotail_consumer.web.server import HttpError
from support.examples import VICTIM, by_counting, ordinary, played, spread_over, with_flood
from support.model import NOON, configure

KEYED = Pair("size", key="exporter")
FLOWS = ordinary(18_000)


def explain(pipeline, now=300, **query):
    routes = Routes(pipeline.config, lambda: pipeline.snapshot(NOON + now)).routes
    return json.loads(routes["/explain"].answer({"window": "5m"} | query).body)


def causes(pipeline, now=300, **labels):
    found = pipeline.scrape(NOON + now).where(window="5m", **labels).named("tail_cause_info")
    return {sample.labels["cause"] for sample in found}


@pytest.fixture(scope="module")
def flooded():
    flows = with_flood(FLOWS, 200, VICTIM | {"exporter": "edge-2"})
    return flows, played(configure(KEYED), spread_over(flows), partitions=2)


@pytest.fixture(scope="module")
def painted():
    """Each record's port says roughly where it lies, so every part has its leaders."""
    x, y = np.exp(np.random.default_rng(0).normal(8, 1, (2, len(FLOWS)))).round().tolist()
    flows = [
        each | {"bytes": a, "packets": b, "dst_port": int(a > b) + 2 * (n % 3 == 0)}
        for n, (each, a, b) in enumerate(zip(FLOWS, x, y, strict=True))
    ]
    return flows, played(configure(KEYED), spread_over(flows), partitions=3)


@pytest.mark.parametrize("key", [None, "edge-1"])
@pytest.mark.parametrize("tail", TAILS)
def test_shares_are_those_of_counting(painted, tail, key):
    flows, pipeline = painted
    flows = [each for each in flows if key in (None, each["exporter"])]
    found = explain(pipeline, tail=tail, level="0.1", key=key or "")["explanation"]
    ports = [each for each in found if each["field"] == "dst_port"]
    assert {each["part"] for each in ports} == {"both", "x", "y"}
    for each in ports:
        counted = by_counting(flows, tail, 0.1, each["part"], "dst_port")[each["value"]]
        assert each["share"] == pytest.approx(counted, abs=0.12 if each["part"] == "both" else 0.08)
        assert (each["key"], each["tail"], each["examples"] >= 5) == (key, tail, True)
    assert [each["share"] for each in found] == sorted((e["share"] for e in found), reverse=True)
    assert not [each for each in found if each["field"] in ("src", "dst")]


def test_a_flood_is_named_for_its_key_and_for_no_other(flooded):
    flows, pipeline = flooded
    own = [each for each in flows if each["exporter"] == "edge-2"]
    share = by_counting(own, "upper", 0.01, "y", "dst")[VICTIM["dst"]]
    (cause,) = causes(pipeline, key="edge-2", level="0.01")
    said, percent = cause.replace("%", "").partition(", ")[::2]
    assert said == "Of the flows with many packets but few bytes"
    assert percent.endswith(" go to 192.0.2.9, port 53.")
    assert int(percent.removeprefix("over").split()[0]) == pytest.approx(100 * share, abs=5)
    assert (causes(pipeline, key="edge-1"), bool(causes(pipeline, key=""))) == (set(), True)

    found = explain(pipeline, key="edge-2", level="0.01")
    record = next(each["record"] for each in found["examples"] if each["part"] == "y")
    assert (record["dst"], record["bytes"] / record["packets"]) == (VICTIM["dst"], 40)
    assert (found["complete"], found["notes"]) == (True, [])


@pytest.mark.parametrize(
    ("shared", "deed"),
    [
        ({"src": "198.51.100.7"}, "come from 198.51.100.7 and go to port 443."),
        ({"dst_port": 11_211}, "go to port 11211."),
        (
            {"src_port": 161, "dst": "192.0.2.9"},
            "come from port 161 and go to 192.0.2.9, port 443.",
        ),
    ],
)
def test_a_flood_need_have_no_victim(shared, deed):
    pipeline = played(configure(), spread_over(with_flood(FLOWS[:9000], 100, shared)))
    (cause,) = causes(pipeline, level="0.01")
    assert cause.endswith(deed)


def test_ordinary_traffic_that_a_large_flood_pushes_aside_is_not_blamed():
    flows = with_flood(with_flood(FLOWS[:9000], 3, packets=(1, 2)), 50)
    assert all("192.0.2.9" in each for each in causes(played(configure(), spread_over(flows))))


def after_half_an_hour(usual, then):
    flows = spread_over(usual, 1800) + spread_over(then, 330, since=1800)
    return causes(played(configure(), flows), now=2130, level="0.05")


def test_one_who_is_always_in_the_tail_is_no_cause():
    flows = with_flood(FLOWS, 70)
    assert causes(played(configure(), spread_over(flows[:4000])), level="0.05")
    assert not after_half_an_hour(flows[:14_000], flows[14_000:])


def test_a_rise_has_its_cause_in_both():
    apart = [each | {"bytes": FLOWS[n - 1]["bytes"]} for n, each in enumerate(FLOWS)]
    bulk = with_flood(apart[14_000:], 25, size=1500)
    (cause,) = after_half_an_hour(apart[:14_000], bulk)
    assert cause.startswith("Of the flows with many bytes and many packets, ")
    assert cause.endswith("go to 192.0.2.9, port 53.")


def test_a_long_flood_keeps_its_cause():
    flows = with_flood(FLOWS, 15)
    assert after_half_an_hour(flows[:14_000], flows[14_000:])


def test_a_rollup_s_example_is_its_key_and_its_time():
    pair = Pair("hosts", "sum(bytes)", "sum(packets)", key="dst", max_keys=0, every=1, grace=1)
    pipeline = played(configure(pair), spread_over(with_flood(FLOWS[:9000], 40), 200))
    pipeline.idle(210)
    found = explain(pipeline, 285, level="0.05", tail="upper")
    (cause,) = found["causes"]
    assert (cause["part"], cause["match"]) == ("y", {"dst": "192.0.2.9"})
    assert cause["sentence"].startswith("Of the buckets with high sum(packets) but not high sum(b")
    assert found["examples"][0]["record"]["time"].startswith("2027-01-15T12:0")


def test_state_from_before_has_no_examples_and_says_so():
    flows = spread_over(FLOWS[:4000], 120)
    pipeline = played(configure(Pair("size", describe=())), flows[:2000])
    assert "`describe` is none" in explain(pipeline, 60)["notes"][0]
    pipeline.reconfigure(60, configure())
    found = explain(pipeline, 60)
    assert (found["explanation"], found["complete"]) == ([], False)
    assert found["notes"][0].startswith("There are no examples")
    found = explain(played(None, flows[2000:], pipeline=pipeline), 120)
    assert found["notes"][0].startswith("The examples are of only 2,000 of the 4,000 pairs.")


def test_all_keeps_none_and_wrong_questions_are_named(flooded):
    _, pipeline = flooded
    found = explain(pipeline, window="all")
    assert (found["explanation"], found["examples"]) == ([], [])
    assert "`all` keeps no examples" in found["notes"][0]
    for wrong, message in {"tail": "give tail=", "level": "give tail=", "key": "busiest"}.items():
        with pytest.raises(HttpError, match=message):
            explain(pipeline, **{wrong: "7"})


def test_margins_and_thresholds_stand_beside_each_series(flooded):
    flows, pipeline = flooded
    scrape = pipeline.scrape(NOON + 300).where(window="5m", level="0.05")
    own = scrape.where(key="edge-1")
    assert 0.03 < own.value("key_tail_dependence_margin", tail="upper") < 0.15
    assert 0.02 < scrape.value("tail_dependence_margin", tail="upper") < 0.1
    edge = np.quantile([each["packets"] for each in flows if each["exporter"] == "edge-1"], 0.95)
    assert own.value("key_tail_threshold", axis="y") == pytest.approx(edge, rel=0.03)


def test_each_pair_has_the_tails_levels_and_windows_that_it_chooses():
    chosen = {"tails": ("lower", "low_high"), "levels": (0.2,), "windows": (Window(60),)}
    config = configure(KEYED, replace(KEYED, name="own", x="src_port", **chosen))
    scrape = played(config, spread_over(FLOWS[:6000], 60)).scrape(NOON + 60)

    def series(name, pair):
        found = scrape.where(pair=pair).named(name)
        return [{each.labels[label] for each in found} for label in ("tail", "level", "window")]

    usual = [{"0.05", "0.01"}, {"5m", "1h", "all"}]
    assert series("tail_dependence", "size") == [set(TAILS), *usual]
    assert series("key_tail_dependence", "size") == [{"upper"}, *usual]
    for name in ("tail_dependence", "key_tail_dependence"):
        assert series(name, "own") == [{"lower", "low_high"}, {"0.2"}, {"1m"}]
    assert set(scrape.by("window", "window_complete").values()) == {1}


def test_a_key_s_tail_that_ties_decide_has_series_only_if_it_is_named():
    flows = spread_over([each | {"packets": 1} for each in FLOWS[:3000]], 60)
    for pair, is_there in ((KEYED, False), (replace(KEYED, tails=("upper",)), True)):
        scrape = played(configure(pair), flows).scrape(NOON + 60)
        assert bool(scrape.named("key_tail_dependence")) is is_there
