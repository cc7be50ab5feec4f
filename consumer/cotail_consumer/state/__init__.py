"""Panes, keys and their encoding. There is no I/O here, and time is an argument."""
