import pytest

from cotail_consumer.config import values
from cotail_consumer.config.load import load
from cotail_consumer.config.model import Pair
from cotail_consumer.errors import ConfigError

TOPIC = '[input]\ntopics = ["flows"]\n'
TWO_PAIRS = TOPIC + '[[pair]]\nname = "a"\n[[pair]]\nname = "b"\ny = "seconds"\n'


@pytest.fixture
def configured(tmp_path):
    def configured(text, flags=None, **environ):
        (path := tmp_path / "cotail.toml").write_text(text)
        return load({"--config": str(path), **(flags or {})}, environ)

    return configured


def test_defaults():
    config = load({"--topic": ("flows",)}, {})
    assert config.pairs == (Pair("bytes_vs_packets", "bytes", "packets", None, 50, {}, 0.02),)
    assert (config.state_topic, config.start) == ("cotail.state", "earliest")
    assert (config.checkpoint_every, config.levels) == (5, (0.05, 0.01, 0.001))
    assert list(map(str, config.windows)) == ["5m", "1h", "all"]


def test_flags_beat_variables_which_beat_the_file(configured):
    config = configured(
        TOPIC + 'group = "file"\nstart = "latest"\n[[pair]]\nx = "file"\ny = "file"\nkey = "file"\n'
        '[kafka]\nclient.id = "file"\n"client.rack" = "file"\n"linger.ms" = 7',
        {"--x": "flag", "--kafka-option": ("client.id=flag",), "--level": ()},
        COTAIL_X="variable",
        COTAIL_Y="variable",
        COTAIL_GROUP="",
        COTAIL_LEVEL="0.1, 0.2",
        COTAIL_KAFKA_OPTION="client.id=variable 'client.rack=a variable'",
        COTAIL_BOOTSTRAP_SERVERS="kafka:9092",
    )
    assert config.pairs == (Pair("flag_vs_variable", "flag", "variable", "file"),)
    assert (config.group, config.start, config.levels) == ("file", "latest", (0.1, 0.2))
    assert config.kafka == {
        "bootstrap.servers": "kafka:9092",
        "client.id": "flag",
        "client.rack": "a variable",
        "linger.ms": "7",
    }


def test_flags_adjust_every_pair_unless_they_describe_one(configured):
    pairs = configured(TWO_PAIRS, {"--epsilon": "0.1"}).pairs
    assert [(pair.name, pair.epsilon) for pair in pairs] == [("a", 0.1), ("b", 0.1)]
    assert configured(TWO_PAIRS, {"--x": "octets"}).pairs == (Pair("octets_vs_packets", "octets"),)


def test_variables_in_the_file(configured):
    config = configured(
        '[input]\ntopics = ["${SITE}-flows"]\n[[pair]]\nmax_keys = "${KEYS}"\n'
        '[kafka]\n"security.protocol" = "SSL"\n"sasl.password" = "${SECRET}$${SITE}$5"',
        SITE="oslo",
        KEYS="7",
        SECRET="${SITE}",
    )
    assert (config.topics, config.pairs[0].max_keys) == (("oslo-flows",), 7)
    assert config.kafka["sasl.password"] == "${SITE}${SITE}$5"
    assert "$5" not in repr(config)


def test_a_fingerprint_follows_the_meaning_and_not_the_spelling(configured):
    def fingerprint(text):
        return configured(TOPIC + text).pairs[0].fingerprint

    same = ["where = {a.b = [6, 'x'], c = 1}", "name = 'n'\nwhere = {c = '1', 'a.b' = ['x', '6']}"]
    assert len({fingerprint(f"[[pair]]\n{text}") for text in same}) == 1
    changes = ["", "x = 'a'", "y = 'a'", "key = 'a'", "where = {a = 1}"]
    assert len({fingerprint(f"[[pair]]\n{change}") for change in changes}) == len(changes)
    harmless = ["[[pair]]", "[[pair]]\nepsilon = 0.1", "time = 'a'"]
    assert len(set(map(fingerprint, harmless))) == 1


def test_windows_have_one_spelling(configured):
    config = configured(TOPIC + '[report]\nwindows = ["60m", "1h", "1h30m", "1.5m", "1w", "all"]')
    assert list(map(str, config.windows)) == ["1h", "90m", "90s", "7d", "all"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0", "127.0.0.1:0"),
        (9764, "127.0.0.1:9764"),
        (":80", "0.0.0.0:80"),
        ("[::1]:80", "[::1]:80"),
    ],
)
def test_addresses(written, meant):
    assert str(values.address(written)) == meant


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_as_people_save_it(tmp_path, caplog, encoding, line_end):
    lines = ["[Input]", "TOPICS = ['flows']", "preset = 'Zeek '", "[[pair]]", "' x' = 'Größe'"]
    (path := tmp_path / "cotail.toml").write_bytes(line_end.join(lines).encode(encoding))
    assert load({"--config": path}, {}).pairs == (Pair("Größe_vs_packets", "Größe", preset="zeek"),)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_schema_is_found_beside_the_file_that_names_it(configured, tmp_path):
    text = TOPIC + "schema = 'flow.avsc'"
    assert configured(text).syntax.schema == tmp_path / "flow.avsc"
    assert str(configured(text, {"--schema": "other.avsc"}).syntax.schema) == "other.avsc"


def test_a_preset_is_part_of_a_pairs_definition_and_a_format_is_not(configured):
    def fingerprint(setting):
        return configured(TOPIC + setting).pairs[0].fingerprint

    assert fingerprint("") == fingerprint("preset = 'none'") == fingerprint("format = 'protobuf'")
    assert fingerprint("") != fingerprint("preset = 'zeek'")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[input", "is not TOML: .*Write key"),
        ("[imput]", "'imput'. Did you mean 'input'"),
        ("[input]\ntopic = 'a'", r"\[input\] topic is unknown. Did you mean 'topics'"),
        (TOPIC + "x = 'a'", r"\[input\] x is unknown. Move it under \[\[pair\]\]"),
        ("topics = ['a']", r"'topics'. Move it under \[input\]"),
        (TOPIC + "[pair]", r"write 'pair' as the header \[\[pair\]\]"),
        ("[input]\ntopics = []", r"topics is \[\]. It must be at least one"),
        ("[input]\ntopics = ['^a.*']", "topics is .* It must be a name of letters"),
        ("[input]\ntopics = ['cotail.state']", "topics names cotail.state.* another group"),
        (TOPIC + "start = 'now'", "start is 'now'. It must be 'earliest' or 'latest'"),
        (
            TOPIC + "checkpoint_every = 5",
            "checkpoint_every is 5. It must be a duration with its unit",
        ),
        (TOPIC + "group = '${NOPE}'", "group reads the variable NOPE, which is not set. Set it"),
        (TWO_PAIRS + "epsilon = 2", r"\[\[pair\]\] 2: epsilon is 2. It must be a number between"),
        (TWO_PAIRS + "max_keys = true", "max_keys is True. It must be a whole number"),
        (TWO_PAIRS + "where = 'TCP'", "where is 'TCP'. It must be fields with the values"),
        (TWO_PAIRS + "[[pair]]\nname = 'a'", "3: name makes a second pair called 'a'. Give"),
        (TOPIC + "[[pair]]\n[[pair]]", "2: name makes a second pair called 'bytes_vs_packets'"),
        (TOPIC + "[report]\nwindows = ['5s']", "windows is .* from 10s up"),
        (TOPIC + "[report]\nlevels = [nan]", "levels is .* between 0 and 1"),
        (TOPIC + "[report]\nlisten = 'a:99999'", "listen is .* HOST:PORT"),
        (TOPIC + "[kafka]\n'group.id' = 'g'", "group.id cannot be set: use --group"),
        (TOPIC + "[kafka]\ntopic.acks = 0", "acks cannot be set: .* counts once. Remove it"),
        (TOPIC + "[kafka]\nsasl.pasword = 'hunter2'", "pasword .* Did you mean 'sasl.password'"),
        (TOPIC + "[kafka]\nsecurity.protocol = 'hunter2'", "security.protocol is refused"),
        (TOPIC + "[kafka]\nlinger.ms = '${SECRET}'", "linger.ms is refused"),
        (TOPIC + "[kafka]\nlinger.ms = -4", r"linger.ms is refused .* range \S+\d\.\Z"),
        (TOPIC + "[kafka]\nsasl.jaas.config = 'hunter2'", r"config is refused .*\w\.\Z"),
        (TOPIC + "[kafka]\nerror_cb = 'print'", "error_cb is refused .* Remove it"),
        (TOPIC + "preset = 'bro'", "preset is 'bro'. It must be .*'goflow2', .* or 'none'"),
        (TOPIC + "columns = 'a,b,a'", "columns is 'a,b,a'. It must be different names"),
        (TOPIC + "delimiter = 'x'", "delimiter is 'x'. It must be 'tab', 'space'"),
        (TOPIC + "encoding = 'hex'", "encoding is 'hex'. It must be the name of a character set"),
        (TOPIC + "schema_registry = 'me:hunter2@registry'", "schema_registry must be a URL"),
        (TOPIC + "dead_letter_topic = 'flows'", "names flows, which cotail uses otherwise"),
        (TOPIC + "Topics = ['other']", "'topics' is there twice"),
        (TOPIC + "start = '${SECRET}'", r"start is '\$\{SECRET\}'"),
    ],
)
def test_a_wrong_file_names_itself_the_key_and_the_remedy(configured, text, message):
    with pytest.raises(ConfigError, match=f"cotail.toml: .*{message}") as raised:
        configured(text, SECRET="hunter2")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("flags", "environ", "message"),
    [
        ({"--topic": ()}, {}, "no topic is named. Give --topic"),
        ({"--window": ("5m", "5")}, {}, "--window is '5m, 5'"),
        ({}, {"COTAIL_MAX_KEYS": "0"}, "COTAIL_MAX_KEYS is '0'"),
        ({}, {"COTAIL_CONFIG": "absent.toml"}, "absent.toml: cannot read"),
        ({"--kafka-option": ("hunter2",)}, {}, r"^-X takes KEY=VALUE, such as \S+$"),
        ({"--bootstrap-servers": ""}, {}, "--bootstrap-servers names no broker"),
    ],
)
def test_a_wrong_flag_or_variable_is_named(flags, environ, message):
    with pytest.raises(ConfigError, match=message):
        load({"--topic": ("flows",), **flags}, environ)


def test_a_pair_has_its_own_report_unless_a_flag_beats_it(tmp_path):
    (path := tmp_path / "own.toml").write_text(
        '[[pair]]\nname = "a"\ntails = "lower"\nlevels = [0.2]\nwindows = ["1m"]\n'
        'describe = "none"\n'
        '[[pair]]\nname = "b"\nx = "duration"\n[report]\nlevels = [0.1]\n'
    )
    flags = {"--config": str(path), "--topic": ("flows",)}
    a, b = load(flags, {}).reported
    assert (a.tails, a.levels, a.windows, a.describe) == (("lower",), (0.2,), ((60,),), ())
    assert (b.tails, b.levels, len(b.windows), b.describe[0]) == ((), (0.1,), 3, "src")
    beaten = load(flags | {"--level": ("0.3",)}, {}).reported
    assert [pair.levels for pair in beaten] == [(0.3,)] * 2
