"""Kafka clients: cotail's defaults, then the user's settings, then those that must hold."""

import logging
from collections.abc import Mapping
from typing import Any

from confluent_kafka import Consumer, KafkaError, Producer
from confluent_kafka.admin import AdminClient

from cotail_consumer.kafka.errors import is_tls
from cotail_consumer.logs import ThrottledLog, log

_COMMON: dict[str, object] = {
    "client.id": "cotail",
    "topic.metadata.refresh.interval.ms": 10_000,  # so that added partitions are soon noticed
}


class Clients:
    def __init__(self, settings: Mapping[str, str]) -> None:
        self.servers = settings["bootstrap.servers"]
        self.last_error: KafkaError | None = None  # It explains what a call only times out on.
        self._settings = settings
        self._logger = logging.Logger("librdkafka")
        self._logger.addHandler(_Relay())

    def admin(self) -> AdminClient:
        return AdminClient(self._config({}, {"allow.auto.create.topics": False}))

    def producer(self, defaults: Mapping[str, object], fixed: Mapping[str, object]) -> Producer:
        return Producer(self._config(defaults, {"enable.idempotence": True, **fixed}))

    def consumer(
        self, group: str, defaults: Mapping[str, object], fixed: Mapping[str, object]
    ) -> Consumer:
        always = {
            "group.id": group,
            "group.protocol": "classic",  # The newer one fences rightful owners before Kafka 4.3.
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
        }
        # By default a full queue halts fetching for a whole second.
        prompt = {"fetch.queue.backoff.ms": 10, "fetch.wait.max.ms": 100}
        return Consumer(self._config({**prompt, **defaults}, {**always, **fixed}))

    def _config(
        self, defaults: Mapping[str, object], fixed: Mapping[str, object]
    ) -> dict[str, Any]:
        reporting = {"logger": self._logger, "error_cb": self._remember}
        return {**_COMMON, **defaults, **self._settings, **fixed, **reporting}

    def _remember(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:  # That one only sums up the others.
            return
        # A refusal by TLS shows at times as a bare reset, which must not hide the cause.
        if error.code() != KafkaError._TRANSPORT or not (
            self.last_error and is_tls(self.last_error)
        ):
            self.last_error = error


class _Relay(logging.Handler):
    """Passes on librdkafka's log, with a limit, since every client reports the same outage."""

    def __init__(self) -> None:
        super().__init__()
        self._warnings = ThrottledLog(burst=2)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        facility = message.partition(" ")[0]
        if facility == "CONFWARN":
            return  # One set of settings goes to every kind of client, and each ignores some.
        if record.levelno >= logging.WARNING or facility == "FAIL":
            self._warnings.warn(facility, "Kafka client: %s", message)
        elif record.levelno <= logging.DEBUG:  # Only with -X debug=...
            log.info("Kafka client: %s", message)
