import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from support import streams
from support.rig import CLEAN_ENVIRONMENT, COTAIL, Process
from support.scrapes import get

pytestmark = pytest.mark.slow  # The demo has a broker of its own.

ROOT = Path(__file__).parents[2]


@pytest.fixture
def flows(tmp_path):
    path = tmp_path / "flows.csv"
    np.savetxt(path, np.c_[streams.tied(20_000, seed=1)], "%d", ",", header="in,pkts", comments="")
    return path


def run(*command, **options):
    environment = CLEAN_ENVIRONMENT | {"COLUMNS": "200"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)


def test_from_a_wheel_the_demo_finds_the_incident(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*pip, "--python", tmp_path / "env", "install", "--no-compile", wheel], check=True
    )
    assert list(tmp_path.glob("env/lib/*/site-packages/cotail/py.typed"))

    demo = run(tmp_path / "env/bin/cotail", "demo", "--listen", "0", cwd=tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert re.findall(r"(\S+) +[\d,]+ .* fell", demo.stdout) == ["edge-2"]
    assert re.findall(r"(?m)^(?:CRITICAL|WARNING|INFO) +(.*?), from ", demo.stdout) == [
        "Flood on 192.0.2.17",
        "Sweep of port 22 from 10.0.1.66",
    ]
    assert abs(float(re.search(r"total bytes moved by (\S+)%", demo.stdout)[1])) < 2
    assert "All 12 intervals hold" in demo.stdout


def test_with_stay_a_file_is_checked_and_then_served(flows, tmp_path):
    arguments = ["demo", flows, "--x", "in", "--y", "pkts", "--listen", "0", "--stay"]
    with closing(Process(arguments, tmp_path / "log")) as demo:
        demo.says("Still serving")
        assert "All 12 intervals hold" in demo.log
        assert demo.metrics().assert_exact(*streams.tied(20_000, seed=1))
        assert "20,000 pairs" in get(demo.url)[1]
        assert demo.stop() == 0


def test_a_files_preset_and_its_spelling_of_names_reach_the_worker(tmp_path):
    rows = [f"{x:.0f};{y:.0f};tcp" for x, y in zip(*streams.tied(2000, seed=1), strict=True)]
    (path := tmp_path / "argus.csv").write_text(
        "\n".join(["TOTBYTES;TOTPKTS;PROTO", *rows, "9;9;man"])
    )
    demo = run(*COTAIL, "demo", path, "--listen", "0")
    assert demo.returncode == 0, demo.stderr
    assert "CSV, preset argus" in demo.stdout
    assert "all 2,000 pairs" in demo.stdout


def test_it_fails_if_an_interval_misses(flows):
    script = (
        "from cotail_consumer.report import exact; exact._SIGNS['upper'] = (1, 1);"
        "from cotail_consumer.cli import main; main()"
    )
    demo = run(sys.executable, "-c", script, "demo", flows, "--x=in", "--y=pkts", "--listen=0")
    assert (demo.returncode, demo.stdout.count("MISSES")) == (1, 3)
    assert "3 of 12 intervals miss" in demo.stderr


def test_a_file_without_the_fields_is_answered_with_those_it_has(flows):
    demo = run(*COTAIL, "demo", flows, "--listen", "0")
    assert demo.returncode == 1
    assert "--x and --y. Its numeric fields are 'in', 'pkts'." in demo.stderr
