"""Comparing algorithms or options over many seeds."""
