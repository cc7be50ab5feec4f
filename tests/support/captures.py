"""The real captures, read with the standard library alone."""

import csv
import gzip
import json
from functools import cache

import numpy as np

from support.needs import capture

BACKBONE = "backbone.nfdump.csv.gz"
GOFLOW2 = "backbone-10k.goflow2.jsonl.gz"


@cache
def backbone():
    """Bytes, packets and exporter."""
    with gzip.open(capture(BACKBONE), "rt") as file:
        rows = [(r["ibyt"], r["ipkt"], r["ra"]) for r in csv.DictReader(file) if r["ra"]]
    x, y, exporter = np.array(rows).T
    return x.astype(float), y.astype(float), exporter


def goflow2():
    text = gzip.decompress(capture(GOFLOW2).read_bytes()).decode().replace("}{", "}\n{")
    records = [json.loads(line) for line in text.splitlines() if line]
    return np.array([(record["bytes"], record["packets"]) for record in records], float).T
