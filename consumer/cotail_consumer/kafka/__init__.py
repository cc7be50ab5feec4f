"""Kafka's clients, topics and errors, for workers and exporters alike."""
