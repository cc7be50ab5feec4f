"""Which keys of a rollup have gone beyond the usual. There is no I/O here, and no clock."""
