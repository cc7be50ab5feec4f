"""The worker, and all that talks to Kafka. docs/architecture.md has the protocol."""
