"""Conversations: a row for each bucket, pair of hosts and service. This is a released format.

Each is held twice, under its receiver and under its sender, and goes to the partition of that
end's subnet. So one reader has all that a subnet sent and got.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cotail_consumer.common import addresses
from cotail_consumer.common.arrays import Hashes, Indices, Ints
from cotail_consumer.common.tables import encoded, grouped
from cotail_consumer.config.model import Pair
from cotail_consumer.records.flows import Flows
from cotail_consumer.records.values.labels import hashes_of
from cotail_consumer.rollups.rows import Rows, buckets_at

MOST_ROWS = 150_000  # of one host and bucket. Past it, peers are counted in a sample, to 1%.

# The counters are those of the flows: `bytes` went from src to dst, whichever end is `host`.
_COUNTERS = ("flows", "syns", "bytes", "packets", "reply_bytes", "reply_packets")
_TOTALS: dict[str, np.ufunc] = dict.fromkeys(_COUNTERS, np.add)
_TOTALS |= {"began": np.minimum, "ended": np.maximum}
_BYTES_OF_A_ROW = 120
_ROOM = 1 << 43  # for the number of a group, beside that of its row


class Conversations(Rows):
    def __init__(self, table: pa.Table) -> None:
        self.table = table
        self.bucket = table["bucket"].to_numpy()

    @classmethod
    def of(cls, pair: Pair, flows: Flows) -> Self:
        milliseconds = np.rint(flows.time * 1000).astype(np.int64)
        table = flows.table.append_column("bucket", [buckets_at(pair, flows.time)])
        table = table.append_column("flows", [np.ones(len(flows), np.int64)])
        table = added_up(table.append_column("began", [milliseconds]))
        return cls(_in_order([_under(table, "dst", "src"), _under(table, "src", "dst")]))

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        """Rows that repeat do no harm, so they are added up only where they are very many."""
        table = _in_order([part.table for part in parts])
        if len(table) > MOST_ROWS or pc.max(table["weight"]).as_py() > 1:
            table = _in_order([_thinned(table)])
        return cls(table)

    @cached_property
    def records(self) -> Ints:  # type: ignore[override]
        """A flow counts at its receiver."""
        return np.asarray(self.table["flows"].to_numpy() * self.table["inward"].to_numpy())

    @property
    def nbytes(self) -> int:
        return _BYTES_OF_A_ROW * len(self)

    def cell(self, at: int) -> tuple[int, str]:
        return int(self.bucket[at]), f"{self.table['subnet'][at].as_py():08x}"

    def _homes(self, partitions: int) -> Ints:
        return np.asarray(self.table["subnet"].to_numpy() % partitions, np.int64)

    def _take(self, rows: Indices) -> Self:
        return type(self)(self.table.take(rows))

    def _between(self, start: int, stop: int) -> Self:
        return type(self)(self.table[start:stop])


def added_up(table: pa.Table) -> pa.Table:
    """One row for all those that differ only in their totals."""
    group = np.zeros(len(table), np.intp)
    for column in (table[name] for name in table.column_names if name not in _TOTALS):
        if column.type == pa.string():
            values = encoded(column)[1]
        else:
            values = column.to_numpy().astype(np.int64) - int(pc.min(column).as_py() or 0)
        size = int(values.max(initial=0)) + 1
        if (int(group.max(initial=0)) + 1) * size >= _ROOM:
            group = grouped(group)[0]
        group = group * size + values
    group, members = grouped(group)
    columns = dict(zip(table.column_names, table.take(members).columns, strict=True))
    for name in columns.keys() & _TOTALS.keys() if len(members) < len(table) else ():
        columns[name] = (
            np.zeros(len(members), np.int64) if name in _COUNTERS else np.array(columns[name])
        )
        _TOTALS[name].at(columns[name], group, table[name].to_numpy())
    return pa.table(columns)


def _subnets_of(hosts: pa.Array) -> Hashes:
    """The hash of each one's subnet. For IPv4 that is of the text up to the last dot."""
    names = pc.ascii_rtrim(hosts, "0123456789")
    is_other = pc.not_equal(pc.count_substring(names, "."), 3)
    is_other = pc.or_(is_other, pc.invert(pc.ends_with(names, ".")))
    others = pa.array(map(addresses.subnet_of, hosts.filter(is_other).to_pylist()), pa.string())
    subnets, code = encoded(pa.chunked_array([pc.replace_with_mask(names, is_other, others)]))
    return hashes_of(subnets.to_pylist())[code]


def _under(table: pa.Table, host: str, peer: str) -> pa.Table:
    table = table.filter(pc.and_(table[f"by_{host}"], pc.not_equal(table[host], "")))
    columns = {
        "bucket": table["bucket"],
        "subnet": _subnets_of(table[host].combine_chunks()).astype(np.uint32),
        "host": table[host],
        "peer": table[peer],
        "inward": np.full(len(table), host == "dst"),
        "service": table["service"],
        "weight": np.ones(len(table), np.int32),  # for how many peers this one stands
    }
    return pa.table(columns | {name: table[name] for name in _TOTALS if name != "ended"})


def _in_order(tables: Sequence[pa.Table]) -> pa.Table:
    table = pa.concat_tables(tables).combine_chunks()
    bucket = np.unique(table["bucket"].to_numpy(), return_inverse=True)[1]
    return table.take(np.argsort(bucket << 32 | table["subnet"].to_numpy()))


def _thinned(table: pa.Table) -> pa.Table:
    """Keep one peer in 2ⁿ of each host that has too many, by its hash, with the weight 2ⁿ.

    The others' rows lose their peer and are added up, so every total stays exact.
    """
    table = added_up(table)
    bucket, weight = table["bucket"].to_numpy(), table["weight"].to_numpy()
    cell, _ = grouped(bucket - bucket.min(), encoded(table["host"])[1])
    needed = 2 ** np.ceil(np.log2(np.maximum(np.bincount(cell, weight) / MOST_ROWS, 1)))
    np.maximum.at(needed, cell, weight)
    if needed.max() == 1:
        return table
    peers, peer = encoded(table["peer"])
    step = needed.astype(np.uint64)[cell]
    is_kept = (hashes_of(peers.to_pylist())[peer] % step == 0) & (weight > 0)
    changes = {"peer": pc.if_else(is_kept, table["peer"], ""), "weight": np.int32(step * is_kept)}
    return added_up(pa.table({name: table[name] for name in table.column_names} | changes))
