"""Comparing a stored run with what its release read from it."""

import json

import pytest


def exported(result):
    return json.loads(result.export("now.json", evaluations=True).read_text())


def assert_holds(rows, released):
    """A later release may add columns."""
    assert len(rows) == len(released)
    for row, old in zip(rows, released, strict=True):
        close = {name: pytest.approx(value, rel=1e-9) for name, value in old.items() if isinstance(value, float)}
        assert {name: row[name] for name in old} == old | close
