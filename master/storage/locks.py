"""One writer for a folder, whichever hosts can see it.

The kernel's locks end with their holder, but a network file system need not show them to other hosts, or have any.
So the holder also keeps a lock file in the folder, and touches it for as long as it lives.
"""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from frontrace.common.errors import RunError
from frontrace.common.platforms import once_closed

if sys.platform == "win32":
    import filelock
else:
    import fcntl

LOCK_FILE = "run.lock"
_WINDOWS_LOCK_FILE = "run.winlock"
"""Windows can lock no folder, and a lock on the lock file itself would keep others from reading it."""
_SECONDS_BETWEEN_TOUCHES = 1.0
_SECONDS_UNTIL_STALE = 10.0
"""A lock file that has not changed for this long has lost its holder. It is watched, since hosts' clocks differ."""
_SECONDS_BETWEEN_LOOKS = 0.05
_handles: set[int] = set()


@contextmanager
def locked(folder: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold a folder against other processes, on this host and on others."""
    with ExitStack() as held:
        try:
            alone_here = _take_kernel_lock(folder, held, wait=wait)
            held.enter_context(_lock_file(folder, alone_here, wait=wait))
        except OSError as error:
            raise RunError(f"cannot use the run folder {folder}: {error.strerror}") from None
        yield


def is_held_elsewhere(folder: Path) -> bool:
    """Whether a process whose locks this one may not see is writing here, or was when it died."""
    try:
        return (folder / LOCK_FILE).read_text("utf-8", "replace") != _this_host(folder)
    except FileNotFoundError:
        return False
    except OSError:
        return True


def lacks_locks(folder: Path) -> bool:
    """Whether the folder's holder has found that its disk has none."""
    with suppress(OSError, ValueError):
        return (folder / LOCK_FILE).read_text("utf-8") == _this_host(folder, locks=False)
    return False


def is_locked(handle: int) -> bool | None:
    """Whether an open lock file has a holder that the kernel knows of, or None if it cannot tell."""
    if sys.platform != "win32":
        with suppress(OSError):  # A file system with no locks.
            try:
                fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            return False
    return None


def _take_kernel_lock(folder: Path, held: ExitStack, *, wait: bool) -> bool:
    if sys.platform == "win32":
        folder.stat()  # filelock would make a missing folder.
        lock = filelock.FileLock(folder / _WINDOWS_LOCK_FILE, thread_local=False)
        try:
            held.enter_context(lock.acquire(timeout=-1 if wait else 0))
        except filelock.Timeout:
            raise _in_use(folder) from None
        return True
    return _lock(held.enter_context(_opened(folder, os.O_RDONLY)), folder, wait=wait)


@contextmanager
def _lock_file(folder: Path, alone_here: bool, *, wait: bool) -> Iterator[None]:
    path, stop = folder / LOCK_FILE, threading.Event()
    with ExitStack() as held:
        while True:
            with suppress(FileExistsError):
                handle = held.enter_context(_opened(path, os.O_RDWR | os.O_CREAT | os.O_EXCL))
                break
            with suppress(FileNotFoundError):
                _clear_stale(path, alone_here, wait=wait)

        def touch() -> None:
            while not stop.wait(_SECONDS_BETWEEN_TOUCHES):
                with suppress(OSError):
                    os.utime(path if sys.platform == "win32" else handle)

        toucher = threading.Thread(target=touch, daemon=True)
        toucher.start()
        try:
            has_locks = _has_record_locks(handle)
            has_locks &= _lock(handle, folder, wait=True)
            os.write(handle, _this_host(folder, locks=has_locks and alone_here).encode())
            yield
        finally:
            stop.set()
            toucher.join()
            with suppress(OSError):
                if os.path.samestat(os.fstat(handle), path.stat()):  # Or else it is a successor's.
                    held.close()
                    once_closed(path.unlink)


def _clear_stale(path: Path, alone_here: bool, *, wait: bool) -> None:
    """Remove a lock file whose holder is dead. If `alone_here`, the caller has this host's lock on the folder."""
    first = _state(path)
    if not alone_here or first[0] != _this_host(path.parent):
        with suppress(PermissionError), _opened(path, os.O_RDWR) as handle:
            _lock(handle, path.parent, wait=wait)  # Where locks do cross hosts, even a paused holder keeps its own.
        deadline = time.monotonic() + _SECONDS_UNTIL_STALE
        while time.monotonic() < deadline:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            if (now := _state(path)) != first:
                if wait:
                    return
                raise _in_use(path.parent, now[0])
    once_closed(path.unlink)


def _state(path: Path) -> tuple[str, int]:
    with path.open(encoding="utf-8", errors="replace") as file:  # Opening makes NFS ask its server.
        return file.read(), os.fstat(file.fileno()).st_mtime_ns


def _this_host(folder: Path, *, locks: bool = True) -> str:
    """Two mounts of one folder do not share locks, so the mount is part of it. One with no `locks` matches nobody."""
    holder = {"host": socket.gethostname(), "device": folder.stat().st_dev}
    return json.dumps(holder if locks else holder | {"locks": False})


def _lock(handle: int, folder: Path, *, wait: bool) -> bool:
    """False on a disk with no locks. Lustre, NFS and Cray's DVS each say that by another error."""
    try:
        if sys.platform != "win32":
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise _in_use(folder) from None
    except OSError:
        return False
    return True


def _has_record_locks(handle: int) -> bool:
    """SQLite uses these. Its own errors do not tell, since it takes ENOLCK to mean that the database is busy."""
    try:
        if sys.platform != "win32":
            fcntl.lockf(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
            fcntl.lockf(handle, fcntl.LOCK_UN)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return True


def _in_use(folder: Path, holder: str = "") -> RunError:
    where = ""
    with suppress(ValueError, LookupError, TypeError):
        where = f", on {json.loads(holder)['host']}"
    return RunError(f"the run in {folder} is in use by another process{where}: let it end, or stop it")


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    _handles.add(handle := os.open(path, flags, 0o666))
    try:
        yield handle
    finally:
        if handle in _handles:
            _handles.remove(handle)
            os.close(handle)


def _close_in_child() -> None:
    """A forked process, such as one of an objective's pool, would otherwise keep the lock after the run."""
    while _handles:
        os.close(_handles.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
