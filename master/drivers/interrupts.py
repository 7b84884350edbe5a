"""Catching Ctrl-C and a batch system's signals, so that a run can stop between steps."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from frontrace.workers.stop_signals import STOP_SIGNALS


def on_ctrl_c(action: Callable[[], None]) -> AbstractContextManager[None]:
    return _handled(signal.SIGINT, action)


@contextmanager
def on_stop_signals(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on SIGTERM or SIGUSR1. A handler that the program had set gets its signal afterwards."""
    received: set[signal.Signals] = set()

    def catch(number: signal.Signals) -> None:
        received.add(number)
        action()

    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN:
                stack.enter_context(_handled(number, partial(catch, number)))
        yield
    for number in received:
        if callable(signal.getsignal(number)):
            signal.raise_signal(number)


@contextmanager
def stop_signals_blocked() -> Iterator[None]:
    """Processes that are started meanwhile never get these signals, which Slurm sends to all of a job's."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def interrupt_main_thread() -> None:
    """As Ctrl-C would, from any thread."""
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # Only a real signal ends a sleep or a wait.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


@contextmanager
def _handled(number: signal.Signals, action: Callable[[], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if previous is None else previous)
