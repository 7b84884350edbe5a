"""Running recorded samples again, to see whether an objective that has changed still gives their results."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frontrace.common.errors import ObjectiveError
from frontrace.common.records import Failure, Outputs, Request
from frontrace.problems.problem import Problem
from frontrace.workers.evaluator import Evaluator, global_generators_kept
from frontrace.workers.packaging.pickling import PickledObject
from frontrace.workers.timeouts import time_limited

Recorded = tuple[int, Request, Outputs]
"""An evaluation's number, request and outputs."""

_TOLERANCE = 1e-6
"""A solver's last digits can vary from call to call."""


def disagreement(
    problem: Problem, packed: PickledObject | None, samples: Sequence[Recorded], timeout: float | None
) -> str | None:
    """How the first sample that differs does so.

    They run in a new process if they can, since this one may have imported a module before it was edited.
    """
    if packed:
        with tempfile.TemporaryDirectory(prefix="frontrace-") as folder:
            request, answer = Path(folder, "request"), Path(folder, "answer")
            request.write_bytes(pickle.dumps((packed, samples, timeout)))
            script = f"from {__name__} import answer; answer()"
            quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            status = subprocess.call([sys.executable, "-P", "-c", script, request, answer], **quiet)  # type: ignore[arg-type]
            if status:
                return f"its process now dies, with status {status}"
            if answer.exists():
                return answer.read_text("utf-8") or None
    with global_generators_kept():
        return _compare(problem, samples, timeout)


def answer() -> None:
    """The new process. It writes no answer if it cannot load the objective."""
    request, answer = map(Path, sys.argv[1:])
    packed, samples, timeout = pickle.loads(request.read_bytes())
    with packed.in_its_folder():
        try:
            problem = packed.unpack()
        except ObjectiveError:
            return
        answer.write_text(_compare(problem, samples, timeout) or "", "utf-8")


def _compare(problem: Problem, samples: Sequence[Recorded], timeout: float | None) -> str | None:
    evaluator = Evaluator(problem)
    evaluate = time_limited(evaluator, timeout) if timeout else evaluator
    slack = _TOLERANCE * np.median(np.abs([outputs for *_, outputs in samples]), axis=0)
    for evaluation, request, recorded in samples:
        now = evaluate(request)
        if isinstance(now, Failure):
            return f"evaluation {evaluation} had succeeded, and now fails with {now.message}"
        for k in np.flatnonzero(~np.isclose(now, recorded, _TOLERANCE, slack)).tolist():
            name = problem.criteria[k][0]
            found = f"evaluation {evaluation} gave {name} = {recorded[k]:.8g}, and now gives {now[k]:.8g}"
            if evaluate(request) != now:
                found += ". It differs from call to call even with one seed, so this may be only its noise"
            return found
    return None
