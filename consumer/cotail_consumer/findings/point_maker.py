"""From closed buckets to the table of points that the judge takes. This is a released format.

Every point has a `time`, a `signal`, a `key`, an `x` and a `y`. Those of hosts also have their
`subnet`, the service whose `history` they share, and the fields of `Evidence`.
"""

import numpy as np
import pyarrow as pa

from cotail_consumer.common.arrays import Floats, Ints
from cotail_consumer.common.tables import encoded, grouped, ranks_within
from cotail_consumer.config.hosts import SENDERS, SIGNALS
from cotail_consumer.config.model import Pair
from cotail_consumer.findings.periods import Calendar
from cotail_consumer.findings.signals import Counts
from cotail_consumer.findings.watch import Watch
from cotail_consumer.records.points import Points
from cotail_consumer.rollups.conversations import Conversations, added_up
from cotail_consumer.rollups.rows import buckets_at, starts_of

# Two further signals, whose y is the number of a bucket's keys, and of its
# pairs that lack the key.
TALLY, KEYLESS = "tally", "keyless"

# The slow signals keep so many of a period's targets: in all, and of one host.
MOST_TARGETS, MOST_OF_A_HOST = 250_000, 10_000


class PointMaker:
    def __init__(self, watch: Watch, requests: pa.Table | None = None) -> None:
        """`requests` are those that it had stored."""
        self.watch, self._calendar = watch, Calendar(watch.pair)
        self._requests = [] if requests is None else [requests]  # of the periods that are open
        self._points: list[pa.Table] = []
        self.has_changed = False

    def __len__(self) -> int:
        """The number of points that wait to be taken."""
        return sum(map(len, self._points))

    def add_conversations(self, conversations: Conversations) -> Counts:
        counts = Counts(conversations.table, self.watch.pair)
        time, hosts = counts.hosts_in_each_bucket()
        self._points.append(_table(TALLY, time, hosts, hosts))
        self._count(counts, is_slow=False)
        if SENDERS.name in self.watch.pairs:
            self._keep(conversations.table.take(counts.rows_of(SIGNALS[SENDERS.name])))
        return counts

    def add_pairs(self, pair: Pair, points: Points) -> None:
        """A rollup with no key is one key, whose name is empty."""
        names, code = points.keys or ([""], np.zeros(len(points), np.intp))
        has_key = code != (names.index("") if pair.key and "" in names else -1)
        for tally, which in ((TALLY, has_key), (KEYLESS, ~has_key)):
            time, pairs = np.unique(points.time[which], return_counts=True)
            self._points.append(_table(tally, time, pairs, pairs))
        signal = self.watch.signal_for(pair.name)
        kept = has_key & (points.y > (signal.floor or -np.inf))
        keys = pa.array(names, pa.string()).take(code[kept])
        self._points.append(
            _table(signal.stored_as, points.time[kept], points.x[kept], points.y[kept], keys)
        )

    def count_periods(self, closed: float) -> None:
        """Count the slow signals of the periods that are over. Earlier buckets must be added."""
        if not self._requests:
            return
        requests = pa.concat_tables(self._requests)
        is_over = starts_of(self.watch.pair, requests["bucket"].to_numpy()) < closed
        if is_over.any():
            self._count(Counts(requests.filter(is_over), self.watch.pair), is_slow=True)
            self._requests = [] if is_over.all() else [requests.filter(~is_over)]
            self.has_changed = True

    def points(self) -> pa.Table | None:
        return joined(self._points) if self._points else None

    def take_before(self, time: float) -> pa.Table | None:
        if (points := self.points()) is None:
            return None
        is_before = points["time"].to_numpy() < time
        self._points = [] if is_before.all() else [points.filter(~is_before)]
        return points.filter(is_before)

    def requests(self) -> pa.Table | None:
        """What a checkpoint must store of the open period."""
        self._requests = [_bounded(pa.concat_tables(self._requests))] if self._requests else []
        return self._requests[0] if self._requests else None

    def _count(self, counts: Counts, *, is_slow: bool) -> None:
        signals = (each for each in self.watch.signals.values() if each.is_slow == is_slow)
        self._points += filter(None, map(counts.points, signals))

    def _keep(self, requests: pa.Table) -> None:
        """They count in the last bucket of their period."""
        pair, calendar = self.watch.pair, self._calendar
        periods = calendar.periods_at(starts_of(pair, requests["bucket"].to_numpy()))
        last = buckets_at(pair, (periods + 1) * calendar.period - 0.001)
        requests = requests.set_column(0, "bucket", [last])
        self._requests.append(requests.append_column("ended", requests["began"]))
        self.has_changed = True
        if sum(map(len, self._requests)) > 1.5 * MOST_TARGETS:
            self.requests()


def joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="default")


def _table(
    signal: str, time: Floats, x: Floats | Ints, y: Floats | Ints, keys: pa.Array | None = None
) -> pa.Table:
    columns = {"time": time, "signal": pa.repeat(signal, len(time))}
    keys = pa.repeat("", len(time)) if keys is None else keys
    return pa.table(columns | {"key": keys, "x": x.astype(float), "y": y.astype(float)})


def _bounded(requests: pa.Table) -> pa.Table:
    """If they are too many, the hosts with the fewest are forgotten, as spoofed sources are."""
    if len(requests := added_up(requests)) <= MOST_TARGETS:
        return requests
    bucket = requests["bucket"].to_numpy()
    host, _ = grouped(bucket - bucket.min(), encoded(requests["host"])[1])
    kept = ranks_within(host, requests["began"].to_numpy()) < MOST_OF_A_HOST
    targets = np.bincount(host)[host]
    if kept.sum() > MOST_TARGETS:
        kept &= targets > min(np.sort(targets[kept])[-MOST_TARGETS], MOST_OF_A_HOST)
    return requests.filter(kept)
