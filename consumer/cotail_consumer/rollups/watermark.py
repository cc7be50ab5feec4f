"""How far in time a partition has been read. One wrong clock cannot decide it."""

import numpy as np

from cotail_consumer.records.batch import Floats

# In a backlog nothing can check a timestamp, and one producer may write thousands in a row.
_BLOCK = 10_000
_LOW = 0.05

_FEWEST = 5
_IDLE_AFTER = 10.0


class Watermark:
    """It follows the Kafka timestamps, or the wall clock once the partition is idle."""

    def __init__(self, grace: float, time: float | None = None) -> None:
        self.time = time
        self._grace = grace
        self._recent: Floats = np.empty(0)
        self._unused = 0  # how many of those have come since the watermark was last set
        self._quiet: tuple[float, float] | None = None  # the first and last look that found none

    def see(self, stamps: Floats, now: float) -> None:
        """Take in the timestamps of a batch. It ignores future ones and late ones."""
        self.keep_within(now)
        oldest = max((self.time or 0) - self._grace, 0)
        if len(stamps := stamps[(stamps > oldest) & (stamps <= now)]):
            self._recent = np.r_[self._recent, stamps]
            self._unused += len(stamps)
            self._quiet = None
        if self._unused >= _BLOCK:
            self._settle(_LOW)

    def caught_up(self, time: float) -> None:
        """Note that all that the partition held at this time has been read."""
        if self._unused and len(self._recent) >= _FEWEST:
            self._settle(0.5)  # Under a low quantile, one slow clock would hold it back for ever.
        first, last = self._quiet or (time, time)
        # After an outage, producers need a moment to send what they kept.
        self._quiet = (first if 0 <= time - last <= _IDLE_AFTER else time), time
        if time - self._quiet[0] >= min(self._grace, _IDLE_AFTER):
            self._advance(time)

    def keep_within(self, now: float) -> None:
        """Undo the work of a clock that was ahead, which would make all records late for now."""
        if self.time is not None:
            self.time = min(self.time, now)

    def _settle(self, share: float) -> None:
        sample = self._recent[-max(self._unused, _FEWEST) :]
        self._advance(float(np.quantile(sample, share, method="lower")))
        self._recent, self._unused = self._recent[-_FEWEST:], 0

    def _advance(self, time: float) -> None:
        self.time = max(self.time or time, time)
