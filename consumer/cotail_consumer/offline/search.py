"""Looking for findings in files: one pass makes every rollup's buckets, and then each is judged."""

from collections import Counter
from collections.abc import Iterator, Sequence

from cotail_consumer.config.hosts import RECEIVER_FLOWS, RECEIVERS
from cotail_consumer.config.model import Pair
from cotail_consumer.findings.finding import Finding, worst_first
from cotail_consumer.findings.judge import Judge, Outcome
from cotail_consumer.offline.file_rollup import Bucketing
from cotail_consumer.records.batch import Reason, Rejection
from cotail_consumer.records.files.record_file import RecordFile


class Search:
    def __init__(self, pairs: Sequence[Pair]) -> None:
        self.files: list[RecordFile] = []
        self.rollups = [Bucketing(pair) for pair in pairs]
        self.judges = [Judge(pair) for pair in pairs]
        self.ignored: Counter[str] = Counter()  # by pair

    @property
    def findings(self) -> list[Finding]:
        return worst_first([finding for judge in self.judges for finding in judge.findings])

    @property
    def main_judges(self) -> list[Judge]:
        """Without the one that judges the receivers' buckets a second time."""
        again = any(judge.pair.name == RECEIVERS.name and judge.backdrop for judge in self.judges)
        return [j for j in self.judges if not (again and j.pair.name == RECEIVER_FLOWS.name)]

    @property
    def rejected(self) -> int:
        """Rows. Those of refused buckets count for the rollup that lost the most."""
        rows = sum(file.reading.rows_skipped for file in self.files)
        return rows + max(rollup.rows_refused for rollup in self.rollups)

    def count(self, outcome: Outcome) -> int:
        return sum(judge.outcomes[outcome] for judge in self.main_judges)

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first record and the last."""
        return min(r.earliest for r in self.rollups), max(r.latest for r in self.rollups)

    def read(self, file: RecordFile) -> Iterator[None]:
        """Take in a file. It yields after each batch, for a progress bar."""
        self.files.append(file)
        with file.blamed():
            for fields, places in file.batches():
                rejected = []
                for rollup in self.rollups:
                    got = rollup.add(fields, places, file)
                    rejected.append(got.rejected)
                    self.ignored[rollup.pair.name] += got.ignored
                for message, reason, detail in _each_once(rejected):
                    file.skip(places[message], reason, detail)
                yield
            file.refuse_a_summary()

    def judge(self) -> Iterator[float]:
        """After the last file. It yields the share that is done."""
        for done, (rollup, judge) in enumerate(zip(self.rollups, self.judges, strict=True)):
            for time in judge.go_through(rollup.points()):
                share = (time - rollup.earliest) / (rollup.latest - rollup.earliest or 1)
                yield (done + min(max(share, 0), 1)) / len(self.judges)

    def notes(self) -> list[str]:
        notes = [note for file in self.files for note in file.notes()]
        notes += (note for rollup in self.rollups for note in rollup.notes())
        return list(dict.fromkeys(notes))


def _each_once(by_pair: list[list[Rejection]]) -> Iterator[Rejection]:
    """A record that several pairs reject for one reason is one bad record."""
    counted: Counter[tuple[int, Reason]] = Counter()
    for rejections in by_pair:
        own: Counter[tuple[int, Reason]] = Counter()
        for rejection in rejections:
            own[which := (rejection.message, rejection.reason)] += 1
            if own[which] > counted[which]:
                yield rejection
        counted |= own
