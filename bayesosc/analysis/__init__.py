"""The analyses that users run, and the workers and the cache that run them."""
