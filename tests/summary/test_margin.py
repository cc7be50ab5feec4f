import numpy as np
import pytest

from cotail import CopulaSummary
from support.oracle import TAILS, Oracle


def summary_of(x, y, **settings):
    (summary := CopulaSummary(**settings)).update(x, y)
    return summary


def estimate(pairs, tail="upper", level=0.05, blocks=10):
    parts = [summary_of(*part) for part in np.array_split(pairs, blocks, axis=1)]
    return summary_of(*pairs).tail_dependence(tail, level=level, blocks=parts)


def gaussian(seed, count=5000, repeats=1):
    x, noise = np.random.default_rng(seed).standard_normal((2, count // repeats))
    return np.repeat([x, x + noise], repeats, axis=1)


def test_repeated_pairs_escape_stderr_but_not_the_margin():
    truth = Oracle(*gaussian(0, 400_000)).tail_dependence("upper", 20_000)
    found = [estimate(gaussian(seed, repeats=10)) for seed in range(1, 101)]
    assert sum(abs(each.value - truth) <= each.margin for each in found) >= 92
    assert sum(abs(each.value - truth) <= 1.96 * each.stderr for each in found) <= 70


def test_for_independent_pairs_it_is_little_wider_than_stderr_says():
    found = [estimate(gaussian(seed)) for seed in range(20)]
    assert 2.2 < np.median([each.margin / each.stderr for each in found]) < 2.8


@pytest.mark.parametrize("tail", TAILS)
def test_it_is_the_jackknife_over_blocks_with_ties_split(tail):
    pairs = np.round(gaussian(3, 900, repeats=9)) * np.array(TAILS[tail])[:, None]
    oracle, got = Oracle(*pairs), estimate(pairs, tail, level=0.1)
    x, y = (
        oracle.shares(a, sign, 90).reshape(10, -1)
        for a, sign in zip("xy", TAILS[tail], strict=True)
    )
    both, either = (x * y).sum(1), (x + y).sum(1) / 2
    without = (both.sum() - both) / (either.sum() - either)
    spread = np.sqrt(0.9 * ((without - got.value) ** 2).sum())
    assert got.margin == pytest.approx(2.262 * max(spread, got.stderr), rel=0.002)


def test_too_few_blocks_give_none():
    pairs = gaussian(0)
    assert summary_of(*pairs).tail_dependence(level=0.05).margin is None
    assert (estimate(pairs, blocks=3).margin, estimate(pairs, blocks=4).margin > 0) == (None, True)
    lopsided = [summary_of(*part) for part in np.hsplit(pairs, range(4000, 5000, 100))]
    assert summary_of(*pairs).tail_dependence(level=0.05, blocks=lopsided).margin is None


def test_infinities_are_values():
    pairs = gaussian(0)
    pairs[:, ::10] = np.inf
    assert 0 < estimate(pairs).margin < 1


@pytest.mark.parametrize("method", ["grid", "nested"])
def test_blocks_must_be_the_same_pairs_in_grids(method):
    pairs = gaussian(0, 100)
    blocks = [
        summary_of(*pairs[:, :50]),
        summary_of(*pairs[:, 50 + (method == "grid") :], method=method),
    ]
    with pytest.raises(ValueError, match="grid summaries of 100 pairs"):
        summary_of(*pairs).tail_dependence(level=0.1, blocks=blocks)
