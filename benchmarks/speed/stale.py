"""Inline runs whose models are as stale as they would be on Ray."""

import time
from contextlib import contextmanager
from unittest.mock import patch

from frontrace.master.core.run_state import RunState

_ROUND_TRIP = 0.01
"""Seconds to send an update to another process and to get it back."""


@contextmanager
def stale_models(seconds=None):
    """An update comes back after so many simulated `seconds`, or its own CPU time."""
    close, sent = RunState.close, {}

    def close_later(state, evaluation, done, *others):
        state.in_background = True
        if (update := state.search.update) and update is not sent.get("update"):
            began, updated = time.process_time(), update.run()
            delay = seconds or time.process_time() - began + _ROUND_TRIP
            sent.update(update=update, updated=updated, due=sent["now"] + delay)
        if update and done.end >= sent["due"]:
            state.updated = sent["updated"]
        sent["now"] = done.end
        return close(state, evaluation, done, *others)

    with patch.object(RunState, "close", close_later):
        yield
