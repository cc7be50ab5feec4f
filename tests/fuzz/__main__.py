"""`python -m fuzz [TARGET...]` fuzzes each target in turn, in a process of its own."""

import argparse
import subprocess
import sys
from pathlib import Path

import atheris

FINDINGS = Path("build/fuzz")
LIMITS = ["-max_len=4096", "-timeout=10", "-rss_limit_mb=2048", "-print_final_stats=1"]


def fuzz(name: str, seconds: int) -> None:
    with atheris.instrument_imports(include=["cotail", "cotail_consumer"]):
        from fuzz.targets import TARGETS
    run, seeds = TARGETS[name]
    (corpus := FINDINGS / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={corpus}-", *LIMITS]
    atheris.Setup([sys.argv[0], str(corpus), *options], run)
    atheris.Fuzz()


def supervise(names: list[str], seconds: int) -> int:
    from fuzz.targets import TARGETS

    FINDINGS.mkdir(parents=True, exist_ok=True)
    failures = 0
    for name in names or TARGETS:
        command = [sys.executable, "-m", "fuzz", name, f"--seconds={seconds}", "--here"]
        with (log := FINDINGS / f"{name}.log").open("w") as output:
            failed = subprocess.run(command, stdout=output, stderr=output).returncode != 0
        last = [line for line in log.read_text(errors="replace").splitlines() if "Done " in line]
        print(f"{name}: {f'FAILED, see {log}' if failed else last[-1]}", flush=True)
        failures += failed
    return min(failures, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--here", action="store_true", help="fuzz one target in this process")
    arguments = parser.parse_args()
    if arguments.here:
        fuzz(arguments.targets[0], arguments.seconds)
    else:
        sys.exit(supervise(arguments.targets, arguments.seconds))
