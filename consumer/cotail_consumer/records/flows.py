"""A batch's records as `--hosts` takes them: who sent how much to whom, and for which service."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cotail_consumer.common.arrays import Floats, Indices, Ints, Mask
from cotail_consumer.config.model import Pair
from cotail_consumer.records import services
from cotail_consumer.records.fields import Fields
from cotail_consumer.records.pairs import rejections, selected
from cotail_consumer.records.points import Extract
from cotail_consumer.records.rejections import Reason, rejecting
from cotail_consumer.records.values.columns import nulls_in
from cotail_consumer.records.values.labels import as_labels
from cotail_consumer.records.values.numbers import to_numbers
from cotail_consumer.records.values.protocols import protocol_number
from cotail_consumer.records.values.tcp_flags import tcp_flags

_FASTEST = {"bytes": 1e12, "packets": 1e10}  # a second. No link carries that for one flow.
_SHORTEST_EXPORT = 60  # seconds. A flow with no duration may well have lasted so long.


@dataclass(frozen=True)
class Flows:
    table: pa.Table
    time: Floats
    record: Indices  # the place of each in its batch

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: Mask) -> Self:
        if which.all():
            return self
        return type(self)(self.table.filter(which), self.time[which], self.record[which])

    @classmethod
    def joined(cls, parts: Sequence["Flows"]) -> Self:
        time, record = np.hstack([p.time for p in parts]), np.hstack([p.record for p in parts])
        return cls(pa.concat_tables(part.table for part in parts), time, record)


def flows_of(pairs: Sequence[Pair], fields: Fields) -> Extract[Flows]:
    """For the pairs of `--hosts`. The `where` of each says which ends of its side are watched."""
    first, message = pairs[0], fields.batch.message
    assert first.every
    good, rejected, ignored = selected(first, fields)
    watched = {"src": good, "dst": good}
    for pair in (pair for pair in pairs[1:] if pair.key == "src" and pair.where != first.where):
        watched["src"], _, also_ignored = selected(pair, fields)
        good, ignored = good | watched["src"], ignored & also_ignored

    (src, has_src), (dst, has_dst) = _addresses(fields, "src"), _addresses(fields, "dst")
    lack = "it has neither 'src' nor 'dst'"
    rejected += rejecting(message[good & ~has_src & ~has_dst], Reason.MISSING_FIELD, lack)
    good = good & (has_src | has_dst)

    duration, counters = np.nan_to_num(fields.numbers("duration")), {}
    share = first.every / np.maximum(duration, first.every)  # A long flow counts at its rate.
    for name, fastest in _FASTEST.items():
        both = np.array(_each_way(fields, name))
        spoiled = good & np.isnan(fields.numbers(name)) & ~nulls_in(fields.numerals(name))
        most = fastest * np.maximum(duration, _SHORTEST_EXPORT)
        is_impossible = good & ~spoiled & ((both < 0) | (both > most)).any(axis=0)
        rejected += rejections(fields, name, spoiled)
        rejected += rejections(fields, name, is_impossible, Reason.IMPOSSIBLE_COUNTER)
        good &= ~spoiled & ~is_impossible
        amounts = np.ceil(np.where(good, both, 0) * share).astype(np.int64)
        counters[name], counters[f"reply_{name}"] = amounts

    columns = {"src": src, "dst": dst, "by_src": watched["src"], "by_dst": watched["dst"]}
    columns |= {"src_port": _port(fields, "src_port"), "dst_port": _port(fields, "dst_port")}
    table = _with_services(_turned(columns | counters), fields)
    flows = Flows(table, np.zeros(fields.rows), np.arange(fields.rows))
    return Extract(flows.take(good), sorted(rejected), ignored, good)


def _addresses(fields: Fields, name: str) -> tuple[pa.Array, Mask]:
    """An absent address is a value as a peer, and no host."""
    names, code = as_labels(fields.usual_texts(name))
    is_present = code != (names.index("") if "" in names else -1)
    return pa.array(names, pa.string()).take(code), is_present


def _each_way(fields: Fields, name: str) -> tuple[Floats, Floats]:
    """What `src` sent and what it got back, with as much scaled or left out as in the counter."""
    counted = np.nan_to_num(fields.numbers(name))
    if all(map(fields.lacks, ("opener_bytes", f"opener_{name}", f"reply_{name}"))):
        return counted, np.zeros(fields.rows)
    opener, reply = fields.numbers(f"opener_{name}"), fields.numbers(f"reply_{name}")
    with np.errstate(all="ignore"):
        whole = to_numbers(fields.numerals(name))
        # Argus often says how many of the bytes the opener sent, and not of the packets.
        guess = whole * fields.numbers("opener_bytes") / to_numbers(fields.numerals("bytes"))
        opener = np.where(np.isnan(opener), np.where(np.isfinite(guess), guess, whole), opener)
        reply = np.where(np.isnan(reply), np.maximum(whole - opener, 0), reply)
        scale = np.where(whole > 0, counted / whole, 1)
        return np.nan_to_num(opener * scale), np.nan_to_num(reply * scale)


def _turned(columns: dict[str, Any]) -> dict[str, Any]:
    """A producer that takes a reflector for the server has a flow in which only `dst` sent."""
    is_turned = (columns["bytes"] + columns["packets"] == 0) & (columns["reply_packets"] > 0)
    if not is_turned.any():
        return columns
    twins = {"src": "dst", "by_src": "by_dst", "src_port": "dst_port"}
    twins |= {name: f"reply_{name}" for name in _FASTEST}
    twins |= {other: name for name, other in twins.items()}
    return {name: pc.if_else(is_turned, columns[twins[name]], columns[name]) for name in columns}


def _with_services(columns: dict[str, Any], fields: Fields) -> pa.Table:
    protocol = _read(fields, "proto", protocol_number, services.NO_PROTOCOL)
    flags = _read(fields, "tcp_flags", tcp_flags, 0)
    src_port, dst_port = np.asarray(columns.pop("src_port")), np.asarray(columns.pop("dst_port"))
    is_two_way = np.add(columns["reply_bytes"], columns["reply_packets"]) > 0
    service = services.services_of(protocol, src_port, dst_port, flags, is_two_way)
    syns = services.is_lone_syn(protocol, flags, to_numbers(fields.numerals("packets")))
    return pa.table(columns | {"service": service.astype(np.int32), "syns": syns.astype(np.int64)})


def _port(fields: Fields, name: str) -> Ints:
    ports = fields.numbers(name)
    return np.where((ports > 0) & (ports <= services.PORT), ports, 0).astype(np.int64)


def _read(fields: Fields, name: str, read: Callable[[str], object], otherwise: int) -> Ints:
    """A field of one byte, which has few distinct values."""
    texts, code = fields.texts(name)
    known = (v if isinstance(v, int) and 0 <= v < 256 else otherwise for v in map(read, texts))
    return np.fromiter(known, np.int64, len(texts))[code]
