"""A release is installed from git, and this checkout must carry on where it stops."""

import json
import random
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from support.groups import LOSSLESS, bare, group_by, lossless
from support.needs import lacking
from support.scrapes import download
from support.waiting import eventually

ROOT = Path(__file__).parents[1]
RELEASES = ("c77f8ef", "b50ce71")

X, Y = "sum(bytes)", "distinct(src, dst)"
GROUP = f"""
[[pair]]
name = "size"
key = "dst"
[[pair]]
name = "fanout"
x = "{X}"
y = "{Y}"
every = "100ms"
grace = "15s"
epsilon = {LOSSLESS}
[report]
windows = ["1h", "all"]
"""


@pytest.fixture(params=RELEASES)
def release(request, tmp_path_factory):
    """The variables under which Python imports that release in place of this checkout."""
    look_up = f"git cat-file -e {request.param}"
    if subprocess.run(look_up, shell=True, cwd=ROOT, capture_output=True).returncode:
        lacking(f"the git history of this checkout lacks the release {request.param}")
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "archive", request.param], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    install = ["install", "--quiet", "--no-deps", "--no-compile", "--target", target, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    return {"PYTHONPATH": str(target)}


def send(rig, start, span, count):
    draw = random.Random(count).randrange
    records = [
        {
            "time": start + draw(span),
            "bytes": draw(10**6),
            "packets": draw(500),
            "src": draw(30),
            "dst": draw(3),
        }
        for _ in range(count)
    ]
    for record in sorted(records, key=lambda record: record["time"]):
        rig.producer.produce(rig.topic, json.dumps(record).encode(), timestamp=record["time"])
    assert rig.producer.flush(30) == 0
    return records


def assert_counted_once(rig, service, records):
    metrics = rig.await_caught_up(service, timeout=120)
    x, y, dst = np.array([[r["bytes"], r["packets"], r["dst"]] for r in records], float).T
    for window in ("1h", "all"):
        assert metrics.assert_exact(x, y, pair="size", window=window)
        for key in range(3):
            assert metrics.assert_exact(
                x[dst == key], y[dst == key], pair="size", window=window, key=str(key)
            )
        stored = bare(download(f"{service.url}/summary?pair=fanout&window={window}")[1])
        assert stored == lossless(group_by(records, 100, X, Y))
    assert {sample.value for sample in metrics.named("window_complete")} == {1}


@pytest.mark.long
@pytest.mark.timeout(480)
def test_a_group_of_the_release_goes_on_with_this_checkout(rig, release):
    (config := rig.folder / "cotail.toml").write_text(GROUP)
    rig.create_input(3)
    records = send(rig, int(time.time() * 1000) - 60_000, 30_000, 12_000)
    old = rig.start("run", "--config", config, variables=release)
    assert_counted_once(rig, old, records)

    # The last buckets are open at the swap, and get records from both releases.
    start = int(time.time() * 1000) - 1000
    records += send(rig, start, 1000, 2000)
    eventually(lambda: sum(rig.group_offsets().values()) == len(records))
    assert old.stop() == 0
    records += send(rig, start, 1000, 3000)

    new = rig.start("run", "--config", config)
    assert_counted_once(rig, new, records)
    assert new.metrics().value("records_total") == 3000
    assert new.metrics().value("build_info", version=version("cotail")) == 1
