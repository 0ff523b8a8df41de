"""The page and its pictures, for browsers on this machine only."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from threading import Thread
from typing import Any

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from levrc.errors import InputError
from levrc.live.feed import Feed, View
from levrc.plots.page import CONTRAST, PageEncoder, live_page
from levrc.reconstruction.remarks import FRAME_WARNINGS, run_checks

LOOPBACK = "127.0.0.1"


@contextmanager
def serving(feed: Feed, title: str, port: int) -> Iterator[str]:
    """Serve the page, and give its address. Port 0 is any that is free."""
    try:
        server = serve(
            partial(_converse, feed, title),
            LOOPBACK,
            port,
            process_request=_answer,
            compression=None,
            max_size=100,
            close_timeout=1,
        )
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    # Its threads take after this one, and so do not keep the program from ending.
    Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"http://{LOOPBACK}:{server.socket.getsockname()[1]}/"
    finally:
        server.shutdown()


def _answer(connection: ServerConnection, request: Request) -> Response | None:
    """Answer a request, or give None to let a WebSocket open. Other sites' pages have another origin or host."""
    hosts = {f"{name}:{connection.local_address[1]}" for name in (LOOPBACK, "localhost")}
    named, origins = (set(request.headers.get_all(key)) for key in ("Host", "Origin"))
    if not (named and named <= hosts and origins <= {f"http://{host}" for host in hosts}):
        return connection.respond(HTTPStatus.FORBIDDEN, "Only levrc's own page may ask.\n")
    path = request.path.partition("?")[0]
    if path == "/frames":
        return None
    if path != "/":
        return connection.respond(HTTPStatus.NOT_FOUND, "There is only one page.\n")
    response = connection.respond(HTTPStatus.OK, live_page())
    del response.headers["Content-Type"]
    response.headers.update({"Content-Type": "text/html; charset=utf-8", "X-Frame-Options": "DENY"})
    return response


def _converse(feed: Feed, title: str, connection: ServerConnection) -> None:
    watcher = _Watcher(feed, title)
    with suppress(ConnectionClosed):
        for request in connection:
            if request == "reference":
                feed.take_new_reference()
            else:
                connection.send(json.dumps(watcher.news()))


class _Watcher:
    """What one page has been sent."""

    def __init__(self, feed: Feed, title: str) -> None:
        self._feed, self._title, self._number = feed, title, 0
        self._shown: tuple[View, PageEncoder] | None = None

    def news(self) -> dict[str, Any]:
        feed = self._feed
        with feed.changed:
            feed.changed.wait_for(self._unsent, 0.25)  # not for long, so that the page's button is heard
            view, frames = feed.view, self._unsent()
            message: dict[str, Any] = {"status": feed.status}
        if view is None:
            return message
        setup = feed.setup
        if self._shown is None or self._shown[0] is not view:
            self._shown = view, PageEncoder(setup, setup.pixels, CONTRAST)
            warnings = [*filter(None, [feed.advice]), *view.warnings]
            message["head"] = self._shown[1].head(self._title, feed.rate, warnings=warnings)
        if frames:
            numbers, voltages = map(np.array, zip(*frames, strict=True))
            pictures = view.pictures(voltages)
            contrasts = setup.grid(setup.pixels).from_above(np.array([each.estimate.contrast for each in pictures]))
            of_frames = [run_checks(FRAME_WARNINGS, each) for each in pictures]
            doubtful = np.array(list(map(bool, of_frames)))
            message["block"] = self._shown[1].block(100 * contrasts, numbers, doubtful)
            message["warning"] = " ".join(of_frames[-1])
            self._number = numbers[-1]
        return message

    def _unsent(self) -> list[tuple[int, Any]]:
        view = self._feed.view
        return [frame for frame in view.recent if frame[0] > self._number] if view else []
