"""The causes for which records do not count as they should, and the cure for each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cotail_consumer.records.rejections import Oddity, Reason
from cotail_consumer.state.ledger import IGNORED, SKIPPED

SILENT_AFTER = 60
WORRYING = 0.01  # A result that lacks more than this share of its records is incomplete.
INCOMPLETE = f"Incomplete: over {WORRYING:.0%} of the records were rejected or lost."

CONSEQUENCES = {
    Oddity.UNREADABLE: "have no readable time, and count at their Kafka timestamp. Check --time; a "
    "date like 01/02/2026 needs --date-order",
    Oddity.CAPPED: "have a time in the future, and count at their arrival. Check the clock and the "
    "time zone of their source",
    Oddity.TOO_OLD: "were too old for the shortest window when they arrived, so it lacks them. "
    "Check the clock and the time zone of their source, and that --time is no uptime. If they "
    "always come so late, give longer windows",
    Oddity.HELD_BACK: "were sent long after they were made, so rollups count them at their own "
    "time. Find out why their collector was cut off",
}

_FORMAT = "Check --format, and what the collector writes to the topic."
_CURES: Mapping[str, str] = {
    Reason.EMPTY: "Some producer sends messages with no record.",
    Reason.TOO_LARGE: "Have the collector send smaller batches.",
    Reason.INVALID_GZIP: "Some shipper cuts the values, or sends them on as text.",
    Reason.INVALID_CSV: "Check --delimiter, and the collector's quoting.",
    Reason.WRONG_WIDTH: "Check --columns and --delimiter.",
    Reason.INVALID_PROTOBUF: "Check --format, --schema and --message-type.",
    Reason.INVALID_AVRO: "Check --format, and --schema or --schema-registry.",
    Reason.UNKNOWN_SCHEMA: "Check that --schema-registry is the producer's.",
    Reason.MISSING_FIELD: "Give the collector's --preset, or name its fields with --x and --y.",
    Reason.NOT_A_NUMBER: "Check that --x and --y name numbers, and for CSV check --decimal.",
    Reason.IMPOSSIBLE_COUNTER: "Check the exporter's templates and its sampling rate.",
    Reason.LATE: "Look for a slow clock or a cut-off collector. If it is usual, raise --grace.",
    Reason.FUTURE_TIME: "Set the clock of their producer.",
    Reason.ONE_SIDED_BUCKET: "Give the collector's --preset, or check the rollup's fields.",
    Reason.PARTIAL_BUCKET: "A start or a loss costs a few buckets. If it goes on, see the log.",
    SKIPPED: "The producer says that it lost flows. On AWS, the interface is over its capacity.",
    IGNORED: "--where or the preset leaves them out. If that is not meant, run `cotail check`.",
}


def cure_for(cause: str) -> str:
    if cause in CONSEQUENCES:
        return f"They {CONSEQUENCES[Oddity(cause)]}."
    return _CURES.get(cause, _FORMAT)


class Trouble(NamedTuple):
    """The recent records that one cause kept from counting as they should."""

    cause: str
    records: int
    share: float
    pairs: Sequence[str]
    example: str
    advice: str

    @property
    def what(self) -> str:
        if self.cause in CONSEQUENCES:
            return "have odd times"
        said = {IGNORED: "are ignored", SKIPPED: "stand for flows that were lost"}
        return said.get(self.cause, f"are rejected as {self.cause}")

    @property
    def cure(self) -> str:
        return f"{self.advice} {cure_for(self.cause)}".lstrip()
