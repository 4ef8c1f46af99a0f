"""From the chain to Redis. Start at publisher.py."""
