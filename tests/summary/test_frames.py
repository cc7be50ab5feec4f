import itertools
import subprocess
import sys

import dask.dataframe as dd
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distributed import Client, wait

from cotail._blocks import Blocks, CoarseBlocks
from cotail.frames import tail_dependence, tail_matrix
from support.oracle import Oracle, holds

FIGURES = ["tail", "level", "k", "pairs", "value", "low", "high", "margin", "tied", "chi_bar"]
KINDS = {
    "pandas": pa.Table.to_pandas,
    "pandas with categories": lambda table: table.to_pandas(categories=["proto"]),
    "polars": pl.from_arrow,
    "polars with categories": lambda table: pl.from_arrow(table).cast({"proto": pl.Categorical}),
    "lazy polars": lambda table: pl.from_arrow(table).lazy(),
    "Arrow": lambda table: table,
    "Dask": lambda table: dd.from_pandas(table.to_pandas(), npartitions=27),
}


def flows(count=30_000):
    rng = np.random.default_rng(0)
    size, noise, apart = rng.standard_normal((3, count))
    return pa.table(
        {
            "bytes": np.exp(size + 8),
            "packets": pa.array(
                np.exp(size + noise / 2 + 3).astype(int), mask=np.arange(count) % 100 == 0
            ),
            "rtt": apart,
            "flag": np.zeros(count, np.int8),
            "proto": rng.choice(["udp", "tcp", None], count, p=[0.2, 0.79, 0.01]),
            "site": rng.choice(["a", "b"], count),
        }
    )


def rows_of(frame):
    frame = nw.from_native(frame.compute() if isinstance(frame, dd.DataFrame) else frame)
    return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).rows(named=True)


def assert_exact(row, pairs):
    assert (row["pairs"], row["k"]) == (len(pairs), pytest.approx(row["level"] * len(pairs)))
    assert holds(
        row["low"], Oracle(*pairs.to_numpy().T).tail_dependence(row["tail"], row["k"]), row["high"]
    )


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_groups_hold_what_sorting_gives_and_nulls_are_counted(kind):
    frame, known = kind(table := flows()), table.to_pandas().dropna()
    asked = {"by": ["proto", "site"], "tails": ["upper", "low_high"], "levels": [0.05, 0.01]}
    with pytest.warns(UserWarning, match=f"{len(table) - len(known)} rows have a null"):
        found = tail_dependence(frame, "bytes", "packets", **asked)
    assert type(found) is type(frame)
    rows = rows_of(found)
    assert list(rows[0]) == ["proto", "site", *FIGURES]
    groups = ["tcp", "udp"], "ab", asked["tails"], asked["levels"]
    assert [tuple(row.values())[:4] for row in rows] == list(itertools.product(*groups))
    for row in rows:
        own = known[(known.proto == row["proto"]) & (known.site == row["site"])]
        assert_exact(row, own[["bytes", "packets"]])
        assert 0 < row["margin"] < 0.4


@pytest.mark.filterwarnings("ignore:300 rows have a null")
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_matrix_is_ranked_and_each_pair_drops_its_own_nulls(kind):
    rows = rows_of(tail_matrix(kind(table := flows()), levels=[0.05]))
    assert list(rows[0]) == ["x", "y", *FIGURES]
    assert (rows[0]["x"], rows[0]["y"], len(rows)) == ("bytes", "packets", 6)
    assert [row["y"] for row in rows[3:]] == ["flag"] * 3
    for row in rows:
        assert_exact(row, table.select([row["x"], row["y"]]).to_pandas().dropna())


def test_with_no_groups_or_no_rows():
    frame = pd.DataFrame({"a": range(200), "b": range(200), "c": "text"}, index=range(200, 0, -1))
    found = tail_dependence(frame, "a", "b")
    assert (list(found.level), list(found.value), list(found)) == ([0.05, 0.01], [1, 1], FIGURES)
    assert list(tail_dependence(frame[:0], "a", "b", by="c")) == ["c", *FIGURES]
    assert tail_matrix(frame[:0]).empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "proto"}, "'proto' holds .*string.*, and no numbers"),
        ({"y": "byte"}, "no column 'byte'"),
        ({"y": "rtt", "tails": ["top"]}, "'top'"),
        ({"y": "rtt", "levels": [5]}, "levels must lie in"),
        ({"y": "rtt", "by": "level"}, "rename"),
    ],
)
def test_a_wrong_call_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tail_dependence(flows(10), "bytes", **arguments)


@pytest.mark.slow
def test_on_a_dask_cluster_each_partition_is_summarised_where_it_lies():
    def partition(seed):
        x, noise = np.random.default_rng(seed).standard_normal((2, 200_000))
        return pd.DataFrame({"x": x, "y": x + noise})

    cluster = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **cluster) as client:
        wait(frame := dd.from_map(partition, range(9)).persist())
        (row,) = rows_of(tail_dependence(frame, "x", "y", levels=[0.01]))
        logs = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
    assert_exact(row, pd.concat(map(partition, range(9))))
    moved = [str(key) for log in logs.values() for each in log for key in each["keys"]]
    assert sum("_of_partition" in key or "_merged" in key for key in moved) > len(moved) / 2


def test_the_library_loads_no_frames():
    script = "import sys, cotail; assert not {'narwhals', 'pyarrow', 'pandas'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_coarse_blocks_keep_the_total_fine_and_the_margin_near():
    x, noise = np.random.default_rng(0).standard_normal((2, 400_000))
    fine, coarse = Blocks([(0, 1)], 0.02), CoarseBlocks([(0, 1)], 0.02)
    for rows, blocks in itertools.product(
        np.split(np.array([x, x + noise]), 40, 1), (fine, coarse)
    ):
        blocks.add(rows)
    ((total, blocks),), (finer,) = coarse.with_totals(), fine.by_pair()
    found, expected = (total.tail_dependence(level=0.05, blocks=each) for each in (blocks, finer))
    assert (total.count, total.epsilon, blocks[0].epsilon) == (len(x), 0.02, 0.08)
    assert found.margin == pytest.approx(expected.margin, rel=0.25)
