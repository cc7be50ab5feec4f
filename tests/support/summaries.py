"""Ways to build a summary, and the promise that it must keep."""

from cotail import CopulaSummary
from support.oracle import ROUNDING, TAILS, Oracle, holds


def summarise(x, y, batch=None, **settings):
    """With `batch`, each batch is merged in before the next comes, as under steady queries."""
    summary = CopulaSummary(**settings)
    batch = batch or max(len(x), 1)
    for start in range(0, len(x), batch):
        summary.update(x[start : start + batch], y[start : start + batch])
        summary.quantile("x", 0.5)
    return summary


def reloaded(summary):
    return CopulaSummary.from_bytes(summary.to_bytes())


def widest(summary, method, k):
    """The widest interval that a method may give for a tail of k pairs."""
    epsilon = summary.epsilon
    if method == "grid":
        return 4 * epsilon
    return 2 * (
        epsilon * (8 + 9 * epsilon) if method == "nested" else 5 * epsilon * summary.count / k
    )


def assert_keeps_promise(summary, x, y, method="grid"):
    n, oracle = len(x), Oracle(x, y)
    assert summary.count == n
    sizes = {0.5, 1, 25, 99.5, 100, 101, 250, 0.01 * n, 0.05 * n, n / 2, n - 50, n}
    for tail in TAILS:
        for k in (k for k in sizes if 0 < k <= n):
            got, exact = summary.tail_dependence(tail, k=k), oracle.tail_dependence(tail, k)
            assert holds(got.low, exact, got.high), (tail, k, exact, got)
            assert 0 <= got.low <= got.value <= got.high <= 1
            assert got.high - got.low <= widest(summary, method, k) + ROUNDING
            if k < 100 and method == "grid":
                assert got.low == got.high
                assert abs(got.tied - oracle.tied(tail, k)) <= ROUNDING
    for u, v in [(0.02, 0.02), (0.7, 0.7), (0.3, 0.999), (0.5, 1), (1, 1)]:
        got = summary.copula(u, v)
        assert holds(got.low, oracle.copula(u, v), got.high), (u, v, got)
        assert (
            got.low
            <= got.value
            <= got.high
            <= got.low + widest(summary, method, n / 2) / 2 + ROUNDING
        )
