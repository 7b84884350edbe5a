"""Serving the pages on loopback."""

import secrets
import socket
from contextlib import suppress

import uvicorn

from frontrace.common.errors import RunError
from frontrace.ui.app import application
from frontrace.ui.sources import Source


def serve(source: Source, port: int) -> None:
    """Print the link, and answer until Ctrl-C. Port 0 is any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise RunError(f"cannot listen on port {port}: {error.strerror}. Choose another, or leave out --port") from None
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(application(source, token), log_level="error", lifespan="off", ws="none")
    with listener, suppress(KeyboardInterrupt):
        print(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}", flush=True)
        print(f"That link shows {source.title}. Ctrl-C stops the server.", flush=True)
        uvicorn.Server(config).run([listener])
