"""The server and its routes. All are GET, and none writes to a run or runs its code."""

import json
import secrets
import socket
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import uvicorn
from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from frontrace.analysis import workload
from frontrace.analysis.plots.overlay import overlay
from frontrace.analysis.report import page
from frontrace.analysis.report.ending import ending
from frontrace.common.errors import FrontraceError, RunError, SettingsError
from frontrace.ui.details import design_details, logs_of
from frontrace.ui.guard import Guard
from frontrace.ui.runs import OpenRuns
from frontrace.ui.sources import Source, standings
from frontrace.ui.what_if import what_if

_HERE = Path(__file__).parent
_WAIT_PER_COST, _SHORTEST_WAIT = 100, 2.0
"""A live run's page is made anew only after this multiple of what that costs, so that the run keeps its machine."""


def serve(source: Source, port: int) -> None:
    """Print the link, and answer until Ctrl-C. Port 0 is any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise RunError(f"cannot listen on port {port}: {error.strerror}. Choose another, or leave out --port") from None
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(_application(source, token), log_level="error", lifespan="off", ws="none")
    with listener, suppress(KeyboardInterrupt):
        print(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}", flush=True)
        print(f"That link shows {source.title}. Ctrl-C stops the server.", flush=True)
        uvicorn.Server(config).run([listener])


def _application(source: Source, token: str) -> ASGIApp:
    site = _Site(source, token)
    routes: dict[str, Callable[[Request], Response]] = {
        "/": site.listing,
        "/run": site.run,
        "/standing": site.standing,
        "/understand": site.understand,
        "/what-if": site.what_if,
        "/design": site.design,
        "/file": site.file,
        "/overlay": site.overlay,
        "/script": _script,
    }
    application = Starlette(routes=[Route(path, answer) for path, answer in routes.items()])
    for error in (FrontraceError, HTTPException, Exception):
        application.add_exception_handler(error, site.refusal)
    return Guard(application, token)


class _Site:
    def __init__(self, source: Source, token: str) -> None:
        self._source, self._token, self._runs = source, token, OpenRuns(source)
        self._templates = page.templates(_HERE)
        self._costs: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=2))

    def listing(self, request: Request) -> Response:
        return self._page("listing.html", title=self._source.title, runs=standings(self._source))

    def run(self, request: Request) -> Response:
        began, key = time.thread_time(), _text(request, "run")
        standing, result = self._runs.current(key)
        examples = [cause.rows[0] for cause in workload.causes(result.log.history)[: page.MOST_CAUSES]]
        # Only a server can tell that a run was killed, and only a cluster that a job failed to start.
        is_news = standing.is_live or (result.stop_reason == "unfinished" and standing.state != "open study")
        reason = standing.state if is_news else ""
        own = {"standing": standing, "ending": ending(result, reason, self._source.resume_with(key))}
        response = self._page(
            "run.html", **page.parts(result) | own, logs=logs_of(result, result.log.history, examples)
        )
        self._costs[key].append(time.thread_time() - began)
        return response

    def standing(self, request: Request) -> Response:
        began, standing = time.thread_time(), self._source.standing(_text(request, "run"))
        # A run on another host is read by copying it.
        pause = max(_WAIT_PER_COST * (time.thread_time() - began), _SHORTEST_WAIT)
        # The lesser of two, since a first page also pays for imports.
        wait = max(_WAIT_PER_COST * min(self._costs[standing.key], default=0), _SHORTEST_WAIT)
        return JSONResponse(asdict(standing) | {"wait": wait, "pause": pause})

    def understand(self, request: Request) -> Response:
        key = _text(request, "run")
        result = self._runs.current(key)[1]
        return self._page("what_if.html", **page.understanding(result, self._runs.models(key, anew=True)))

    def what_if(self, request: Request) -> Response:
        key = _text(request, "run")
        try:
            changes = dict(json.loads(request.query_params.get("moved", "{}")))
            moved = {int(column): to if isinstance(to, str) else float(to) for column, to in changes.items()}
        except (ValueError, TypeError, OverflowError):
            raise SettingsError("moved should be JSON: each variable's column, with a position or a text") from None
        design = self._runs.last_read(key).coded(_number(request, "design"))
        return _json(what_if(self._runs.models(key, anew=False), design, moved))

    def design(self, request: Request) -> Response:
        key, design = _text(request, "run"), _number(request, "design")
        return _json(design_details(self._runs.last_read(key), design, self._source.files(key, design)))

    def file(self, request: Request) -> Response:
        """Always as a download, since a simulator's HTML must not run with this site's token."""
        name = _text(request, "name")
        if (path := self._source.files(_text(request, "run"), _number(request, "design")).get(name)) is None:
            raise SettingsError(f"the design has no file {name!r}")
        return FileResponse(path, media_type="application/octet-stream", filename=Path(name).name)

    def overlay(self, request: Request) -> Response:
        if len(keys := list(dict.fromkeys(request.query_params.getlist("run")))) != 2:
            raise SettingsError(f"tick two runs to lay over each other, not {len(keys)}")
        results = {key: self._runs.current(key)[1] for key in keys}
        panels, sentences = overlay(results)
        return self._page("overlay.html", results=results, panels=panels, sentences=sentences)

    def refusal(self, request: Request, error: Exception) -> Response:
        """A page with a way back for a person, and plain text for a script."""
        if isinstance(error, HTTPException):
            status, text = error.status_code, error.detail
        elif isinstance(error, FrontraceError):
            status, text = 400 if isinstance(error, SettingsError) else 503, str(error)
        else:
            status, text = 500, f"frontrace failed with {error!r}. The server's terminal has the traceback"
        if "text/html" in request.headers.get("accept", ""):
            return self._page("refusal.html", status, text=text)
        return PlainTextResponse(text.encode(errors="replace"), status)

    def _page(self, name: str, status: int = 200, /, **parts: Any) -> Response:
        text = self._templates.get_template(name).render(token=self._token, **parts)
        return HTMLResponse(text.encode(errors="replace"), status)


def _script(request: Request) -> Response:
    if (text := _scripts().get(_text(request, "name"))) is None:
        raise SettingsError("there is no such script")
    # The address holds the token, which is new whenever the server is.
    return Response(text, media_type="text/javascript", headers={"Cache-Control": "private, max-age=86400"})


@cache
def _scripts() -> dict[str, bytes]:
    own = {name: (_HERE / f"{name}.js").read_bytes() for name in ("live", "listing", "run", "what_if")}
    return own | {"plotly": get_plotlyjs().encode(), "report": page.script().encode()}


def _json(data: object) -> Response:
    return Response(json.dumps(data), media_type="application/json")


def _text(request: Request, name: str) -> str:
    if name not in request.query_params:
        raise SettingsError(f"the address has no {name}")
    return request.query_params[name]


def _number(request: Request, name: str) -> int:
    if not (text := _text(request, name)).isdecimal() or len(text) > 15:
        raise SettingsError(f"{name} should be a whole number, got {text!r:.40}")
    return int(text)
