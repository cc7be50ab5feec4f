"""What `analyze` found, and its JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

from cotail import CopulaSummary
from cotail_consumer.config.model import Config
from cotail_consumer.offline.summarizer import Survey
from cotail_consumer.report import advice
from cotail_consumer.report.exact import Exact
from cotail_consumer.report.figures import Figures, Row, holds, reportable


class Sizes(NamedTuple):
    """The tails that the user asked for, which are answered however thin they are."""

    levels: Sequence[float]
    ks: Sequence[float]


class Finding(NamedTuple):
    row: Row
    exact: float | None

    @property
    def misses(self) -> bool:
        estimate = self.row.estimate
        return self.exact is not None and not holds(estimate.low, self.exact, estimate.high)


class KeyFindings(NamedTuple):
    pairs: int
    missed: int
    findings: Sequence[Finding]


@dataclass(frozen=True)
class Report:
    survey: Survey
    summary: CopulaSummary
    exact: Exact | None
    findings: Sequence[Finding]
    curves: Mapping[str, Sequence[Row]]
    keys: Mapping[str, KeyFindings]

    @classmethod
    def of(cls, survey: Survey, summary: CopulaSummary, sizes: Sizes) -> Self:
        pane, keys = survey.pane, {}
        for key in pane.busiest(survey.pair.max_keys):
            own = pane.keys.get(key, CopulaSummary())
            findings = _findings(own, sizes, survey.exact(key))
            keys[key] = KeyFindings(own.count, pane.missed.at_most(key), findings)
        exact = survey.exact()
        return cls(
            survey, summary, exact, _findings(summary, sizes, exact), advice.curves(summary), keys
        )

    @property
    def checked(self) -> list[Finding]:
        """The findings that have an exact value beside them."""
        of_keys = (finding for key in self.keys.values() for finding in key.findings)
        return [finding for finding in (*self.findings, *of_keys) if finding.exact is not None]

    def as_json(self) -> dict[str, object]:
        plateaus = {tail: advice.plateau(curve) for tail, curve in self.curves.items()}
        return {
            "pairs": self.summary.count,
            "rejected": self.survey.rejected,
            "ignored": self.survey.ignored,
            "rejected_buckets": sum(refusal.buckets for refusal in self.survey.refusals),
            "epsilon": self.summary.epsilon,
            "estimates": list(map(_as_json, self.findings)),
            "suggested_levels": {tail: p and p.middle.level for tail, p in plateaus.items()},
            "keys": {
                key: {"pairs": pairs, "missed": missed, "estimates": list(map(_as_json, findings))}
                for key, (pairs, missed, findings) in self.keys.items()
            },
        }


def _findings(summary: CopulaSummary, sizes: Sizes, exact: Exact | None) -> list[Finding]:
    levels = sizes.levels if sizes.levels or sizes.ks else reportable(Config.levels, summary.count)
    rows = Figures.of(summary, levels, sizes.ks).rows
    return [Finding(row, exact.tail_dependence(row.tail, row.k) if exact else None) for row in rows]


def _as_json(finding: Finding) -> dict[str, object]:
    row, exact = finding
    size = {"tail": row.tail, "level": row.level, "k": float(row.k)}
    return (
        size
        | asdict(row.estimate)
        | {"chi_bar": row.chi_bar}
        | ({} if exact is None else {"exact": exact})
    )
