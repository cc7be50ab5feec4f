"""From results to tables, plots and HTML. It knows nothing of files or of Kafka."""
