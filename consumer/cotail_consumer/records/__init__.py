"""Bytes in, columns out. Files and topics share this code."""
