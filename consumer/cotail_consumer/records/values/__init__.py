"""How a field's values are read: as numbers, times, names or labels."""
