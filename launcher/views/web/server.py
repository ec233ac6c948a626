"""Serving the live page from a thread, on loopback."""

import contextlib
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ncnode.model.errors import InputError

if TYPE_CHECKING:
    from launcher.overlay.api import Overlay

_HOST = "127.0.0.1"
_FAREWELL_S = 3


@contextlib.contextmanager
def serve(overlay: "Overlay", port: int = 0) -> Iterator[str]:
    """Serve the page of a started overlay, and yield its URL. Port 0 takes any that is free.

    On leaving, each open page gets the last state and is told that the overlay has stopped.
    """
    import uvicorn

    from launcher.views.web.app import HEADERS, make_app
    from launcher.views.web.live import Live

    live, token = Live(overlay), secrets.token_urlsafe(18)
    config = uvicorn.Config(
        make_app(live, token),
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        headers=HEADERS,
        server_header=False,
        proxy_headers=False,
        log_config=None,
        # The terminal is for the run's events, so the server does not log viewers that stall or
        # send nonsense.
        log_level="critical",
        timeout_graceful_shutdown=_FAREWELL_S,
    )
    server = uvicorn.Server(config)
    # The socket listens from here on, so a browser that comes before the thread is ready waits.
    with _listen(port) as listener:
        url = f"http://{_HOST}:{listener.getsockname()[1]}/?token={token}"
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield url
        finally:
            live.closing = server.should_exit = True
            thread.join(2 * _FAREWELL_S)


def _listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"a port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(f"cannot serve the page on port {port}: {reason}") from None
