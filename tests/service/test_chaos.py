"""A short chaos run. `make chaos` makes longer ones."""

import re

import pytest

from chaos.run import cluster, run


@pytest.mark.long
@pytest.mark.timeout(480)
def test_records_count_once_through_faults_but_not_without_the_fencing(tmp_path):
    for name in ("fenced", "unfenced"):
        (tmp_path / name).mkdir()
    with cluster(tmp_path) as kafka:
        fenced = run(kafka, tmp_path / "fenced", seed=1, faults=5)
        assert fenced.findings == []
        assert set(fenced.faults) == {"freeze", "kill", "add", "remove", "restart_broker"}
        assert min(fenced.records, fenced.scrapes) > 10

        unfenced = run(kafka, tmp_path / "unfenced", seed=1, faults=10, fenced=False)
        # An evicted worker puts an old head over its successor's, or old panes under it.
        sign = re.compile(" fell from |cannot read the checkpoint .* is damaged")
        assert any(map(sign.search, unfenced.findings)), unfenced.findings
