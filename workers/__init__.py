"""Evaluating one sample: seeding, checking the result, slowing down, and the Ray actor that does it."""
