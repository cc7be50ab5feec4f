"""Rows of text cells, as CSV and the logs like it have them."""
