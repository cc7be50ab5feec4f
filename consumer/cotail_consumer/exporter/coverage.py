"""Which panes make a window, and how far each partition has come."""

import math
from collections.abc import Iterable
from enum import StrEnum

from cotail_consumer.config.model import Pair, Window
from cotail_consumer.state.encoding import Head
from cotail_consumer.state.slots import Slot, first_slot

STALE_AFTER = 60


class Freshness(StrEnum):
    CURRENT = "current"
    STALE = "stale"
    MISSING = "missing"


def freshness(head: Head | None, now: float) -> Freshness:
    if head is None:
        return Freshness.MISSING
    # A time far ahead is a wrong clock, which could hide a dead worker for just as long.
    if head.caught_up is None or abs(now - head.caught_up) > STALE_AFTER:
        return Freshness.STALE
    return Freshness.CURRENT


def slots_in(window: Window, slots: Iterable[Slot], now: float) -> list[Slot]:
    """The oldest first."""
    if window.seconds:
        width, start = first_slot(window.seconds, now)
        slots = (slot for slot in slots if not slot.is_wider_than(width) and slot.start >= start)
    return sorted(slots, key=lambda slot: (slot.start, -slot.width))


def closed_until(closers: Iterable[Head | None], rollup: Pair) -> float | None:
    """The time up to which buckets are closed, from the heads of the rollup topic that are ours."""
    progress = [
        h.closer.rollups.get(rollup.fingerprint) if h and h.closer else None for h in closers
    ]
    times = [each.closed if each else None for each in progress]
    return min(filter(None, times), default=math.inf) if all(times) else None
