"""What the shipped rules make of some flows, a minute at a time. promtool evaluates them."""

import json
import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.config.model import Config, Window
from cotail_consumer.report.figures import Figures, level_label, reportable
from cotail_consumer.state.slots import first_slot

RULES = Path(__file__).parents[2] / "deploy/prometheus/rules.yml"
SIGNALS = ("λ", "bytes", "packets")

Scrape = dict[tuple[str, str, str], float]  # by signal, metric and labels


class Minutes(NamedTuple):
    """When any series of a signal was so."""

    armed: dict[int, float]  # with the least margin
    firing: set[int]


def usual_totals(flows: np.ndarray, window: int) -> np.ndarray:
    """The median bytes and packets of a window."""
    slots = ((flows[0] - flows[0].min() // window * window) // window).astype(int)
    return np.array([np.median(np.bincount(slots, each)) for each in flows[1:]])


def scrapes(flows: np.ndarray, window: int, minutes: range, usual: np.ndarray) -> Iterator[Scrape]:
    """`flows` are rows of second, bytes and packets, and `usual` a window's usual totals."""
    flows = flows[:, np.argsort(flows[0], kind="stable")]
    for now in (60 * minute for minute in minutes):
        width, start = first_slot(window, now)
        time, x, y = flows[:, slice(*np.searchsorted(flows[0], [start, now]))]
        summary = CopulaSummary()
        for slot in np.unique(time // width):
            pane = CopulaSummary()
            pane.update(x[time // width == slot], y[time // width == slot])
            summary.merge(pane)

        scrape: Scrape = {}
        label = f'window="{Window(window)}"'
        for row in Figures.of(summary, reportable(Config.levels, summary.count)).rows:
            got = row.estimate
            estimate = got.value, got.low, got.high, got.tied
            scrape |= _series("λ", label, row.tail, row.level, row.k, *estimate)
        # A total poses as an exact λ, in units of its usual value. So the floor is a tenth of that.
        totals = np.array([x, y])[:, time >= now - window].sum(1) / usual
        for signal, total in zip(SIGNALS[1:], totals.tolist(), strict=True):
            scrape |= _series(signal, label, "upper", 1, 1000, total, total, total, 0)
        yield scrape


def _series(
    signal: str, window: str, tail: str, level: float, k: float, *estimate: float
) -> Scrape:
    size = f'{window},level="{level_label(level)}"'
    ends = zip(("", "_low", "_high", "_tied"), estimate, strict=True)
    return {
        (signal, "window_complete", window): 1,
        (signal, "tail_pairs", size): k,
        **{(signal, f"tail_dependence{end}", f'{size},tail="{tail}"'): v for end, v in ends},
    }


def evaluate(
    trials: Sequence[Sequence[Scrape]], since: int, step: int = 1
) -> list[Mapping[str, Minutes]]:
    """For each trial and signal, in every `step`th minute from `since` on."""
    inputs = [
        {
            "series": f'cotail_{name}{{job="{number}",pair="{signal}",{labels}}}',
            "values": " ".join(_sample(each.get((signal, name, labels))) for each in trial),
        }
        for number, trial in enumerate(trials)
        for signal, name, labels in {key for scrape in trial for key in scrape}
    ]
    # promtool shows a result only where it was not expected, so nothing is.
    firing = 'ALERTS{alertname="CotailTailDependenceMoved",alertstate="firing"}'
    margin = "cotail:tail_dependence:leeway and cotail:tail_dependence:moved"
    query = f"time() + min by (job, pair, alertstate) ({firing} or ({margin}))"
    asked = [{"expr": query, "eval_time": f"{m}m"} for m in range(since, len(trials[0]), step)]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": asked}
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump({"rule_files": [str(RULES)], "tests": [test]}, file)
        file.flush()
        done = subprocess.run(["promtool", "test", "rules", file.name], capture_output=True)

    said = (done.stdout + done.stderr).decode()
    pattern = r'\{(alertstate="firing", )?job="(\d+)", pair="(\w+)"\} ([\d.E+]+)'
    if not (found := re.findall(pattern, said)):
        raise RuntimeError(f"no alert was ever armed. promtool said: {said[:2000]}")
    results: list[Mapping[str, Minutes]] = [defaultdict(lambda: Minutes({}, set())) for _ in trials]
    for fired, trial, signal, value in found:
        minutes, (minute, width) = results[int(trial)][signal], divmod(float(value), 60)
        if fired:
            minutes.firing.add(int(minute))
        else:
            minutes.armed[int(minute)] = width
    return results


def _sample(value: float | None) -> str:
    return "stale" if value is None else f"{value:.6f}"
