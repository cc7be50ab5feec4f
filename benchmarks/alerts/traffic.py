"""The captures, and the attacks that are added to them."""

import gzip
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyarrow import csv

from cotail_consumer.config.model import Pair, Syntax
from cotail_consumer.records.files.record_file import RecordFile
from cotail_consumer.records.values.numbers import to_numbers

HOUR, DAY, WEEK = 3600, 86_400, 7 * 86_400
ATTACKS = ("syn-flood", "snmp-reflection", "dns-reflection", "slow-syn", "icmp-flood", "host-scan")
SHARES = {"whole": 1, "a tenth": 0.1, "a hundredth": 0.01}  # of an attack's flows

Flows = np.recarray  # in order of time, with the columns of their file

_ZEEK = {"ts": "time", "id.orig_h": "src", "id.resp_h": "dst", "orig_ip_bytes": "bytes"}
_ZEEK |= {"id.orig_p": "src_port", "id.resp_p": "dst_port"}


class Network(NamedTuple):
    name: str
    path: Path
    flows: np.ndarray  # rows of time, bytes and packets
    every: int  # the seconds between two changes of its figures
    window: int  # for the rules on λ and on totals
    attack_at: int

    def attack(self, name: str, share: str) -> Flows:
        flows = read_table(self.path.with_name("attacks.flows.csv.gz"))
        flows = flows[flows.attack == name]
        flows.time += self.attack_at
        kept = np.random.default_rng(0).permutation(len(flows))[: round(SHARES[share] * len(flows))]
        return flows[np.sort(kept)]

    def counters_of(self, name: str, share: str) -> np.ndarray:
        """An attack in the form of `flows`. The ISP has one row for each host and ten minutes."""
        flows = self.attack(name, share)
        if self.every == 60:
            return np.array([flows.time, flows.bytes, flows.packets])
        slot = ((flows.time - self.attack_at) // self.every).astype(int)
        totals = [np.bincount(slot, counter) for counter in (flows.bytes, flows.packets)]
        return np.array([self.attack_at + self.every * np.arange(slot.max() + 1), *totals])


def university(folder: Path) -> Network:
    return _network("university", folder / "university.flows.csv.gz", 60, 300, HOUR + 42 * 60)


def server(folder: Path) -> Network:
    return _network("server", folder / "server.zeek-conn.log.gz", 60, HOUR, 60 * HOUR + 600)


def isp(folder: Path) -> Network:
    return _network("ISP", folder / "isp.hosts.csv.gz", 600, HOUR, 44 * DAY + 14 * HOUR + 600)


def read_flows(path: Path) -> np.ndarray:
    """Rows of time, bytes and packets, from a file of any format."""
    parts = [
        [fields.times("time"), *(to_numbers(fields.numerals(n)) for n in ("bytes", "packets"))]
        for fields in RecordFile(path, Syntax(), Pair("size", time="time")).batches()
    ]
    return np.hstack(parts)


def read_table(path: Path) -> Flows:
    """CSV or a labelled Zeek log, read without cotail. There an attack is named for its source."""
    text, is_zeek = gzip.decompress(path.read_bytes()), "zeek" in path.name
    if is_zeek:
        text = re.sub(rb"(?m)^#(fields\t|.*\n)", b"", text)
    table = csv.read_csv(
        io.BytesIO(text), None, csv.ParseOptions(delimiter="\t" if is_zeek else ",")
    )
    columns = {_ZEEK.get(name, name): table[name].to_numpy() for name in table.column_names}
    if is_zeek:
        columns["attack"] = np.where(columns["label"] == "Malicious", columns["src"], "")
    order = np.argsort(columns["time"], kind="stable")
    return np.rec.fromarrays([each[order] for each in columns.values()], names=list(columns))


def _network(name: str, path: Path, every: int, window: int, attack_after: int) -> Network:
    flows = read_flows(path)
    return Network(
        name, path, flows, every, window, int(flows[0].min() // HOUR * HOUR) + attack_after
    )
