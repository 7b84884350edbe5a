"""Where a cluster's head is. Nothing here needs Ray."""

import os
import socket
from typing import NamedTuple, Self

from frontrace.common.errors import RunError, SettingsError

DEFAULT_PORT = 6379
_SECONDS_TO_CONNECT = 4
_HTTP2_PREFACE, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


class UnreachableError(RunError):
    """The head does not answer, which may pass."""


class Address(NamedTuple):
    """The host and port of a cluster's head."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str | None) -> Self:
        text = (text or os.environ.get("FRONTRACE_ADDRESS") or "127.0.0.1").strip()
        if "://" in text:
            raise SettingsError(f"give the head as HOST:PORT, with the port that nodes join; got {text!r}")
        host, port = text.rsplit(":", 1) if ":" in text else (text, str(DEFAULT_PORT))
        if not host or ":" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
            raise SettingsError(f"an address should be HOST:PORT, with a name or an IPv4 address; got {text!r}")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def probe(self) -> tuple[str, str]:
        """This machine's IP address and the head's, as a connection between them has them."""
        try:
            with socket.socket() as connection:
                connection.settimeout(_SECONDS_TO_CONNECT)
                connection.connect(self)
                if not _speaks_grpc(connection):
                    raise UnreachableError(f"what listens at {self} is not a Ray head, or it needs RAY_USE_TLS")
                return connection.getsockname()[0], connection.getpeername()[0]
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UnreachableError(f"no cluster answers at {self} ({cause}): is its head running?") from None


def _speaks_grpc(connection: socket.socket) -> bool:
    """Ray's own client would go on trying for minutes, as with a Redis, whose port it shares."""
    if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
        return True
    connection.sendall(_HTTP2_PREFACE)
    with connection.makefile("rb") as answer:
        return answer.read(4)[3:] == _HTTP2_SETTINGS
