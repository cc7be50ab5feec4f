"""Logs the cure when records give no pair, or a doubtful one."""

import time
from collections.abc import Sequence, Sized

from cotail_consumer.advice import hints
from cotail_consumer.config.model import COUNTERS, Config, Pair
from cotail_consumer.logs import ThrottledLog, log
from cotail_consumer.records import doubts
from cotail_consumer.records.detection import Sample
from cotail_consumer.records.fields import Fields
from cotail_consumer.records.points import Extract
from cotail_consumer.records.reader import Reader
from cotail_consumer.records.rejections import Reason
from cotail_consumer.state.activity import ActivityLog
from cotail_consumer.state.ledger import IGNORED
from cotail_consumer.worker.metrics import WorkerMetrics

_REST = 10.0
_SAMPLE = 20
_BEYOND_SETTINGS = (Reason.LATE, Reason.FUTURE_TIME, Reason.TOO_LARGE, Reason.EMPTY)


class Adviser:
    def __init__(self, config: Config, metrics: WorkerMetrics) -> None:
        self._config = config
        self._metrics = metrics
        self._log = ThrottledLog()
        self._doubts: set[str] = set()  # those that were logged
        self._next_look: dict[str, float] = {}
        self._unseen = {name for pair in config.pairs for name in pair.expected}
        self._reads_counters = set[str]().union(*(p.measured for p in config.pairs)) >= COUNTERS

    def on_counters(self, fields: Fields, topic: str) -> None:
        if self._reads_counters and doubts.look_swapped(fields):
            self._log.warn("swapped", "%s", doubts.SWAPPED)
        for doubt in {*doubts.of_counts(fields)} - self._doubts:
            self._doubts.add(doubt)
            log.warning("%s", doubt)
        if unscaled := doubts.unscaled(fields):
            self._log.warn("unscaled", "%d flows of a batch %s", unscaled, doubts.UNSCALED)
            self._metrics.unscaled.labels(topic).inc(unscaled)

    def on_no_pairs(
        self,
        pair: Pair,
        got: Extract[Sized],
        values: Sequence[bytes | None],
        reader: Reader,
        activity: ActivityLog,
    ) -> None:
        """If a whole batch gave no pair, log its fields and the flags that read it."""
        first = next((each for each in got.rejected if each.reason not in _BEYOND_SETTINGS), None)
        if not pair.is_for(reader.topic):
            return
        if not (first or got.ignored) or time.monotonic() < self._next_look.get(pair.name, 0):
            return
        self._next_look[pair.name] = time.monotonic() + _REST  # Trying out the flags takes time.
        some = values[first.message if first else 0 :][:_SAMPLE]
        sample = Sample.of(some, reader, pair)
        # To ignore a whole batch is usual, and bad text has its cause, unless flags would help.
        if (first and first.reason is Reason.MISSING_FIELD) or hints.cure(sample):
            advice = hints.advice(sample)
            activity.advise(first.reason if first else IGNORED, f"Its {advice}.")
            self._log.warn(
                pair.name,
                "no record of a batch serves %r. In the first, %s; its %s",
                *(pair.name, first.detail if first else "there is no flow", advice),
            )

    def on_names(self, fields: Fields, values: Sequence[bytes | None], reader: Reader) -> None:
        """Log each field of a `key` or a `where`, for as long as no record has had it."""
        if not self._unseen or not fields.flows().any():
            return
        self._unseen = set(filter(fields.lacks, self._unseen))
        here = (pair.expected for pair in self._config.pairs if pair.is_for(fields.topic))
        for name in sorted(self._unseen & set[str]().union(*here)):
            if self._log.would_warn(("field", name)):
                first = values[int(fields.batch.message[fields.flows().argmax()])]
                hint = hints.on_unknown(name, Sample.of([first], reader, self._config.pairs[0]))
                self._log.warn(("field", name), "no record so far %s", hint)
