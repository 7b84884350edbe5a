"""A warm start's rows, as a run's folder holds them."""

import json
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from frontrace.common.records import UNNUMBERED, Failure, Given, Request
from frontrace.master.storage.metadata import parse_request, stored_request
from frontrace.master.storage.reader import Reader


def stored_given(rows: Iterable[Given]) -> dict[str, bytes]:
    plain = [(stored_request(request), outcome, extras) for request, outcome, extras, _ in rows]
    return {"given": json.dumps(plain, default=asdict).encode()} if plain else {}


def read_given(reader: Reader) -> tuple[Given, ...]:
    if matrix := reader.pickled("initial"):
        return _from_matrix(matrix, reader.definition.dimensions, len(reader.definition.criteria))
    return tuple(
        Given(
            parse_request(request),
            Failure(**outcome) if isinstance(outcome, dict) else outcome and tuple(outcome),
            extras,
        )
        for request, outcome, extras in json.loads(reader.pickled("given") or b"[]")
    )


def _from_matrix(stored: bytes, dimensions: int, outputs: int) -> tuple[Given, ...]:
    """Formats 1 and 2 have in each row a coded design and then its outputs, which are NaN if it has none."""
    return tuple(
        Given(
            Request(UNNUMBERED, row[:dimensions].tobytes(), "initial"),
            None if np.isnan(row[-1]) else tuple(row[dimensions:].tolist()),
        )
        for row in np.frombuffer(stored, dtype="<f8").reshape(-1, dimensions + outputs)
    )
