"""Summarising files, a batch at a time. Only `keep` makes memory grow with them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.advice.files import largest, on_unknown_fields
from cotail_consumer.common.arrays import Floats
from cotail_consumer.config.model import Pair
from cotail_consumer.errors import ConfigError, Failure
from cotail_consumer.offline.file_rollup import FileRollup
from cotail_consumer.offline.file_timeline import FileTimeline
from cotail_consumer.offline.file_times import FileTimes
from cotail_consumer.offline.quality import is_complete, zone_of
from cotail_consumer.records.fields import Fields
from cotail_consumer.records.files.record_file import RecordFile
from cotail_consumer.records.pairs import extract
from cotail_consumer.records.points import Extract, Points
from cotail_consumer.report import advice
from cotail_consumer.report.analysis import Analysis, KeyRows, checked_rows
from cotail_consumer.report.exact import Exact
from cotail_consumer.rollups.rows import RejectedBuckets
from cotail_consumer.state.pane import Pane

# Pairs are summarised this many at a time, so the result does not depend on a file's format.
_STEP = 8192


class Summarizer:
    def __init__(self, pair: Pair, method: str, *, keep: bool, span: int | None = None) -> None:
        """With `span`, it also makes a timeline of spans that many seconds long."""
        self.pair = pair
        self.timeline = FileTimeline(pair, span) if span else None
        self._times = FileTimes(pair.time or "")  # of a plain pair's timeline
        self.rollup = FileRollup(pair) if pair.every else None
        self._ignored = 0
        self._waiting: Points | None = None
        self.files: list[RecordFile] = []
        self._empty: Callable[[], CopulaSummary] = partial(CopulaSummary, pair.epsilon, method)
        self.pane = Pane(self._empty())  # of the records
        self._saved: CopulaSummary | None = None
        self._keep = keep
        self._kept: defaultdict[str | None, list[Floats]] = defaultdict(list)

    @property
    def rejected(self) -> int:
        rows = sum(file.reading.rows_skipped for file in self.files)
        return rows + sum(each.records for each in self.refusals)

    @property
    def refusals(self) -> list[RejectedBuckets]:
        return list(self.rollup.refusals.values()) if self.rollup else []

    @property
    def ignored(self) -> int:
        return self._ignored + sum(file.reading.ignored for file in self.files)

    def read(self, file: RecordFile) -> Iterator[None]:
        """Take in a file. It yields after each batch, for a progress bar."""
        self.files.append(file)
        with file.blamed():
            for fields in file.batches():
                got: Extract[object]
                if self.rollup:
                    got = self.rollup.add(fields, file)
                else:
                    got = plain = extract(self.pair, fields)
                    self._add_in_steps(plain.points)
                    self._add_to_timeline(plain, fields, file)
                file.reading.reject(got.rejected)
                self._ignored += got.ignored
                yield
        self._flush()
        if file.saved_summary:
            self._merge(file.saved_summary, file)

    def finish(self) -> None:
        """Close the rollup's buckets. Call it after the last file."""
        for points in map(self.rollup.close, self.rollup.rows()) if self.rollup else ():
            self._add_in_steps(points)
            if self.timeline:
                self.timeline.add(points.time, points.x, points.y)
        self._flush()

    def make_timeline(self, levels: Sequence[float], ks: Sequence[float]) -> Iterator[float]:
        """Call it after `finish`. It yields the share that is done."""
        if self.timeline:
            yield from self.timeline.finish(self._times.settled(), self._empty, levels, ks)

    def notes(self) -> list[str]:
        notes = [note for file in self.files for note in file.notes()]
        notes += self.rollup.notes() if self.rollup else ()
        if self.pair.key and self.pane.total.count and not self.pane.keys:
            notes.append(f"No pair has a value in {self.pair.key!r}, so there are no keys.")
        notes += on_unknown_fields(largest(self.files)) if self.files else ()
        timed = sum(span.pairs for span in self.timeline.spans) if self.timeline else 0
        if 0 < timed < self.pane.total.count:
            untimed = self.pane.total.count - timed
            notes.append(
                f"{untimed:,} pairs have no time in {self.pair.time!r}, so no span has them."
            )
        return notes

    def total(self) -> CopulaSummary:
        """The summary of all that was read. Saved summaries alone keep their method and ε."""
        if self._saved is None:
            return self.pane.total
        total = copy(self._saved)
        if self.pane.total.count:
            with _blaming("--method differs from that of the saved summaries"):
                total.merge(self.pane.total)
        return total

    def analysis(
        self, summary: CopulaSummary, levels: Sequence[float], ks: Sequence[float]
    ) -> Analysis:
        """The figures of the summary that `total` gave, and those of the busiest keys."""
        keys, exact = {}, self._exact()
        for key in self.pane.busiest(self.pair.max_keys):
            own = self.pane.keys.get(key, CopulaSummary())
            rows = checked_rows(own, levels, ks, self._exact(key))
            keys[key] = KeyRows(own.count, self.pane.missed.at_most(key), rows)
        names = self.pair.x, self.pair.y  # A saved summary does not hold them.
        known = self.pane.total.count or names != (Pair.x, Pair.y)
        return Analysis(
            self.pair,
            names if known else ("x", "y"),
            [f"{file}: {file.description}" for file in self.files],
            self.rejected,
            sum(each.buckets for each in self.refusals),
            self.rollup.estimated if self.rollup else 0,
            self.ignored,
            is_complete(self.files, self.rejected),
            summary,
            exact,
            checked_rows(summary, levels, ks, exact),
            advice.curves(summary),
            keys,
            [replace(span, zone=zone_of(self.files)) for span in self.timeline.spans]
            if self.timeline
            else None,
        )

    def _exact(self, key: str | None = None) -> Exact | None:
        """Exact answers for all pairs, or for a key whose summary missed none of its own."""
        if not self._keep or (key is not None and self.pane.missed.at_most(key)):
            return None
        return Exact(*np.hstack(self._kept[key]))

    def _add_to_timeline(self, got: Extract[Points], fields: Fields, file: RecordFile) -> None:
        if self.timeline:
            readings, _ = self._times.read(fields, np.flatnonzero(got.taken), file)
            for reading, time in readings.items():
                self.timeline.add(time, got.points.x, got.points.y, reading)

    def _add_in_steps(self, points: Points) -> None:
        points = Points.joined([self._waiting, points]) if self._waiting else points
        whole = len(points) - len(points) % _STEP
        for start in range(0, whole, _STEP):
            self._add(points.take(slice(start, start + _STEP)))
        self._waiting = points.take(slice(whole, None))

    def _flush(self) -> None:
        if self._waiting:
            self._add(self._waiting)
        self._waiting = None

    def _add(self, points: Points) -> None:
        self.pane.add(points, self._empty, self.pair.max_keys, claims=tuple)
        if not self._keep:
            return
        pairs = np.array([points.x, points.y])
        self._kept[None].append(pairs)
        if points.keys:
            for code, key in enumerate(points.keys.names):
                if key in self.pane.keys:
                    self._kept[key].append(pairs[:, points.keys.code == code])

    def _merge(self, data: bytes, file: RecordFile) -> None:
        if self.timeline:
            raise ConfigError(f"{file} is a summary, whose pairs have no times. Omit --timeline.")
        if self._keep:
            raise ConfigError(f"{file} is a summary, whose pairs cannot be sorted. Omit --exact.")
        with _blaming(file):
            saved = CopulaSummary.from_bytes(data)
            self.pane.missed.slack += saved.count  # Its pairs may be any key's.
            if self._saved is None:
                self._saved = saved
            else:
                self._saved.merge(saved)


@contextmanager
def _blaming(culprit: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise Failure(f"{culprit}: {error}.") from None
