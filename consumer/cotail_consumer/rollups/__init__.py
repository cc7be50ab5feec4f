"""Rollups: one pair of values for each bucket of time. There is no I/O here, and no clock.

`Buckets` is the engine: records or partial aggregates go in, and pairs come out. Files use it
directly. In the service, each input partition's `RollupInput` sends partial aggregates through
the rollup topic to a `BucketCloser`.
"""
