"""Follows the state topic, merges all partitions' panes, and serves the result.

`Exporter` reads checkpoints, `Merger` makes a snapshot of them, and `SnapshotCollector` gives that
snapshot to each scrape.
"""
