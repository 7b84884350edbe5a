"""Evolutionary algorithms and their operators."""
