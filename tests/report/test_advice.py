import math

import numpy as np
import pytest

from cotail_consumer.report import advice, wording
from cotail_consumer.report.exact import Exact
from cotail_consumer.report.figures import Figures
from cotail_consumer.report.plots import tails as plots
from support import streams
from support.oracle import TAILS, Oracle
from support.summaries import summarise

N = 400_000


def shocks(n, seed):
    """Half of each one's extremes are shared, at every level, so the upper λ tends to 0.5."""
    x, y, common = 1 / np.random.default_rng(seed).exponential(size=(3, n))
    return np.maximum(x, common), np.maximum(y, common)


def upper_row(stream, level):
    return Figures.of(summarise(*stream(N, seed=1)), [level]).rows[0]


def test_chi_bar_tells_lasting_dependence_from_fading_and_none():
    assert upper_row(streams.comonotone, 0.0002).estimate.chi_bar == pytest.approx(1)
    assert upper_row(streams.independent, 0.05).estimate.chi_bar == pytest.approx(0, abs=0.03)
    assert upper_row(streams.countermonotone, 0.01).estimate.chi_bar == -1
    row = upper_row(streams.gaussian, 0.01)
    assert row.estimate.chi_bar == 2 * math.log(0.01) / math.log(row.estimate.value * 0.01) - 1
    assert 0.6 < row.estimate.chi_bar < 0.8


def test_the_suggested_level_lies_where_lambda_has_settled():
    flat = advice.plateau(advice.curves(summarise(*shocks(N, seed=2)))["upper"])
    middle = flat[len(flat) // 2]
    assert middle.estimate.value == pytest.approx(0.5, abs=0.03)
    assert flat[0].level < middle.level < flat[-1].level <= 0.2


@pytest.mark.parametrize(
    ("stream", "n", "tail", "said"),
    [
        (shocks, N, "upper", "use level"),
        (lambda n, seed: streams.gaussian(n, seed, 0.6), 5000, "upper", "no flat stretch"),
        (streams.independent, N, "upper", "no sign of dependence"),
        (streams.tied, N, "lower", "ties decide it"),
        (streams.comonotone, 200, "upper", "too few pairs"),
    ],
)
def test_verdicts(stream, n, tail, said):
    assert advice.verdict(advice.curves(summarise(*stream(n, seed=3)))[tail]).startswith(said)


def test_intervals_are_rounded_outwards():
    assert wording.interval(0.79669, 0.79911, 3) == "0.796–0.800"
    assert wording.interval(0.29, 0.57, 2) == "0.29–0.57"
    assert wording.interval(0.5, 0.5, 3) == "exact"


def test_the_heat_map_has_x_along_its_rows_and_even_margins():
    x, noise = streams.independent(50_000, seed=4)
    edges, ratio = plots.density(summarise(x, np.abs(x) + noise / 100))
    assert ratio[0, -1] > 100
    assert ratio[-1, 0] == 0
    assert ratio @ np.diff(edges) == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize("stream", [streams.gaussian, streams.tied])
def test_sorting_agrees_with_the_oracle(stream):
    x, y = stream(2000, seed=5)
    exact, oracle = Exact(x, y), Oracle(x, y)
    for tail in TAILS:
        for k in (0.5, 1, 20, 99.5, 1300, 2000):
            assert exact.tail_dependence(tail, k) == pytest.approx(oracle.tail_dependence(tail, k))
    assert exact.copula(0.3, 0.9) == pytest.approx(oracle.copula(0.3, 0.9))
