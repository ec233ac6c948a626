"""The page's routes, behind a guard that admits only the holder of the printed URL."""

import asyncio
import itertools
import json
import re
import secrets
from collections.abc import AsyncIterator

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import (
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from launcher.views.web.document import render
from launcher.views.web.feed import Viewer
from launcher.views.web.live import Live
from ncnode.model.errors import InputError, RunError, printable

HEADERS = [
    # The rest of the policy is in the page itself, which a report shares. This part cannot be.
    ("Content-Security-Policy", "frame-ancestors 'none'"),
    ("Cache-Control", "no-store"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
]

# Any port, since a tunnel such as `ssh -L` may bring the page to another.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
_UPDATE_S = 0.2
_UPDATES_A_HEARTBEAT = 5
"""An update is sent this often even if nothing is new, so that silence means lost contact."""
_MOST_STREAMS = 3
"""A browser keeps six connections to a server for all its tabs, and orders need some of them."""
_LONGEST_ORDER_BYTES = 4096


def make_app(live: Live, token: str) -> ASGIApp:
    page = render(live.recording.network["name"])
    streams = _Streams(live)

    async def order(request: Request) -> Response:
        return JSONResponse(await run_in_threadpool(live.obey, await _read_json(request)))

    routes = [
        Route("/", lambda _: HTMLResponse(page)),
        Route("/updates", streams.respond),
        Route("/deadline", lambda _: JSONResponse(live.deadline())),
        Route("/link/{id:int}", lambda request: JSONResponse(live.link(request.path_params["id"]))),
        Route("/node/{id:int}", lambda request: JSONResponse(live.node(request.path_params["id"]))),
        Route("/candidates", lambda _: JSONResponse(live.candidates())),
        Route("/order", order, methods=["POST"]),
    ]
    app = Starlette(
        routes=routes, exception_handlers=dict.fromkeys((InputError, RunError, Exception), _explain)
    )

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        refusal = _refusal(Request(scope), token)
        await (PlainTextResponse(refusal, 403) if refusal else app)(scope, receive, send)

    return guarded


def _refusal(request: Request, token: str) -> str | None:
    """Other sites can make a browser call loopback, under their own name or from their pages."""
    host = request.headers.get("host", "")
    if not _LOOPBACK_HOST.fullmatch(host):
        return "This page answers only as 127.0.0.1 or localhost."
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return "This page takes no requests from other pages."
    if not secrets.compare_digest(request.query_params.get("token", "").encode(), token.encode()):
        return "Open the whole URL that ncnet printed, with its token."
    return None


class _Streams:
    """Server-sent events, so that a run's last state reaches the page before the server goes."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._open = 0

    async def respond(self, _request: Request) -> Response:
        return StreamingResponse(self._updates(), media_type="text/event-stream")

    async def _updates(self) -> AsyncIterator[str]:
        """One viewer too many gets a single update, and its browser asks again in a second."""
        feed, may_stay = Viewer(self._live.recording), self._open < _MOST_STREAMS
        self._open += may_stay
        try:
            for count in itertools.count():
                update = await run_in_threadpool(self._live.update, feed)
                is_news = (
                    update["tracks"] or update["stopped"] or update.keys() & {"findings", "network"}
                )
                if is_news or not count % _UPDATES_A_HEARTBEAT:
                    yield f"data: {json.dumps(update, separators=(',', ':'))}\n\n"
                if update["stopped"] or not may_stay:
                    yield "retry: 1000\n\n" * (not may_stay)
                    return
                await asyncio.sleep(_UPDATE_S)
        finally:
            self._open -= may_stay


async def _read_json(request: Request) -> dict[str, object]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LONGEST_ORDER_BYTES:
            raise InputError("the order is too long")
    try:
        return dict(json.loads(body))
    except (ValueError, TypeError, RecursionError):
        raise InputError("an order is a JSON object") from None


def _explain(_request: Request, error: Exception) -> Response:
    status = 400 if isinstance(error, InputError) else 409 if isinstance(error, RunError) else 500
    return JSONResponse({"error": printable(str(error))}, status)
