"""A real `--hosts` group of release 0.1.0 opens whole, and goes on."""

import pytest

from cotail_consumer.config.hosts import HOST_PAIRS, SIGNALS
from cotail_consumer.config.load import load
from support import stored_group
from support.model import NOON
from support.stored_group import CLIENTS, FLAGS, RATE, SAMPLE, SERVERS, opened, send, usual

STOPPED = SAMPLE.stopped - NOON


def go_on(pipeline, minutes, more=()):
    """It reads so many minutes of further flows, and returns the time at which all have closed."""
    send(pipeline, [*usual(SAMPLE.stop, SAMPLE.stop + 60 * minutes), *more])
    pipeline.idle(now := STOPPED + 60 * minutes, 90)
    return now + 90


def named(pipeline, now):
    return {(each["key"], each["pair"]) for each in pipeline.findings(now)["findings"]}


def test_the_default_fingerprints_never_change():
    assert {pair.name: pair.fingerprint for pair in load(FLAGS, {}).pairs} == {
        "bytes_vs_packets": "0839f8af36f9e2e6",
        "receivers": "eefc033ca5624574",
        "senders": "f10b4a046d0f3b12",
        "receiver_flows": "71caf778c42313ce",
    }


def armed(metrics):
    return {
        name
        for name, is_learning in metrics.by("pair", "findings_learning").items()
        if not is_learning
    }


def test_an_exporter_gives_the_figures_that_the_release_gave():
    pipeline = opened()
    counts = pipeline.scrape(SAMPLE.stopped).by("pair", "window_pairs", window="all")
    assert counts == SAMPLE.pairs
    assert not pipeline.findings(STOPPED)["complete"]  # No judge has run yet.


def test_its_open_buckets_close_and_the_alert_is_armed_at_once():
    pipeline = opened()
    now = go_on(pipeline, 5)
    assert named(pipeline, now) == {(SERVERS[1], "receivers")}
    flows = usual(SAMPLE.start, SAMPLE.stop + 300)
    flows += [each for flood in SAMPLE.floods for each in stored_group.flood(*flood)]
    cells = {(stored_group.time_of(each) // 60, each["dst_addr"]) for each in flows}
    metrics = pipeline.scrape(NOON + now)
    counts = metrics.by("pair", "window_pairs", window="all")
    assert counts["bytes_vs_packets"] == len(flows)
    # In the minute of the upgrade, a host may have one pair from each release.
    assert 0 <= counts["receivers"] - len(cells) <= len(SERVERS)
    assert (armed(metrics), pipeline.rejected()) == (HOST_PAIRS.keys(), {})
    assert list(metrics.by("key", "finding_alert")) == [SERVERS[1]]
    assert not any(key.startswith("history/") for key in pipeline.topic)


def test_what_was_usual_stays_usual_and_the_other_signals_are_armed_a_day_later():
    pipeline, hour = opened(), 3600
    send(pipeline, usual(SAMPLE.stop, SAMPLE.stop + 26 * hour)[::7])
    pipeline.idle(now := STOPPED + 26 * hour, 90)
    assert named(pipeline, now + 90) == {(SERVERS[1], "receivers")}
    assert armed(pipeline.scrape(NOON + now + 90)) == SIGNALS.keys()


def named_after(more, flags=None, minutes=5):
    """The hosts that are named for the minutes after the upgrade, beside the stored floods."""
    pipeline = opened(flags)
    now = go_on(pipeline, minutes, more)
    return {key for key, _ in named(pipeline, now)} - {*SERVERS[:2]}, pipeline.findings(now)


def test_scaling_names_no_host_for_the_step_and_says_what_it_did_to_the_history():
    hosts, findings = named_after([])
    assert hosts == set()
    assert {each["rescaled_by"] for each in findings["pairs"].values()} == {RATE}


def test_an_upload_of_20_gb_behind_the_sampling_router_is_found_only_if_it_is_scaled():
    sampled = (20 * 10**9 // RATE, 20 * 10**9 // 1400 // RATE)
    upload = [stored_group.flow(SAMPLE.stop + 2 * 3600, CLIENTS[0], SERVERS[-1], *sampled)]
    assert named_after(upload, minutes=125)[0] == {CLIENTS[0]}
    hosts, unscaled = named_after(upload, {"--scale-sampled": False}, minutes=125)
    assert (hosts, {each["rescaled_by"] for each in unscaled["pairs"].values()}) == (set(), {1})


@pytest.mark.parametrize("flags", [{"--grace": "30s"}, {"--epsilon": 0.05}, {"--key": "proto"}])
def test_a_harmless_change_may_come_with_the_upgrade(flags):
    pipeline = opened(flags)
    metrics = pipeline.scrape(NOON + go_on(pipeline, 5))
    counts = metrics.by("pair", "window_pairs", window="all")
    assert all(counts[name] > stored for name, stored in SAMPLE.pairs.items())
    assert armed(metrics) == HOST_PAIRS.keys()
