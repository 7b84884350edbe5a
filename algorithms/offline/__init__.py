"""Optimising from a table alone, on models that are fitted once."""
