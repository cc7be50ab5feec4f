"""Which buckets of a rollup may close, by the marks of all the input's partitions.

A bucket closes once every partition has sealed it. A partition that is idle, or whose clock is far
behind the others', does not hold it open. That is so only when it has read all that reached it
before the others had come that far, so a partition that is merely slow loses nothing.
"""

from collections import deque
from collections.abc import Collection

from msgspec.structs import replace

from cotail_consumer.common.framing import Source
from cotail_consumer.config.model import Pair
from cotail_consumer.rollups.rollup_record import Mark
from cotail_consumer.rollups.rows import bucket_at
from cotail_consumer.rollups.watermark import patience_for

_REMEMBERED = 120  # seconds, which is longer than a partition may be behind and still be current


class Promises:
    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._marks: dict[Source, tuple[Mark, int]] = {}  # each sender's mark and spread
        self._goals: deque[tuple[float, int]] = deque()  # a time, and how far the group was then

    def note_mark(self, source: Source, mark: Mark, spread: int) -> None:
        self._marks[source] = mark, spread

    def note_cells(self, source: Source, first_bucket: int) -> None:
        """A sender that wakes takes back what it promised while idle, until its next mark."""
        mark, spread = self._marks.get(source, (None, 0))
        if mark and (mark.is_idle or first_bucket < mark.sealed):
            sealed = min(mark.sealed, first_bucket)
            self._marks[source] = replace(mark, sealed=sealed, is_idle=False, caught_up=0), spread

    def of(self, sources: Collection[Source]) -> list[Mark]:
        """The marks of all these partitions, or none while no bucket can be known to be whole."""
        found = [self._marks[source] for source in sources if source in self._marks]
        # While senders differ on where a key goes, no partition can know that it has all of one.
        is_whole = len(found) == len(sources) and len({spread for _, spread in found}) == 1
        return [mark for mark, _ in found] if is_whole else []

    def newest(self) -> tuple[float, float]:
        """When the newest mark was sent, and the highest sampling rate."""
        marks = [mark for mark, _ in self._marks.values()]
        sent = max((mark.sent for mark in marks), default=0)
        return sent, max((mark.sampling_rate for mark in marks), default=1)

    def due(self, marks: Collection[Mark]) -> int:
        """The buckets before this one may close."""
        sent, goal = max(mark.sent for mark in marks), self._goal(marks)
        while self._goals and self._goals[-1][1] > goal:  # A partition woke with older records.
            self._goals.pop()
        while self._goals and abs(sent - self._goals[0][0]) > _REMEMBERED:
            self._goals.popleft()
        self._goals.append((sent, goal))
        return min(goal, *map(self._allowed_by, marks))

    def _goal(self, marks: Collection[Mark]) -> int:
        pair, active = self._pair, [mark.sealed for mark in marks if not mark.is_idle]
        if not active:
            return bucket_at(pair, min(mark.caught_up for mark in marks) - pair.grace)
        goal = max(min(active), max(active) - bucket_at(pair, patience_for(pair.grace)))
        # A thin stream seals by the clock. That must close nothing while all partitions pause.
        newest = max(mark.newest for mark in marks)
        return min(goal, bucket_at(pair, newest - pair.grace)) if newest else goal

    def _allowed_by(self, mark: Mark) -> int:
        passed = (goal for time, goal in reversed(self._goals) if time <= mark.caught_up)
        return max(mark.sealed, next(passed, 0))
