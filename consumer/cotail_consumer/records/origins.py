"""Gives points their lots, and a way to describe the few that become examples.

A lot is a hash of a record's place, so reading a record again gives the same examples.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from cotail_consumer.common.arrays import Hashes, Indices, Lots
from cotail_consumer.config.model import BUCKET_TIME, Pair
from cotail_consumer.records.columns import Columns
from cotail_consumer.records.points import Description, Extract, Origins, Points, Unread
from cotail_consumer.records.values.labels import as_labels, hashes_of, stirred

Describer = Callable[[Sequence[str], Indices], Sequence[Description | Unread]]


def descriptions(columns: Columns, fields: Sequence[str], rows: Indices) -> list[Description]:
    some = columns.of_rows(rows)
    texts = (as_labels(some.usual_texts(field)) for field in fields)
    return list(zip(*([names[at] for at in code.tolist()] for names, code in texts), strict=True))


def of_records(pair: Pair, got: Extract[Points], places: Hashes, describe: Describer) -> Points:
    """A plain pair's points. Each row of the batch has a place of its own."""
    rows, fields = np.flatnonzero(got.taken), pair.describe
    origins = Origins(fields, _lots(places[rows]), rows, lambda some: describe(fields, some))
    return replace(got.points, origins=origins) if fields else got.points


def of_buckets(pair: Pair, points: Points) -> Points:
    """A rollup's points, whose examples are their key and their time."""
    if not pair.describe or points.origins:
        return points
    names, code = points.keys or ([""], np.zeros(len(points), np.intp))
    return of_keys(
        pair, points, hashes_of(names)[code], lambda rows: [names[n] for n in code[rows]]
    )


def of_keys(
    pair: Pair, points: Points, places: Hashes, keys_of: Callable[[Indices], Sequence[str]]
) -> Points:
    """The same, where the keys are too many to spell out. A place is one within a bucket."""

    def describe(rows: Indices) -> list[Description]:
        starts = (datetime.fromtimestamp(time, UTC) for time in points.time[rows].tolist())
        times = [start.isoformat().replace("+00:00", "Z") for start in starts]
        return list(zip(keys_of(rows), times, strict=True) if pair.key else zip(times))

    lots = _lots(stirred(np.ascontiguousarray(points.time, np.float64).view(np.uint64)) + places)
    fields = (pair.key, BUCKET_TIME) if pair.key else (BUCKET_TIME,)
    return replace(points, origins=Origins(fields, lots, np.arange(len(points)), describe))


def _lots(places: Hashes) -> Lots:
    """As floats they are as finely apart among a billion records as among ten."""
    spread = places * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return (stirred(spread) >> np.uint64(1)).view(np.int64).astype(np.float32)
