"""Real files, as their collectors wrote them, with no flags."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from cotail_consumer.cli import main
from support import captures
from support.needs import capture
from support.oracle import Oracle, holds
from support.reading import STAMP, from_file, from_topic, pairs, replayed


def analyze(name, *flags):
    result = CliRunner().invoke(main, ["analyze", str(capture(name)), "--json", *flags])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def above(x, y, share):
    k = int(len(x) * share)
    high_x, high_y = (values > np.sort(values)[-k - 1] for values in (x, y))
    return high_x.sum(), high_y.sum(), (high_x & high_y).sum()


@pytest.mark.parametrize("name", captures.ANSWERS)
def test_each_capture_gives_its_known_answer(name):
    answer = captures.ANSWERS[name]
    fields = dict(zip("xy", answer.fields, strict=False))
    found = from_file(capture(name), **fields)
    x, y = np.array(found.pairs).T
    assert (found.description, len(x)) == (answer.description, answer.pairs)
    if answer.sums:
        assert (x.sum(), y.sum()) == pytest.approx(answer.sums, rel=1e-13)
        assert (above(x, y, 0.05), above(x, y, 0.01)) == answer.above

    report, oracle = analyze(name, *(f"--{a}={f}" for a, f in fields.items())), Oracle(x, y)
    assert (report["pairs"], report["rejected"]) == (answer.pairs, 0)
    assert report["estimates"] or answer.pairs < 200
    for estimate in report["estimates"]:
        truth = oracle.tail_dependence(estimate["tail"], estimate["k"])
        assert holds(estimate["low"], truth, estimate["high"])


def test_the_same_flows_from_three_formats_give_one_answer():
    names = (captures.GOFLOW2, captures.GOFLOW2_PROTOBUF, captures.PMACCT)
    for flags in ((), ("--key", "proto"), ("--key", "dst_port")):
        # A margin rests on the order of the rows, which pmacct changes.
        texts = (json.dumps(analyze(name, *flags) | {"ignored": 0}) for name in names)
        first, *others = (re.sub(r'"margin": [^,]*', "", text) for text in texts)
        assert others == [first, first]


def test_nfdumps_text_is_the_same_flows_rounded():
    rounded = np.array(from_file(capture("backbone-10k.nfdump.txt.gz")).pairs).T
    assert rounded == pytest.approx(np.array(captures.backbone()[:2])[:, :10_000], rel=0.05)


@pytest.mark.parametrize("name", [n for n, a in captures.ANSWERS.items() if a.pairs < 20_000])
def test_what_replay_sends_reads_the_same_and_has_a_time(name):
    answer = captures.ANSWERS[name]
    fields = dict(zip("xy", answer.fields, strict=False))
    preset = answer.description.partition("preset ")[2]
    got = from_topic(replayed(capture(name))[0], preset=preset, time="time", **fields)
    assert pairs(got) == from_file(capture(name), **fields).pairs
    assert (got.points.time == STAMP).sum() == (0 if preset else answer.pairs)
