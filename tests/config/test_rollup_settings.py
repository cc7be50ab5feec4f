import pytest

from cotail_consumer.config.aggregates import parse
from cotail_consumer.config.load import load
from cotail_consumer.errors import ConfigError


def loaded(**flags):
    return load({f"--{k.replace('_', '-')}": v for k, v in ({"topic": "t"} | flags).items()}, {})


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("count( )", "count()"),
        (" SUM ( flow.bytes ) ", "sum(flow.bytes)"),
        ("max(Size (KB))", "max(Size (KB))"),
        ("mean(Total Fwd Packets)", "mean(Total Fwd Packets)"),
        ("distinct(src,dst , proto)", "distinct(src, dst, proto)"),
    ],
)
def test_spellings(text, plain):
    assert str(parse(text)) == plain


@pytest.mark.parametrize(
    "text",
    [
        *("sum()", "sum(a, b)", "count(a)", "distinct()", "distinct(a,)", "avg(a)", "sum(a"),
        *("sum(a) + sum(b)", "sum(a) * 8", "sum(a))", "sum((a)", "__import__('os').getcwd()"),
    ],
)
def test_anything_else_is_refused_with_the_forms(text):
    with pytest.raises(ConfigError, match=r"--y is .* must be count\(\), sum\(f\)"):
        loaded(every="1s", y=text)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"every": "1s", "x": "bytes"}, r"Did you mean sum\(bytes\)"),
        ({"every": "60"}, "--every is '60'. It must be a duration with its unit"),
        ({"every": "0s"}, "--every is '0s'"),
        ({"every": "1.5ms"}, "whole milliseconds"),
        ({"every": "999999999w"}, "up to a year"),
        ({"grace": "1m"}, "--grace is for a rollup"),
        ({"every": "1s", "topic": "cotail.rollup"}, "the group's rollup topic"),
        ({"every": "1s", "dead_letter_topic": "cotail.rollup"}, "which cotail uses otherwise"),
    ],
)
def test_wrong_settings_are_named(flags, cause):
    with pytest.raises(ConfigError, match=cause):
        loaded(**flags)


def test_a_rollup_sums_bytes_and_packets_unless_told():
    (pair,) = loaded(every="1m").pairs
    assert (pair.name, pair.every, pair.grace) == ("sum(bytes)_vs_sum(packets)", 60, 10)


def test_without_every_nothing_is_special():
    config = loaded(x="sum(bytes)", topic="cotail.rollup")
    assert ("sum(bytes)" in config.pairs[0].fields, config.rollup_topic) == (True, None)


def test_the_grace_flag_serves_the_rollups_of_a_mixed_file(tmp_path):
    (path := tmp_path / "c.toml").write_text('[[pair]]\n[[pair]]\nevery = "1s"\n')
    plain, rollup = loaded(config=path, grace="2m").pairs
    assert (plain.fingerprint, rollup.grace) == (loaded().pairs[0].fingerprint, 120)


def test_the_fingerprint_follows_the_meaning_and_not_the_spelling():
    def fingerprint(**flags):
        return loaded(**{"every": "1m", "y": "distinct(a, b)"} | flags).pairs[0].fingerprint

    assert fingerprint() == fingerprint(every="60000ms", grace="1m", y="Distinct(a,b)")
    changes = [{}, {"every": "1s"}, {"y": "distinct(a)"}]
    assert len({fingerprint(**change) for change in changes}) == 3
