"""The operations dashboard: a read-only view of the topics, as pages and as JSON."""
