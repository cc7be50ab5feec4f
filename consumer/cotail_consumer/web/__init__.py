"""The HTTP server, which workers and exporters both use."""
