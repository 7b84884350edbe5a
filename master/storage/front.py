"""A run's front or a table's proposals as plain data, so that they read the same whatever version opens the run."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from frontrace.common.errors import RunError
from frontrace.common.estimates import Estimates, ModelCheck
from frontrace.common.log import Log
from frontrace.master.storage.metadata import Metadata
from frontrace.problems.definition import Definition


def stored_form(estimates: Estimates, log: Log) -> Metadata:
    arrays = {
        name: {"type": value.dtype.name, "shape": value.shape, "values": value.ravel().tolist()}
        for name, value in vars(estimates).items()
        if isinstance(value, np.ndarray)
    }
    texts = {"basis": estimates.basis, "notes": estimates.notes, "models": list(map(asdict, estimates.models))}
    return Metadata(front={"of": _extent(log), "arrays": arrays, **texts})


def stored_proposals(estimates: Estimates) -> dict[str, Any]:
    arrays = {name: value.tolist() for name, value in vars(estimates).items() if isinstance(value, np.ndarray)}
    return arrays | {"notes": estimates.notes, "models": list(map(asdict, estimates.models))}


def stored_front(folder: Path, definition: Definition, metadata: Metadata, log: Log) -> Estimates | None:
    """None if a run has none, or if its evaluations have changed since. An unfinished table job's has no designs."""
    try:
        if metadata.kind == "table":
            return _read_proposals(definition, metadata)
        return _read_front(metadata.front) if metadata.front.get("of") == _extent(log) else None
    except (KeyError, TypeError, ValueError):
        what = "proposals are" if metadata.kind == "table" else "front is"
        raise RunError(f"the run in {folder} is damaged: its {what} unreadable") from None


def _read_front(stored: dict[str, Any]) -> Estimates:
    known = {field.name for field in fields(Estimates)}
    arrays: dict[str, Any] = {
        name: np.array(each["values"], each["type"]).reshape(each["shape"])
        for name, each in stored["arrays"].items()
        if name in known
    }
    models = tuple(ModelCheck(**check) for check in stored["models"])
    return Estimates(basis=stored["basis"], notes=tuple(stored["notes"]), models=models, **arrays)


def _read_proposals(definition: Definition, metadata: Metadata) -> Estimates:
    """They are nested lists, and an empty one does not show its shape."""
    dimensions, outputs = definition.dimensions, len(definition.criteria)
    widths = {"coded": dimensions, "value": outputs, "low": outputs, "high": outputs}
    masks = ("feasible", "far_from_data")
    unfinished = {"notes": ["The search has not finished, so there are no proposals."], "models": []}
    stored: Any = metadata.proposals or dict.fromkeys([*widths, *masks], ()) | unfinished
    count = len(stored["coded"])
    arrays: dict[str, Any] = {name: np.array(stored[name], float).reshape(count, widths[name]) for name in widths}
    arrays |= {name: np.array(stored[name], float).reshape(count) > 0 for name in masks}
    arrays["samples"] = np.array(stored.get("samples", [0] * count), np.int64).reshape(count)
    arrays["measured"] = arrays["samples"] > 0 if "samples" in stored else None
    arrays["next_experiments"] = np.array(stored.get("next_experiments", ()), float).reshape(-1, dimensions)
    models = tuple(ModelCheck(**check) for check in stored["models"])
    return Estimates(basis="predicted", notes=(*stored["notes"], *metadata.table["notes"]), models=models, **arrays)


def _extent(log: Log) -> list[int]:
    return [len(log.history), len(log.corrections)]
