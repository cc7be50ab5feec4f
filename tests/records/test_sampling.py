"""Scaling by the sampling rate."""

import json

import pytest

from cotail_consumer.config.load import load
from cotail_consumer.config.presets import PRESETS
from support.commands import analyze
from support.reading import from_topic, pairs

SAMPLED = {
    "goflow2": {"bytes": 1500, "packets": 3, "sampling_rate": 100},
    "netobserv": {"Bytes": 1500, "Packets": 3, "Sampling": 100},
    "sflowtool": {"sampledPacketSize": 1500, "packets": 3, "meanSkipCount": 100},
    "pmacct": {"bytes": 1500, "packets": 3, "sampling_rate": 100},
    "ipfixcol2": {"en0:id1": 1500, "en0:id2": 3, "iana:samplingInterval": 100},
    "ecs": {"network": {"bytes": 1500, "packets": 3}, "netflow": {"sampling_interval": 100}},
    "logstash": {"netflow": {"in_bytes": 1500, "in_pkts": 3, "sampling_interval": 100}},
    "telegraf": {"fields": {"in_bytes": 1500, "in_packets": 3, "sampling_interval": 100}},
    "vflow": {"Header": {"SmpInt": 100}, "Flows": [{"L3Octets": 1500, "PktCount": 3}]},
}


@pytest.mark.parametrize("preset", [n for n in PRESETS if PRESETS[n].origins("sampling_rate")])
def test_counters_are_scaled_unless_that_is_turned_off(preset):
    assert pairs(from_topic([SAMPLED[preset]], preset=preset)) == [(150_000, 300)]
    assert pairs(from_topic([SAMPLED[preset]], preset=preset, scaled=False)) == [(1500, 3)]


def test_a_rate_that_is_absurd_is_counted_and_not_applied(saved):
    rates = [None, 0, -5, 0.5, 2**32 - 1, "x", 1, "2"]
    flows = [{"bytes": 40, "packets": 1, "sampling_rate": rate} for rate in rates]
    assert pairs(from_topic(flows)) == [(40, 1)] * 7 + [(80, 2)]
    path = saved("\n".join(map(json.dumps, flows)))
    assert "4 flows have a sampling_rate that is no number" in analyze(path).stderr
    assert "sampling_rate" not in analyze(path, "--no-scale-sampled").stderr


@pytest.mark.parametrize(
    ("flag", "variable", "scaled"),
    [(None, "", True), (None, "false", False), (True, "false", True), (False, "true", False)],
)
def test_the_flag_beats_the_variable_either_way(flag, variable, scaled):
    flags = {"--topic": ["flows"], "--hosts": True, "--scale-sampled": flag}
    config = load(flags, {"COTAIL_SCALE_SAMPLED": variable})
    assert {pair.scaled for pair in config.pairs} == {scaled}
