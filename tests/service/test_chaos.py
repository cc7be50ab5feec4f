"""A short chaos run. `make chaos` makes longer ones."""

import re

import pytest

from chaos.run import cluster, run
from chaos.traffic import PARTITIONS, Traffic
from support.waiting import eventually


@pytest.mark.long
@pytest.mark.timeout(480)
def test_records_count_once_through_faults_but_not_without_the_fencing(tmp_path):
    for name in ("fenced", "unfenced"):
        (tmp_path / name).mkdir()
    with cluster(tmp_path) as kafka:
        fenced = run(kafka, tmp_path / "fenced", seed=1, faults=9)
        assert fenced.problems == []
        assert len(fenced.faults) == 9  # each kind but an exporter's restart
        assert min(fenced.records, fenced.scrapes) > 10
        assert fenced.told["start"] > fenced.told["end"] > 0

        unfenced = run(kafka, tmp_path / "unfenced", seed=1, faults=10, fenced=False)
        # An evicted worker puts an old head over its successor's, or old panes under it.
        sign = re.compile(" fell from |cannot read the checkpoint .* is damaged")
        assert any(map(sign.search, unfenced.problems)), unfenced.problems


def test_a_record_that_the_producer_repeats_is_two_records_to_the_verdict(rig):
    rig.create_input(PARTITIONS)
    traffic = Traffic(rig, seed=1)
    traffic.start()
    eventually(lambda: traffic.confirmed)
    traffic.stop()
    once = traffic.stored()
    (partition, _), value = next(iter(traffic.confirmed.items()))
    rig.producer.produce(rig.topic, value, partition=partition)
    assert len(traffic.stored()) == len(once) + 1
