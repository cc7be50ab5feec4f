"""The whole pipeline on an embedded broker, checked against sorting."""
