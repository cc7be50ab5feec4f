"""The paper's methods: their tuples, their bounds, and their size beside the grid's."""

import numpy as np
import pytest

from cotail import CopulaSummary, _nested_store
from cotail._quantiles import QuantileSummary
from support import streams
from support.oracle import Oracle
from support.summaries import assert_keeps_promise, reloaded, summarise

PAPER_BYTES = 5_440_520 / 39


def unsound_tuples(summary, values):
    """How many tuples have no true rank between their own r_min and r_max."""
    ordered, r_min = np.sort(values), np.cumsum(summary.g)
    lowest, highest = (
        np.searchsorted(ordered, summary.v) + 1,
        np.searchsorted(ordered, summary.v, "right"),
    )
    assert r_min[-1] == len(values)
    return np.count_nonzero(
        (highest < lowest) | (highest < r_min) | (lowest > r_min + summary.delta)
    )


def assert_sound(summary, values, method, epsilon):
    assert unsound_tuples(summary, values) == 0
    r_min, n = np.cumsum(summary.g), len(values)
    before, r_max = r_min[:-1], (r_min + summary.delta)[1:]
    allowed = 2 * epsilon * (np.minimum(before, n - r_max) if method == "nested" else n)
    assert (r_max - before <= np.maximum(allowed, 1)).all()


@pytest.fixture
def covered(monkeypatch):
    """For each subsummary that a merge made, the y values that went into it."""
    held, merge, combined = {}, _nested_store.merge, QuantileSummary.combined

    def values(summary):
        return held[id(summary)][1] if id(summary) in held else summary.v

    def spy_on_merge(summaries):
        merged, order = merge(summaries)
        held[id(merged)] = merged, [value for each in summaries for value in values(each)]
        return merged, order

    def spy_on_combined(summary, invariant):
        result, kept = combined(summary, invariant)
        held[id(result)] = result, values(summary)
        return result, kept

    monkeypatch.setattr(_nested_store, "merge", spy_on_merge)
    monkeypatch.setattr(QuantileSummary, "combined", spy_on_combined)
    return values


@pytest.mark.parametrize("method", ["nested", "uniform"])
@pytest.mark.parametrize("stream", streams.STREAMS)
def test_every_tuple_holds_its_true_rank_after_inserts_and_merges(stream, method, covered):
    rng, (x, y) = np.random.default_rng(1), stream(12_000, seed=1)
    cuts = np.sort([0, 1, 4, *rng.integers(10_000, size=5)])
    pieces = zip(np.split(x[:10_000], cuts), np.split(y[:10_000], cuts), strict=True)
    parts = [summarise(*piece, batch=700, epsilon=0.1, method=method) for piece in pieces]
    while len(parts) > 1:
        other = parts.pop(rng.integers(len(parts)))
        parts[rng.integers(len(parts))].merge(other)
    (summary,) = parts
    summary.update(x[10_000:], y[10_000:])

    store = summary._store
    assert_sound(store._x, x, method, 0.1)
    assert [sum(each.g) for each in store._subsummaries] == store._x.g
    for subsummary in store._subsummaries:
        assert_sound(subsummary, covered(subsummary), method, 0.1)
    assert sorted(value for each in store._subsummaries for value in covered(each)) == sorted(y)
    assert_keeps_promise(summary, x, y, method)


def test_the_printed_insert_is_unsound(monkeypatch):
    insert = QuantileSummary.insert

    def as_printed(summary, value):
        i = insert(summary, value)
        inner = 0 < i < len(summary) - 1
        sides = (summary.g[j] + summary.delta[j] - 1 for j in (i - 1, i + 1))
        summary.delta[i] = min(sides) if inner else 1
        return i

    monkeypatch.setattr(QuantileSummary, "insert", as_printed)
    x, y = streams.gaussian(30_000, seed=2)
    assert unsound_tuples(summarise(x, y, 100, epsilon=0.1, method="nested")._store._x, x) > 0


@pytest.mark.parametrize("stream", streams.STREAMS)
def test_nested_keeps_the_papers_bound_where_it_is_tight(stream):
    x, y = stream(20_000, seed=3)
    assert_keeps_promise(reloaded(summarise(x, y, epsilon=0.02, method="nested")), x, y, "nested")


def errors(summary, x, y, sizes):
    oracle = Oracle(x, y)
    return [
        abs(summary.tail_dependence(tail, k=k).value - oracle.tail_dependence(tail, k))
        for tail in ("lower", "upper")
        for k in sizes
    ]


def test_the_error_of_uniform_grows_with_the_stream_and_that_of_nested_does_not():
    def mean_error(method, n):
        samples = (streams.gaussian(n, seed) for seed in range(3))
        return np.mean(
            [errors(summarise(*s, epsilon=0.01, method=method), *s, [25]) for s in samples]
        )

    uniform, nested = (
        [mean_error(m, n) for n in (300, 3000, 30_000)] for m in ("uniform", "nested")
    )
    assert uniform[0] < uniform[1] < uniform[2]
    assert uniform[2] > 0.2 > 0.01 * (8 + 0.09) > max(nested)


def test_at_the_papers_setting_the_grid_is_a_tenth_of_its_size_and_nearer():
    x, y = streams.gaussian(300_000, seed=4)
    nested, grid = (CopulaSummary(0.1, method) for method in ("nested", "grid"))
    for summary in (nested, grid):
        for start in range(0, len(x), 5000):
            summary.update(x[start : start + 5000], y[start : start + 5000])
            summary.quantile("x", 0.5)
    assert len(nested.to_bytes()) <= PAPER_BYTES
    assert len(grid.to_bytes()) <= PAPER_BYTES / 10
    sizes = [25, 250, 2500]
    assert np.mean(errors(grid, x, y, sizes)) < np.mean(errors(nested, x, y, sizes))
