"""The merge of all partitions, and the metrics and HTTP routes that serve it."""
