import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cotail_consumer.errors import Failure
from support.reading import from_file, from_topic, replayed


def parquet(columns, **options):
    pq.write_table(pa.table(columns), data := io.BytesIO(), **options)
    return data.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_aws_flow_logs_in_several_row_groups(saved, pack):
    columns = {
        "interface_id": ["eni-1", "eni-2", "eni-2", "eni-3"],
        "bytes": [1500, None, 40, None],
        "packets": [3, None, 1, 1],
        "log_status": ["OK", "NODATA", "OK", "OK"],
    }
    found = from_file(saved(pack(parquet(columns, row_group_size=3))), key="exporter")
    assert found == (
        [(1500, 3), (40, 1)],
        ["eni-1", "eni-2"],
        1,
        ["skipped 1 as missing_field, the first in row 4: it has no 'bytes'"],
        "Parquet, preset aws-vpc",
    )


def test_nested_columns_times_and_addresses(saved):
    columns = {
        "flow": [{"size": {"bytes": 1500}, "src": bytes([192, 0, 2, 1])}],
        "end": pa.array([1_700_000_000_500_000_001], pa.timestamp("ns", "Asia/Tokyo")),
        "took": pa.array([2500], pa.duration("ms")),
    }
    path = saved(parquet(columns))
    found = from_file(path, x="flow.size.bytes", y="took", key="flow.src")
    assert found[:2] == ([(1500, 2.5)], ["192.0.2.1"])
    got = from_topic(replayed(path)[0], x="flow.size.bytes", y="took", time="end")
    assert got.points.time.tolist() == [1_700_000_000.5]


def test_a_cut_file_says_so(saved):
    with pytest.raises(Failure, match="the Parquet is cut or damaged"):
        from_file(saved(parquet({"bytes": [1], "packets": [1]})[:-9]))
