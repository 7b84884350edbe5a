"""A time limit on evaluations that run in the caller's own process, which cannot simply be killed."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import ParamSpec, TypeVar

from frontrace.common.records import Failure
from frontrace.problems.programs.process_tree import ProcessTree

_Arguments = ParamSpec("_Arguments")
_Outcome = TypeVar("_Outcome")

_SECONDS_BETWEEN_ALARMS = 1.0
"""An objective may swallow an exception, so the alarm repeats."""


class _Overdue(BaseException):
    """Raised in an objective whose time is up. The objective's own `except Exception` does not catch it."""


def time_limited(evaluate: Callable[_Arguments, _Outcome], seconds: float) -> Callable[_Arguments, _Outcome | Failure]:
    """After `seconds`, an evaluation's programs are killed, and in the main thread its Python code is stopped."""

    def limited(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Outcome | Failure:
        overdue = threading.Event()

        def expire() -> None:
            overdue.set()
            tree.kill()

        alarm = _interrupt_after if threading.current_thread() is threading.main_thread() else _thread_after
        with ProcessTree() as tree, suppress(_Overdue), alarm(seconds, expire):
            outcome = evaluate(*args, **kwargs)
        return Failure("timeout", f"no result after {seconds:g} s") if overdue.is_set() else outcome

    return limited


if sys.platform == "win32":

    @contextmanager
    def _interrupt_after(seconds: float, action: Callable[[], None]) -> Iterator[None]:
        """There is no SIGALRM, and only SIGINT ends a sleep. A thread sends that, and a real Ctrl-C is passed on."""
        ended, sent = threading.Event(), threading.Event()

        def send() -> None:
            pause = seconds
            while not ended.wait(pause):
                action()
                sent.set()
                signal.raise_signal(signal.SIGINT)
                pause = _SECONDS_BETWEEN_ALARMS

        def interrupt(number: int, frame: FrameType | None) -> None:
            if sent.is_set():
                sent.clear()
                if not ended.is_set():
                    raise _Overdue
            elif callable(handler):
                handler(number, frame)

        handler, sender = signal.signal(signal.SIGINT, interrupt), threading.Thread(target=send, daemon=True)
        try:
            sender.start()
            yield
        finally:
            try:
                ended.set()
            finally:  # The alarm may have gone off during the line above.
                ended.set()
                sender.join()
                signal.signal(signal.SIGINT, handler)

else:

    @contextmanager
    def _interrupt_after(seconds: float, action: Callable[[], None]) -> Iterator[None]:
        def interrupt(*_: object) -> None:
            action()
            raise _Overdue

        handler = signal.signal(signal.SIGALRM, interrupt)
        timer = signal.setitimer(signal.ITIMER_REAL, seconds, _SECONDS_BETWEEN_ALARMS)
        try:
            yield
        finally:
            try:
                signal.setitimer(signal.ITIMER_REAL, 0)
            finally:  # The alarm may have gone off during the line above.
                signal.signal(signal.SIGALRM, handler)
                signal.setitimer(signal.ITIMER_REAL, *timer)


@contextmanager
def _thread_after(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    timer = threading.Timer(seconds, action)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
