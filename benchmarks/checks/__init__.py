"""Bounds on the quality of a search, over more seeds than the test suite has time for: make test-quality"""
