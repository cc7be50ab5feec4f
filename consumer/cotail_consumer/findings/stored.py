"""What a checkpoint holds of a watch, each under a name of its own. This is a released format."""

from typing import NamedTuple

from cotail_consumer.common.framing import Stored
from cotail_consumer.findings.finding import Finding
from cotail_consumer.findings.history import Habits, PackedPast
from cotail_consumer.findings.progress import Progress
from cotail_consumer.findings.surges import Surges

# Every rollup partition has the first. The judge's has the others, with many of the last two.
REQUESTS, STATUS, OPEN, BLOCK, DAY = "requests", "status", "open", "block/", "day/"


class Requests(Stored, frozen=True):
    """The targets of the open period, for the slow signals."""

    table: bytes


class Rescaled(NamedTuple):
    """The start or the end of scaling by the sampling rate, within a history."""

    period: int  # the last one that has counters of the other kind
    rate: float  # the highest sampling rate that the periods up to it allow for


class Status(Stored, frozen=True):
    progress: Progress
    absent: tuple[int, ...] = ()  # the rollup partitions that were not waited for
    cut_at: float | None = None  # the latest end of a finding that there was no room for
    scaled: bool = True  # whether the counters of its latest periods are scaled
    rescaled: Rescaled | None = None


class Open(Stored, frozen=True):
    """What changes with every bucket."""

    surges: Surges
    pasts: dict[str, dict[int, PackedPast]]  # by history and period
    habits: dict[str, Habits]  # by history


class Block(Stored, frozen=True):
    pasts: dict[str, PackedPast]  # by history


class Day(Stored, frozen=True):
    """The findings that began on it."""

    findings: list[Finding]


class PaneOfARelease(Stored, frozen=True):
    """What release 0.1.0 stored of some periods. The other fields are not needed."""

    frontier: bytes
    summary: bytes
    tallies: list[tuple[int, int, bytes]]  # a period, its pairs, and a bit for each bucket
