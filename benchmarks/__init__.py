"""Benchmarks, each run as a module from the top of the repository: python -m benchmarks.quality.formulas"""
