"""How much of an evaluation's log is stored: its start and its end."""

import os
from pathlib import Path

HEAD, TAIL = 2**12, 3 * 2**12


def readable(log: bytes) -> str:
    """A byte that is not UTF-8 shows as an escape. So does a zero, which SQLite's functions take for the end."""
    return log.decode(errors="backslashreplace").replace("\0", r"\x00")


def shortened(head: bytes, tail: bytes, size: int) -> str:
    """The log of `size` bytes that starts and ends with these."""
    cut = size - len(head) - len(tail)
    return readable(head + (b"\n[%d bytes are left out]\n" % cut if cut > 0 else b"") + tail)


def read_log(path: Path, share: float = 1.0) -> str:
    """`share` is the part of an evaluation's room that this file may fill."""
    try:
        with path.open("rb") as file:
            size, head = os.fstat(file.fileno()).st_size, file.read(int(share * HEAD))
            file.seek(max(size - int(share * TAIL), len(head)))
            return shortened(head, file.read(int(share * TAIL)), size)
    except OSError:
        return ""


def tail(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read()
