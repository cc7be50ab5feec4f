"""Findings and their rivals, on real attacks and on real traffic without any."""
