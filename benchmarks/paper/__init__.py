"""The experiments of Gregory and Jana (2019), section 5, for all three methods."""
