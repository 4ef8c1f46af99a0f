"""What an operator sees: the status record, and the metrics, health checks, page and command that show it."""
