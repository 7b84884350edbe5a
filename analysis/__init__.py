"""A run's result, and what can be learned from it."""
