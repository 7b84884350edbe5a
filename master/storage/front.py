"""A finished run's front as plain data, so that it reads the same whatever version opens the run."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from frontrace.common.records import Estimates, Log, ModelCheck
from frontrace.master.storage.metadata import Metadata


def stored_form(estimates: Estimates, log: Log) -> Metadata:
    values = {field.name: getattr(estimates, field.name) for field in fields(Estimates)}
    arrays = {
        name: {"type": value.dtype.name, "shape": value.shape, "values": value.ravel().tolist()}
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }
    texts = {"basis": estimates.basis, "notes": estimates.notes, "models": list(map(asdict, estimates.models))}
    return Metadata(front={"of": _extent(log), "arrays": arrays, **texts})


def stored_front(metadata: Metadata, log: Log) -> Estimates | None:
    """None if there is none, or if the evaluations have changed since."""
    stored: Any = metadata.front
    if stored.get("of") != _extent(log):
        return None
    known = {field.name for field in fields(Estimates)}
    arrays: dict[str, Any] = {
        name: np.array(each["values"], each["type"]).reshape(each["shape"])
        for name, each in stored["arrays"].items()
        if name in known
    }
    models = tuple(ModelCheck(**check) for check in stored["models"])
    return Estimates(basis=stored["basis"], notes=tuple(stored["notes"]), models=models, **arrays)


def _extent(log: Log) -> list[int]:
    return [len(log), len(log.corrections)]
