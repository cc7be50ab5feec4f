"""Figures, advice and plots from a summary, for `analyze` and for the exporter."""
