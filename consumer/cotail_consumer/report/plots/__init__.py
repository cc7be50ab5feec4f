"""Results as image files, by matplotlib. They need the extra `plot`."""
