import pytest

from cotail_consumer.config.load import load
from cotail_consumer.config.model import Rule
from cotail_consumer.config.pairs import Purpose
from cotail_consumer.errors import ConfigError

HOSTS = ["receivers", "senders", "receiver_flows"]
FANOUT = "[[pair]]\nname = 'fanout'\nevery = '1s'\ny = 'count()'\n"


@pytest.fixture
def pairs(tmp_path):
    def loaded(file="", purpose=Purpose.SERVICE, environ=None, **flags):
        (path := tmp_path / "cotail.toml").write_text(file)
        flags = {f"--{name}": value for name, value in flags.items()}
        config = load({"--topic": "t", "--config": path, **flags}, environ or {}, None, purpose)
        return {pair.name: pair for pair in config.pairs}

    return loaded


def test_hosts_adds_its_rollups_beside_the_other_pairs(pairs):
    plain = pairs()["bytes_vs_packets"]
    assert (plain.findings, plain.rule) == (
        False,
        Rule(4, 3, 3600, 7 * 86_400, ("upper", "low_high")),
    )
    for got in (
        pairs(hosts=True),
        pairs("[input]\nhosts = true"),
        pairs(environ={"COTAIL_HOSTS": "1"}),
    ):
        assert got.pop("bytes_vs_packets") == plain
        assert [
            (p.name, p.key, p.x, p.y, p.every, p.max_keys, p.findings) for p in got.values()
        ] == [
            ("receivers", "dst", "sum(bytes)", "distinct(src)", 60, 0, True),
            ("senders", "src", "sum(bytes)", "distinct(dst, dst_port)", 60, 0, True),
            ("receiver_flows", "dst", "sum(bytes)", "count()", 60, 0, True),
        ]
    assert pairs("[input]\nhosts = true", environ={"COTAIL_HOSTS": "false"}) == pairs()


def test_with_hosts_the_flags_for_rollups_go_to_its_pairs_alone(pairs):
    flags = {
        "every": "10s",
        "grace": "3s",
        "factor": "8",
        "others": "5",
        "period": "10m",
        "history": "1d",
    }
    got = pairs(FANOUT, hosts=True, key="exporter", tail=("upper",), **flags)
    assert list(got) == ["fanout", *HOSTS]
    assert got["fanout"] == pairs(FANOUT, key="exporter")["fanout"]
    own = got["receivers"]
    assert (own.key, own.every, own.grace, own.rule) == (
        "dst",
        10,
        3,
        Rule(8, 5, 600, 86_400, ("upper",)),
    )
    assert pairs(hosts=True, y="count()", every="1s")["sum(bytes)_vs_count()"].every == 1


def test_a_table_with_the_name_of_a_host_pair_tunes_it(pairs):
    file = (
        "[[pair]]\nname = 'receivers'\nfactor = 6\nwhere = { dst = '10.0.0.0/8' }\n"
        "[[pair]]\nname = 'senders'\nfindings = false\n"
    )
    for got in (pairs(file, hosts=True), pairs(file, Purpose.FINDINGS)):
        assert "senders" not in got
        for name in ("receivers", "receiver_flows"):
            assert (got[name].rule.factor, got[name].where) == (6, {"dst": {"10.0.0.0/8"}})
    assert pairs("[[pair]]\nname = 'receivers'")["receivers"].every is None


@pytest.mark.parametrize(
    ("file", "flags", "names"),
    [
        ("", {}, HOSTS),
        ("[[pair]]\nname = 'size'", {}, HOSTS),
        ("[[pair]]\nx = 'bytes'\nfindings = false", {}, HOSTS),
        (FANOUT, {}, ["fanout"]),
        (FANOUT + "findings = false", {}, HOSTS),
        (FANOUT, {"hosts": True}, ["fanout", *HOSTS]),
        ("", {"y": "count()"}, ["sum(bytes)_vs_count()"]),
        ("", {"key": "exporter"}, ["sum(bytes)_vs_sum(packets)"]),
        ("", {"key": "dst/24"}, ["sum(bytes)_vs_distinct(src)"]),
    ],
)
def test_what_the_findings_command_judges(pairs, file, flags, names):
    got = pairs(file, Purpose.FINDINGS, **flags)
    assert list(got) == names
    assert all(pair.findings and pair.every for pair in got.values())


def test_a_host_pair_with_other_fields_is_a_rollup_of_the_user_s_own(pairs):
    got = pairs("[[pair]]\nname = 'senders'\ny = 'distinct(dst)'", hosts=True)
    assert [got[name].of_hosts for name in HOSTS] == [True, False, True]


def test_analyze_leaves_the_host_pairs_out(pairs):
    file = "[input]\nhosts = true\n[[pair]]\nname = 'senders'\nfactor = 9"
    (pair,) = pairs(file, Purpose.ANALYSIS, every="5s").values()
    assert (pair.name, pair.every) == ("sum(bytes)_vs_sum(packets)", 5)


def test_where_as_a_flag_or_a_variable(pairs):
    expected = {"proto": {"TCP", "UDP", "ICMP"}, "dst": {"10.0.0.0/8", "::1"}}
    flags = ("proto=TCP,UDP", "dst = 10.0.0.0/8, ::1", "proto=ICMP")
    for got in (pairs(hosts=True, where=flags), pairs(environ={"COTAIL_WHERE": ",".join(flags)})):
        assert [pair.where for pair in got.values()] == [expected] * len(got)


def test_the_rule_can_change_without_losing_a_pair_s_state(pairs):
    before, after = pairs(hosts=True), pairs(hosts=True, factor="9", others="7")
    assert [p.fingerprint for p in before.values()] == [p.fingerprint for p in after.values()]


@pytest.mark.parametrize(
    ("file", "flags", "cause"),
    [
        ("", {"hosts": True, "factor": "1"}, "--factor is '1'. It must be a number above 1"),
        ("", {"hosts": True, "factor": "nan"}, "a number above 1"),
        ("", {"hosts": True, "others": "0"}, "a whole number from 1 up"),
        ("", {"hosts": True, "others": "1001"}, "at most 1000"),
        ("", {"hosts": True, "tail": ("lower",)}, "where findings cannot look"),
        ("", {"hosts": True, "period": "30s"}, "a bucket of 1m does not fit in a period of 30s"),
        ("", {"hosts": True, "history": "10m"}, "a period of 1h does not fit in a history of 10m"),
        ("", {"factor": "8"}, "--factor is for findings. Give --hosts or --findings too"),
        ("", {"network": ("10.0.0.0/8",)}, "--network is for findings"),
        ("", {"hosts": True, "ignore": ("10.0.0.0/33",)}, "an address or a range"),
        ("", {"hosts": True, "findings-topic": "t"}, "names t, which cotail uses otherwise"),
        ("[findings]\nfloors = { peers = 9 }", {"hosts": True}, "for some of receivers, "),
        ("[findings]\nfloors = { senders = 0 }", {"hosts": True}, "numbers above 1"),
        ("[[pair]]\nname = 'senders'\nevery = '5s'", {"hosts": True}, "the same every, grace"),
        ("", {"findings": True}, "--findings is for a rollup"),
        ("[[pair]]\nfactor = 8", {}, "factor is for a rollup"),
        ("[input]\nhosts = 'all'", {}, "hosts is 'all'. It must be true or false"),
        *(
            ("", {"where": (text,)}, "as FIELD=VALUE")
            for text in ("TCP", "a=", "=1", "a~=1", "a==1")
        ),
        ("", {"where": ("dst=10.0.0.0/33",)}, "at most 32 bits for IPv4"),
    ],
)
def test_wrong_settings_are_named(pairs, file, flags, cause):
    with pytest.raises(ConfigError, match=cause):
        pairs(file, **flags)
