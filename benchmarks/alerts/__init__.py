"""Findings and their rivals, on real attacks that are added to other real traffic."""
