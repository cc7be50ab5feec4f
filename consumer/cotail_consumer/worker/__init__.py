"""A member of the consumer group: it reads partitions into panes, and checkpoints them.

`worker.py` has the loop, and is the place to start. docs/background/architecture.md has the protocol.
"""
