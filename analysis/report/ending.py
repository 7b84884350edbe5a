"""How a run ended, and what to do about it."""

from typing import NamedTuple

import numpy as np

from frontrace.analysis.result_data import ResultData
from frontrace.common.platforms import quoted

_FINAL = {
    "budget": "Finished: the budget is spent",
    "time_limit": "Finished: the time is up",
    "exhausted": "Finished: every design was tried",
    "converged": "Finished: the front stopped improving",
    "callback": "Stopped by its callback",
}
_CUT_SHORT = {
    "interrupted": "Interrupted",
    "cancelled": "Cancelled",
    "failed": "Failed",
    "killed": "Killed: no process is running it",
    "unfinished": "Still running, or killed",
}


class Ending(NamedTuple):
    """A headline, and for a run that was cut short, advice that leads up to a command."""

    headline: str
    advice: str = ""
    command: str = ""


def ending(result: ResultData, reason: str = "", resume: str = "") -> Ending:
    """A server may know a better `reason` than the run's own, and other words after `frontrace resume`."""
    reason, log = reason or result.stop_reason, result.log
    command = f"frontrace resume {resume or quoted(result.run_dir)}"
    if reason not in _CUT_SHORT:
        return Ending("Proposed from a table" if result.basis == "predicted" else _FINAL.get(reason, reason))
    if result.basis == "predicted":
        return Ending(_CUT_SHORT[reason], "The search of a table does not go on from where it stopped: start it again.")
    if log.is_told and reason == "unfinished":
        return Ending("Still running: a study that waits for results")
    if reason != "failed":
        advice = "If it was killed, go on with" if reason == "unfinished" else "Go on with"
        return Ending(_CUT_SHORT[reason], advice, command)
    if np.isfinite(log.outputs[log.worker >= 0, 0]).any():
        headline = "Stopped by an outage: every worker kept failing, even on designs that had worked"
        return Ending(headline, "That spent no budget. Mend the cause, which the notes name, and go on with", command)
    if log.is_told:
        return Ending("Failed: no trial gave a value")
    return Ending("Failed: no evaluation gave a value", "Mend the cause, and start again or go on with", command)
