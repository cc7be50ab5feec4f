"""Settings for a login are checked before anything connects, and no message shows a secret."""

import base64

import pytest

from cotail_consumer.config.load import load
from cotail_consumer.errors import ConfigError
from cotail_consumer.kafka import msk
from cotail_consumer.kafka.clients import Clients

OIDC = ("sasl.mechanism=OAUTHBEARER", "sasl.oauthbearer.method=oidc")
AWS_TOKENS = (*OIDC, "sasl.oauthbearer.metadata.authentication.type=aws_iam")


def loaded(*options, **flags):
    options = ("security.protocol=SASL_SSL", *options)
    return load({"--topic": ["flows"], "--kafka-option": options, **flags}, {})


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ((), "sasl.mechanism is not set. Set it to SCRAM-SHA-512"),
        (("sasl.mechanism=GSSAPI",), "is GSSAPI, which this build of librdkafka lacks"),
        (("sasl.mechanisms=AWS_MSK_IAM",), "give --msk-region"),
        (("sasl.mechanism=OAUTHBEARER",), "login with OAUTHBEARER has no source of tokens"),
        (AWS_TOKENS, "'sasl.oauthbearer.config' is missing"),
    ],
)
def test_a_login_that_cannot_work(options, cure):
    with pytest.raises(ConfigError, match=cure):
        loaded(*options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("sasl.mechanism=PLAIN", "sasl.password=hunter2"), "sasl.username"),
        (("sasl.mechanism=DIGEST",), "DIGEST"),
        ((*OIDC, "sasl.oauthbearer.client.secret=hunter2"), "is mandatory"),
        (("security.protocol=SSL", "ssl.key.pem=hunter2"), "ssl.key.pem"),
    ],
)
def test_what_only_a_client_s_start_shows_is_a_config_error_too(options, cause):
    with pytest.raises(ConfigError, match=cause) as raised:
        Clients(loaded(*options)).admin()
    assert "hunter2" not in str(raised.value)


def test_settings_that_are_valid_only_together():
    config = loaded(*AWS_TOKENS, "sasl.oauthbearer.config=region=eu-west-1,audience=kafka")
    assert config.kafka["sasl.oauthbearer.method"] == "oidc"


@pytest.mark.parametrize(
    "option", ["session.timeout.ms=-73519", "linger.ms=7351900", "debug=broker,73519"]
)
def test_a_refused_value_is_never_shown(option):
    with pytest.raises(ConfigError, match="refused by the Kafka client") as raised:
        load({"--topic": ["flows"], "--kafka-option": (option,)}, {})
    assert "3519" not in str(raised.value)


def test_the_region_sets_up_the_whole_login():
    config = load({"--topic": ["flows"], "--msk-region": "eu-west-1"}, {})
    assert config.kafka.items() >= {("security.protocol", "SASL_SSL")}
    assert config.kafka["sasl.mechanism"] == "OAUTHBEARER"
    with pytest.raises(ConfigError, match="sets up the whole login"):
        loaded("sasl.mechanism=PLAIN", **{"--msk-region": "eu-west-1"})


def test_msk_s_credentials_are_looked_up_once_so_that_a_role_keeps_its_session_name(monkeypatch):
    msk._provider.cache_clear()
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    tokens = []
    for name in ("FIRST", "SECOND"):
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", name)
        tokens.append(base64.urlsafe_b64decode(msk.MskLogin("eu-west-1").token()[0] + "=="))
    msk._provider.cache_clear()
    assert all(b"Credential=FIRST" in token for token in tokens)
