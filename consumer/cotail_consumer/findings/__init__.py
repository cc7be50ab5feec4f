"""Which hosts have gone beyond the usual. There is no I/O here, and no clock.

    closed buckets ─► PointMaker ─► points ─► Inbox ─► Judge ─► findings

Each partition of the rollup topic has a `PointMaker`, and the first also has the `Inbox` and the
`Judge`. Files have one maker, and call the judge directly.
"""
