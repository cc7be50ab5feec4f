"""The judge. It takes points in order of time, and holds their histories and the findings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import groupby
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cotail_consumer.common.addresses import Ranges
from cotail_consumer.common.tables import encoded, grouped
from cotail_consumer.config.hosts import Signal
from cotail_consumer.config.model import Config
from cotail_consumer.findings.events import Events
from cotail_consumer.findings.finding import CRITICAL, Evidence, Finding, Hit, Kind, Severity
from cotail_consumer.findings.history import PERIODS, History, Places
from cotail_consumer.findings.periods import Calendar, Extent, Gap, Tallies, runs
from cotail_consumer.findings.point_maker import KEYLESS, TALLY
from cotail_consumer.findings.rule import Standard
from cotail_consumer.findings.surges import BLAMELESS, Surges
from cotail_consumer.findings.watch import Watch
from cotail_consumer.rollups.rows import bucket_at, start_of

ALL_SIGNALS = ""  # as the name of some tallies


class Outcome(StrEnum):
    JUDGED = "judged"
    TOO_EARLY = "too_early"  # The history spanned under half a period.
    NOTHING_USUAL = "nothing_usual"  # The key was new, and the history had too few others.
    NO_KEY = "no_key"


class Progress(msgspec.Struct):
    """How far a judge has come."""

    since: float | None = None
    until: float | None = None  # Every bucket before this time has been judged.
    latest: float | None = None  # the time of the last point
    period: int = 0  # the latest that had records
    outcomes: dict[Outcome, int] = {}
    # A signal that has inherited a history has tallies of its own, until the others have learned.
    tallies: dict[str, Tallies] = msgspec.field(default_factory=lambda: {ALL_SIGNALS: Tallies()})
    gaps: list[Gap] = []
    is_keyless: bool = False  # No pair of the last bucket had its key.

    @property
    def filled(self) -> int:
        """How many buckets of the history have records."""
        return sum(buckets for _, buckets in self.tallies[ALL_SIGNALS].periods.values())

    def judges_from(self, calendar: Calendar) -> float | None:
        """The start of the first period that has half a period of records before it."""
        began = self.tallies[ALL_SIGNALS].began
        return (
            None
            if self.since is None
            else calendar.start_of(math.ceil(began / calendar.period + 0.5))
        )

    def extent(self, calendar: Calendar, signal: str, period: int) -> Extent:
        tallies = self.tallies.get(signal) or self.tallies[ALL_SIGNALS]
        return tallies.extent(calendar, period, self.gaps)


class _Stretch(NamedTuple):
    """Some time in which the histories stay the same."""

    start: float
    period: int
    extents: Mapping[str, Extent]  # by signal


class Judge:
    def __init__(self, watch: Watch, config: Config, findings: list[Finding] | None = None) -> None:
        self.watch, self.calendar = watch, Calendar(watch.pair)
        self.progress, self.surges = Progress(), Surges()
        self.histories: dict[str, History] = {}  # by name
        self.changed_blocks: set[int] = set()
        self._network, self._ignored = Ranges(config.network), Ranges(config.ignore)
        self.events = Events(watch, self._network, findings or ())

    def step(self, points: pa.Table | None, now: float) -> dict[str, Standard]:
        """Judge the points of whole buckets, which are all that there are before `now`.

        It returns what each finding that has a new worst hit was measured against, by id.
        """
        standards: dict[str, Standard] = {}
        if points:
            points = points.sort_by("time").combine_chunks()
            periods = self.calendar.periods_at(points["time"].to_numpy())
            for _, run in runs(periods // self.calendar.block_length):
                standards |= self._judge_block(points[run])
        self.progress.until = now
        self.events.end_before(now)
        return standards

    def history(self, name: str) -> History:
        if name not in self.histories:
            signal = self.signal_of(name)
            assert signal
            self.histories[name] = History(self.watch, signal, self.changed_blocks)
        return self.histories[name]

    def signal_of(self, history: str) -> Signal | None:
        """A history has the name of its signal, and for a service that and the service's number."""
        return self.watch.signals.get(history) or self.watch.signals.get(history.partition("/")[0])

    def _judge_block(self, points: pa.Table) -> dict[str, Standard]:
        block = self.calendar.block_of(self.progress.period)
        by_history = dict(_by_history(points))
        stretches, surges = self._go_through(points, by_history.pop(TALLY, None))
        self._count_keyless(by_history.pop(KEYLESS, None), points)
        found = [
            pair
            for name, own in by_history.items()
            if self.signal_of(name)
            for pair in self._hits(name, own, stretches, surges)
        ]
        found.sort(key=lambda each: each[0].time)
        for _, of_bucket in groupby(found, lambda each: each[0].time):
            self.events.take([hit for hit, _ in of_bucket])
        if block != self.calendar.block_of(self.progress.period):
            for history in self.histories.values():
                history.settle(self.progress.period)

        # To explain a hit takes time, and most describe no finding.
        by_hit, standards = {id(hit): standard for hit, standard in found}, {}
        for finding in self.events.changed.values():
            if not (hit := finding.worst).shares:
                standard = standards[finding.id] = by_hit[id(hit)]
                hit.usual = hit.usual or standard.usual(
                    hit.x, hit.y, hit.host, hit.tail, hit.factor
                )
                hit.shares = standard.shares(hit.x, hit.y, hit.tail)
        return standards

    def _go_through(
        self, points: pa.Table, tallies: pa.Table | None
    ) -> tuple[list[_Stretch], dict[float, dict[str, bool]]]:
        """What does not rest on the histories: how much they hold, and the surges, by bucket."""
        progress, crowds = self.progress, _crowds(points, self.watch)
        hosts: defaultdict[float, list[float]] = defaultdict(lambda: [0, 0])
        for row in tallies.select(["time", "x", "y"]).to_pylist() if tallies else ():
            hosts[row["time"]][0] += row["x"]
            hosts[row["time"]][1] += row["y"]
        stretches, surges = [self._stretch(-np.inf)], {}
        for time in np.unique(points["time"].to_numpy()).tolist():
            # A point is late if its partition was not waited for. It is judged all the same.
            is_late = progress.latest is not None and time <= progress.latest
            progress.latest = progress.latest if is_late else time
            if time in hosts and not is_late:
                progress.since = time if progress.since is None else progress.since
                # A flood swells only the senders, and a scan only the receivers.
                seen = [
                    t.see(self.calendar, time, min(hosts[time])) for t in progress.tallies.values()
                ]
                if any(seen) or self.calendar.period_at(time) > progress.period:
                    progress.period = max(progress.period, self.calendar.period_at(time))
                    stretches.append(self._stretch(time))
                if self.watch.pair.of_hosts:
                    surges[time] = self.surges.see(self.watch, time, crowds[time])
            is_judged = any(extent.is_enough for extent in stretches[-1].extents.values())
            count = sum(hosts[time]) if self.watch.pair.of_hosts else hosts[time][0]
            self._count(Outcome.JUDGED if is_judged else Outcome.TOO_EARLY, count)
        return stretches, surges

    def _stretch(self, start: float) -> _Stretch:
        progress, period = self.progress, self.progress.period
        of_all = progress.extent(self.calendar, ALL_SIGNALS, period)
        if not of_all.learning:
            progress.tallies = {ALL_SIGNALS: progress.tallies[ALL_SIGNALS]}
        own = {name: progress.extent(self.calendar, name, period) for name in progress.tallies}
        return _Stretch(start, period, {name: own.get(name, of_all) for name in self.watch.signals})

    def _hits(
        self,
        name: str,
        points: pa.Table,
        stretches: list[_Stretch],
        surges: Mapping[float, Mapping[str, bool]],
    ) -> Iterator[tuple[Hit, Standard]]:
        """Judge the points of one history, and have it learn those that are usual."""
        history, time = self.history(name), points["time"].to_numpy()
        signal, (names, code) = history.signal, encoded(points["key"])
        rule, keys = self.watch.rule_of(signal), np.array(names.to_pylist(), object)
        x, y = points["x"].to_numpy(), points["y"].to_numpy()
        places = Places(x, y, keys[code], self.calendar.periods_at(time))
        is_learnt = ~self._ignored.hold(keys.tolist())[code]
        within = np.searchsorted([each.start for each in stretches], time, "right") - 1

        # Few points are near the edge. For most periods that spares merging their own history.
        suspects = np.flatnonzero(y >= rule.factor * signal.floor if signal.floor else y == y)
        if len(suspects) and within[-1] > within[0]:
            earlier = Standard(signal, rule, history.past(stretches[within[0]].period))
            suspects = suspects[earlier.may_be_unusual(*places.take(suspects)[:3])]
        learnt = 0
        for number, run in runs(within[suspects]):
            _, period, extents = stretches[number]
            if not (extent := extents[signal.name]).is_enough:
                continue
            start = int(np.searchsorted(within, number))
            history.learn(places.take(learnt + np.flatnonzero(is_learnt[learnt:start])))
            learnt, rows = start, suspects[run]
            standard = Standard(signal, rule, history.past(period), extent.periods)
            factors, tails = standard.factors(*places.take(rows)[:3])
            self._count(Outcome.NOTHING_USUAL, unknown := np.isnan(factors).sum())
            self._count(Outcome.JUDGED, -unknown)
            far = np.flatnonzero(factors >= rule.factor)
            for at, point in zip(far, points.take(rows[far]).to_pylist(), strict=True):
                point |= {"factor": float(factors[at]), "tail": standard.tails[tails[at]]}
                surge = surges.get(point["time"], {}).get(signal.name)
                if hit := self._hit(name, standard, extent, point, in_surge=surge is not None):
                    is_learnt[rows[at]] &= self._learns(hit, history, has_stayed=bool(surge))
                    yield hit, standard
        history.learn(places.take(learnt + np.flatnonzero(is_learnt[learnt:])))

    def _learns(self, hit: Hit, history: History, *, has_stayed: bool) -> bool:
        """An attack must not become the standard. But at first, much that is usual is new."""
        if hit.kind == "surge":
            return has_stayed
        is_plain = hit.factor >= CRITICAL and hit.history.periods >= PERIODS
        if hit.is_browsing or (hit.history.learning and not is_plain):
            return not hit.is_ignored
        history.note_unusual(hit.host, self.calendar.period_at(hit.time), hit.x, hit.y)
        return False

    def _hit(
        self,
        name: str,
        standard: Standard,
        extent: Extent,
        point: dict[str, Any],
        *,
        in_surge: bool,
    ) -> Hit | None:
        """None if the point is its host's habit."""
        signal, pair = standard.signal, self.watch.pair
        host, time, x, y, tail, factor = map(point.__getitem__, _OF_A_HIT)
        days, usual = self.history(name).earlier_days(host, self.calendar.period_at(time)), None
        if (habit := standard.habit(x, y, tail, days)) and habit[0] < factor:
            factor, usual = habit
        if factor < standard.rule.factor:
            return None
        evidence = msgspec.convert({k: v for k, v in point.items() if v is not None}, Evidence)
        first, last = (point["began"], point["ended"]) if signal.is_slow else (time, time)
        start, end = (
            start_of(pair, bucket_at(pair, first)),
            start_of(pair, bucket_at(pair, last) + 1),
        )
        kind: Kind = "surge" if in_surge and factor < BLAMELESS else evidence.kind(signal)
        is_ignored = host in self._ignored or evidence.peer in self._ignored
        hit = Hit(
            signal=signal.name,
            host=host,
            role=signal.role,
            time=time,
            start=start,
            end=end,
            x=x,
            y=y,
            tail=tail,
            factor=factor,
            kind=kind,
            severity="warning",
            evidence=evidence,
            history_name=name,
            history=extent,
            history_pairs=standard.past.summary.count,
            seen_before=bool(days),
            is_slow=signal.is_slow,
            is_ignored=is_ignored,
            usual=usual,
        )
        hit.severity = self._severity(hit)
        return hit

    def _severity(self, hit: Hit) -> Severity:
        is_from_outside = self._network and hit.ends[0] not in self._network
        if hit.is_ignored or hit.is_browsing or (hit.kind == "scan" and is_from_outside):
            return "info"
        is_harmless = hit.is_slow or hit.kind in ("transfer", "surge")
        is_large = not hit.role or hit.evidence.is_large(self.watch.every)
        return "critical" if hit.factor >= CRITICAL and is_large and not is_harmless else "warning"

    def _count_keyless(self, keyless: pa.Table | None, points: pa.Table) -> None:
        self._count(Outcome.NO_KEY, pc.sum(keyless["x"]).as_py() if keyless else 0)
        self.progress.is_keyless = keyless is not None and len(keyless) == len(points)

    def _count(self, outcome: Outcome, count: float) -> None:
        self.progress.outcomes[outcome] = self.progress.outcomes.get(outcome, 0) + int(count)


_OF_A_HIT = ("key", "time", "x", "y", "tail", "factor")


def _by_history(points: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    signals, signal = encoded(points["signal"])
    has_services = "history" in points.column_names
    service = points["history"].fill_null(0).to_numpy() if has_services else 0 * signal
    order = np.argsort(group := grouped(signal, service)[0], kind="stable")
    points = points.take(order)
    for _, run in runs(group[order]):
        name, number = signals[signal[order[run.start]]].as_py(), service[order[run.start]]
        yield f"{name}/{number}" if number else name, points[run]


def _crowds(points: pa.Table, watch: Watch) -> defaultdict[float, dict[str, int]]:
    """How many subnets have passed each floor, by bucket."""
    crowds: defaultdict[float, dict[str, int]] = defaultdict(dict)
    if "subnet" in points.column_names:
        counted = points.group_by(["time", "signal"], use_threads=False)
        for row in counted.aggregate([("subnet", "count_distinct")]).to_pylist():
            if (signal := watch.signals.get(row["signal"])) and not signal.is_slow:
                crowds[row["time"]][signal.name] = row["subnet_count_distinct"]
    return crowds
