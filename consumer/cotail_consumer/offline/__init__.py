"""From files to results, with no Kafka."""
