"""Rollups: a pair for each bucket of time. Files and topics share the aggregates here."""
