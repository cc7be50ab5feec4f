"""A member of the consumer group, which reads partitions into panes. Start at `worker.py`."""
