import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotail import CopulaSummary
from support import streams
from support.oracle import TAILS, holds
from support.summaries import reloaded, summarise

every_method = pytest.mark.parametrize("method", ["grid", "nested", "uniform"])


def counted(x, y, at_x, at_y, tail):
    x_sign, y_sign = TAILS[tail]
    return np.mean((x_sign * x <= x_sign * at_x) & (y_sign * y <= y_sign * at_y))


def checked(summary, x, y, at_x, at_y, tail):
    got = summary.exceedance(at_x, at_y, tail)
    assert holds(got.low, counted(x, y, at_x, at_y, tail), got.high), (at_x, at_y, tail, got)
    assert 0 <= got.low <= got.value <= got.high <= 1
    return got


@every_method
@pytest.mark.parametrize("stream", streams.STREAMS)
def test_the_interval_holds_the_count_after_merges(stream, method):
    x, y = stream(6000, seed=3)
    summary = CopulaSummary(0.05, method)
    for part in np.array_split(np.arange(len(x)), 3):
        summary.merge(reloaded(summarise(x[part], y[part], 700, epsilon=0.05, method=method)))
    shares = [0, 0.004, 0.05, 0.5, 0.97, 1]
    for at_x in np.quantile(x, shares, method="nearest"):
        for at_y, tail in zip(np.quantile(y, shares[::-1] + shares), [*TAILS] * 3, strict=True):
            checked(summary, x, y, at_x, at_y, tail)


numbers = st.sampled_from([-math.inf, -2.5, -0.0, 0.0, 1, 40, 40.5, 1e300, math.inf])


@every_method
@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=40), numbers, numbers)
def test_ties_zeros_and_infinities_count_as_they_compare(method, pairs, at_x, at_y):
    x, y = np.array(pairs, float).T
    summary = summarise(x, y, 7, epsilon=0.3, method=method)
    for tail in TAILS:
        got = checked(summary, x, y, at_x, at_y, tail)
        assert method != "grid" or got.low == got.high


@pytest.mark.parametrize("method", ["grid", "nested"])
@pytest.mark.parametrize("share", [0.0005, 0.01, 0.2])
def test_the_interval_narrows_with_the_tail(method, share):
    x, y = streams.gaussian(20_000, seed=4)
    summary, (at_x, at_y) = summarise(x, y, method=method), np.quantile([x, y], 1 - share, axis=1)
    for at in ((at_x, at_y), (at_x, -math.inf)):
        got = checked(summary, x, y, *at, "upper")
        assert got.high - got.low <= 4.2 * summary.epsilon * share
    assert summary.exceedance(x.max() + 1, -math.inf).high == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((math.nan, 1), "x is NaN"),
        ((1, "2"), "y must be one real number, not str"),
        (([1, 2], 1), "x must be one real number, not list"),
        ((1, 1, "left"), "tail must be one of"),
    ],
)
def test_a_wrong_query_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        summarise([1], [1]).exceedance(*arguments)


def test_an_empty_summary_has_no_share():
    with pytest.raises(ValueError, match="empty"):
        CopulaSummary().exceedance(1, 1)
