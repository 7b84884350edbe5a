"""The address at which a head listens, and keeping other heads off its port."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from frontrace.common.errors import RunError
from frontrace.master.cluster.address import Address


def own_address(given: Address) -> Address:
    """With an IP address for its host. 0.0.0.0 stands for that of this machine's name."""
    with _explained(given):
        ip = socket.gethostbyname(socket.gethostname() if given.host == "0.0.0.0" else given.host)
    if given.host == "0.0.0.0" and ip.startswith("127."):
        raise RunError("this machine's name stands for loopback: give --host the address that nodes will use")
    return Address(ip, given.port)


@contextmanager
def reserved_port(address: Address) -> Iterator[None]:
    """Ray lets two heads share a TCP port, and binds it only after seconds. So a head holds that UDP port too."""
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        with _explained(address):
            holder.bind(("127.0.0.1", address.port))
        yield


def check_free(address: Address) -> None:
    """Unless its host is loopback, Ray listens on every interface."""
    with _explained(address):
        for host in (address.host,) if address.host.startswith("127.") else (address.host, ""):
            with socket.socket() as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind((host, address.port))


@contextmanager
def _explained(address: Address) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = ", by another head or program: choose another --port" if error.errno == errno.EADDRINUSE else ""
        raise RunError(f"cannot listen on {address}: {error.strerror}{advice}") from None
