"""Checks of the settings that go to librdkafka. No message here shows a value: it may be secret."""

import logging

from confluent_kafka import KafkaException, Producer

from cotail_consumer.config import values
from cotail_consumer.config.file import Table, suggestion
from cotail_consumer.errors import ConfigError, clause

_COUNTS_ONCE = "cotail sets it, so that each record counts once. Remove it."
_RESERVED = {
    "group.id": "use --group, or group under [input].",
    "auto.offset.reset": "use --start, or start under [input].",
    "allow.auto.create.topics": "the broker would make the state topic uncompacted. Remove it.",
    "test.mock.num.brokers": "the embedded broker loses records. Try `cotail demo`.",
    **dict.fromkeys(
        (
            "acks",
            "auto.commit.enable",
            "delivery.report.only.error",
            "enable.auto.commit",
            "enable.auto.offset.store",
            "enable.idempotence",
            "enable.partition.eof",
            "group.protocol",
            "isolation.level",
            "partition.assignment.strategy",
            "request.required.acks",
            "transactional.id",
        ),
        _COUNTS_ONCE,
    ),
}

# librdkafka cannot list its settings, so suggestions come from those that people often write.
_COMMON = (
    "bootstrap.servers",
    "client.id",
    "client.rack",
    "sasl.mechanism",
    "sasl.password",
    "sasl.username",
    "security.protocol",
    "session.timeout.ms",
    "ssl.ca.location",
    "ssl.certificate.location",
    "ssl.key.location",
    "ssl.key.password",
)


def check(given: Table) -> dict[str, str]:
    options = {}
    for name, (value, source, _) in given.items():
        if remedy := _RESERVED.get(name.removeprefix("topic.")):
            raise ConfigError(f"{source} cannot be set: {remedy}")
        try:
            items = value if isinstance(value, list) else [value]
            options[name] = ",".join(map(values.scalar_text, items))
        except values.BadValue as wanted:
            raise ConfigError(f"{source} must be {wanted}.") from None
        if cause := _refusal(name, options[name]):
            raise ConfigError(f"{source} is refused by the Kafka client: {cause}")
    return options


def _refusal(name: str, value: str) -> str | None:
    """Why librdkafka would refuse this setting. It is asked in a way that starts no client."""
    last = "cotail.end.of.check"  # Settings are applied in order, and this one always fails.
    try:
        Producer({"logger": logging.Logger("unheard"), name: value, last: ""})
    except KafkaException as error:
        cause: str = error.args[0].str()
        if last in cause:
            return None
        if cause.startswith("No such configuration property"):
            hint = suggestion(name, _COMMON) or "See librdkafka's CONFIGURATION.md."
            return f"it has no such setting. {hint}"
        return clause(cause.replace(f'"{value}"', "(hidden)")) + "."
    except (TypeError, ValueError):
        return "it is not a setting that text can give. Remove it."
    return None
