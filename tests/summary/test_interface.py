import copy
import math
import pickle
import subprocess
import sys
from importlib import resources
from unittest import mock

import numpy as np
import pytest

from cotail import CopulaSummary, _grid
from support import streams
from support.summaries import assert_keeps_promise, summarise

every_method = pytest.mark.parametrize("method", ["grid", "nested", "uniform"])


@every_method
def test_tails_of_a_case_small_enough_to_check_by_eye(method):
    summary = summarise([1, 2, 3, 4, 5, 6], [6, 2, 1, 3, 4, 5], method=method)
    tails = ("upper", "lower", "high_low", "low_high")
    assert [summary.tail_dependence(tail, k=2).value for tail in tails] == [0.5, 0.5, 0, 0.5]
    assert summary.copula(0.5, 0.5).value == pytest.approx(2 / 6)
    assert summary.tail_dependence(k=2).stderr == pytest.approx(math.sqrt(0.25 / 6))
    assert [summary.quantile("x", q) for q in (0, 0.5, 0.51, 1)] == [1, 3, 4, 6]


@every_method
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_constant_field_is_all_ties_and_looks_independent(method, tail):
    got = summarise(np.arange(1000), np.ones(1000), method=method).tail_dependence(tail, level=0.05)
    assert (got.value, got.tied) == pytest.approx((0.05, 1))


def test_zeros_of_both_signs_tie():
    assert summarise([-0.0, 0.0], [1, 2]).tail_dependence("lower", k=1).value == 0.5


def test_a_level_that_ends_with_a_tied_group_splits_nothing():
    values = [0] * 7 + [1] * 93  # 0.07 * 100 is not 7 in binary
    got = summarise(values, values).tail_dependence("lower", level=0.07)
    assert (got.value, got.tied) == (1, 0)


def test_single_pairs_are_buffered():
    x, y = streams.gaussian(140_000, seed=1)
    summary = CopulaSummary()
    with mock.patch.object(_grid, "merge", wraps=_grid.merge) as merge:
        for pair in zip(x.tolist(), y, strict=True):
            summary.update(*pair)
    assert merge.call_count == 1
    assert_keeps_promise(summary, x, y)


def test_update_keeps_no_hold_on_the_callers_arrays():
    x, summary = np.arange(10.0), CopulaSummary()
    summary.update(x, x)
    x[:] = 0
    assert summary.quantile("x", 1) == 9


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (math.nan, 1, "x is NaN"),
        (1, np.float32("nan"), "y is NaN"),
        (np.ones(200_000), np.r_[np.ones(199_999), math.nan], r"y\[199999\] is NaN"),
        ([1, None], [1, 2], r"x\[1\] is NaN"),
        ([1, 2], [1, 2, 3], "not 2 and 3"),
        (1, [1, 2], "not 1 and 2"),
        (["1"], [1], "real numbers"),
        ([1j], [1], "real numbers"),
        ([{}], [1], "real numbers"),
        ([[1, 2]], [[1, 2]], "one dimension"),
        (1, 10**400, "too large"),
        (np.ma.array([1, 2], mask=[0, 1]), [1, 2], "masked"),
    ],
)
def test_a_bad_update_changes_nothing(x, y, cause):
    summary = summarise([1, 2], [3, 4])
    before = summary.to_bytes()
    with pytest.raises(ValueError, match=cause):
        summary.update(x, y)
    assert (summary.count, summary.to_bytes()) == (2, before)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.tail_dependence(k=0), "k must lie in"),
        (lambda s: s.tail_dependence(k=2.5), "k must lie in"),
        (lambda s: s.tail_dependence(k=math.nan), "k must lie in"),
        (lambda s: s.tail_dependence(level=1.1), "level must lie in"),
        (lambda s: s.tail_dependence(), "either level or k"),
        (lambda s: s.tail_dependence(level=0.5, k=1), "either level or k"),
        (lambda s: s.tail_dependence("top", k=1), "upper, lower, high_low, low_high"),
        (lambda s: s.copula(0.5, 0), "v must lie in"),
        (lambda s: s.quantile("z", 0.5), "'x' or 'y'"),
        (lambda s: s.quantile("x", 2), "q must lie in"),
        (lambda _: CopulaSummary().tail_dependence(k=1), "empty"),
        (lambda _: CopulaSummary().tail_dependence(level=0.1), "empty"),
        (lambda _: CopulaSummary().copula(0.5, 0.5), "empty"),
        (lambda _: CopulaSummary().quantile("x", 0.5), "empty"),
        (lambda _: CopulaSummary(0), "epsilon"),
        (lambda _: CopulaSummary(math.nan), "epsilon"),
        (lambda _: CopulaSummary(method="tree"), "method must be one of grid"),
        (lambda _: CopulaSummary(max_cells=100), "from 328"),
        (lambda _: CopulaSummary(method="nested", max_cells=1000), "grid method alone"),
        (lambda s: s.merge(CopulaSummary(method="nested")), "a nested summary into a grid one"),
        (lambda _: CopulaSummary(0.1, "nested").merge(CopulaSummary(0.1, "uniform")), "uniform"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(summarise([1, 2], [3, 4]))


@every_method
def test_merged_summaries_stay_apart(method):
    a, b = (summarise(*streams.gaussian(5000, seed), method=method) for seed in (1, 2))
    before = b.to_bytes()
    a.merge(b)
    a.update(1, 1)
    assert b.to_bytes() == before
    b.update(99, 99)
    assert (a.count, b.count) == (10_001, 5001)
    assert a.quantile("x", 1) < 99


@every_method
def test_merging_with_itself_doubles_every_pair(method):
    x, y = streams.gaussian(3000, seed=3)
    summary = summarise(x, y, method=method)
    summary.merge(summary)
    assert_keeps_promise(summary, np.tile(x, 2), np.tile(y, 2), method)


@pytest.mark.parametrize("clone", [copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
def test_copies_are_whole_and_independent(clone):
    summary = summarise(*streams.tied(5000, seed=4))
    twin = clone(summary)
    assert twin.to_bytes() == summary.to_bytes()
    twin.update(1, 1)
    assert summary.count == 5000


def test_pickles_name_no_private_module():
    assert b"cotail._" not in pickle.dumps(summarise([1], [2]))


def test_the_import_loads_numpy_alone():
    script = (
        "import sys; before = set(sys.modules); import cotail;"
        "new = {name.partition('.')[0] for name in set(sys.modules) - before};"
        "print(*sorted(new - sys.stdlib_module_names))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert loaded.split() == ["cotail", "numpy"]


def test_the_package_is_marked_as_typed():
    assert (resources.files("cotail") / "py.typed").is_file()


def test_a_tail_of_under_one_pair_is_answered_with_a_warning():
    with pytest.warns(UserWarning, match="under one pair"):
        summarise(range(20), range(20)).tail_dependence(level=0.01)


@pytest.mark.parametrize("method", ["grid", "nested"])
def test_a_copy_and_a_sum_change_neither_side(method):
    x, y = np.random.default_rng(0).standard_normal((2, 600))
    one, other = CopulaSummary(method=method), CopulaSummary(method=method)
    one.update(x[:200], y[:200])
    other.update(x[200:], y[200:])
    stored, twin, both = (one.to_bytes(), other.to_bytes()), one.copy(), sum([one, other])
    twin.merge(other)
    assert both.to_bytes() == (one + other).to_bytes() == twin.to_bytes()
    both.update(1, 2)
    assert (one.to_bytes(), other.to_bytes(), both.count) == (*stored, 601)
    with pytest.raises(TypeError):
        one + 1


def test_several_levels_give_a_list_with_chi_bar_and_one_is_suggested():
    shock, x, y = np.random.default_rng(0).pareto(1, (3, 100_000))
    (summary := CopulaSummary()).update(np.maximum(shock, x), np.maximum(shock, y))
    found = summary.tail_dependence(level=np.array([0.05, 0.01]))
    assert found == [summary.tail_dependence(level=level) for level in (0.05, 0.01)]
    assert found[1].chi_bar == pytest.approx(2 * np.log(0.01) / np.log(0.005) - 1, abs=0.02)
    assert summary.tail_dependence(level=summary.suggested_level()).value == pytest.approx(
        0.5, abs=0.04
    )
    assert summary.suggested_level("high_low") is CopulaSummary().suggested_level() is None
