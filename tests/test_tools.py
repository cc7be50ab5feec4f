"""The fuzz targets and the benchmarks are seldom run, so these keep them from rotting."""

import subprocess
import sys
from pathlib import Path

import pytest

from fuzz.targets import TARGETS

ROOT = Path(__file__).parents[1]
NEED_THE_PEERS = {"summary", "pyod_peer", "pandas_peer", "peers"}


@pytest.mark.parametrize("name", TARGETS)
def test_a_fuzz_target_takes_its_seeds(name):
    target, seeds = TARGETS[name]
    assert seeds
    for seed in seeds[:: len(seeds) // 20 + 1]:
        target(seed)  # It raises if it finds a fault.


def test_every_benchmark_can_be_imported():
    paths = (path.relative_to(ROOT) for path in ROOT.glob("benchmarks/**/*.py"))
    names = [".".join(p.with_suffix("").parts) for p in paths if p.stem not in NEED_THE_PEERS]
    script = f"import sys; sys.path.append('tests'); import {', '.join(names)}"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
