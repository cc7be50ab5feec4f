"""Bounds on input, far above real use, so that no record can take unbounded time or memory."""

from cotail_consumer.records.batch import Flaw, Reason

LARGEST = 16 << 20  # of a Kafka value, or of a line or record in a file
DEEPEST = 700  # levels of JSON; within Python's stack, and more than a usual record has room for

TOO_LARGE = Flaw(Reason.TOO_LARGE, f"it is over the limit of {LARGEST >> 20} MiB")
TOO_DEEP = Flaw(Reason.INVALID_JSON, f"it is nested past the limit of {DEEPEST} levels")
