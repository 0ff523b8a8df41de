"""The page and its pictures, for browsers on this machine only."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from itertools import takewhile
from threading import Thread
from typing import Any

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from levrc.errors import InputError
from levrc.live.feed import Feed, View
from levrc.measurement import Measurement
from levrc.plots.page import CONTRAST, PageEncoder, live_page
from levrc.reconstruction.remarks import FRAME_WARNINGS, run_checks

LOOPBACK = "127.0.0.1"


@contextmanager
def serving(feed: Feed, port: int) -> Iterator[str]:
    """Serve the page, and give its address. Port 0 is any that is free."""
    watchers: set[_Watcher] = set()
    try:
        handler = partial(_converse, feed, watchers)
        server = serve(handler, LOOPBACK, port, process_request=_answer, compression=None, max_size=100)
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    # Its threads take after this one, and so do not keep the program from ending.
    Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"http://{LOOPBACK}:{server.socket.getsockname()[1]}/"
        # The stream has ended. Pages get its last frames and counts, for as long as they keep asking.
        while any(each.is_behind and time.monotonic() < each.asked + 3 for each in list(watchers)):
            time.sleep(0.05)
    finally:
        Thread(target=server.shutdown, daemon=True).start()  # it would wait for the browsers


def _answer(connection: ServerConnection, request: Request) -> Response | None:
    """Answer a request, or give None to let a WebSocket open. Other sites' pages have another origin or host."""
    hosts, origins = (set(request.headers.get_all(key)) for key in ("Host", "Origin"))
    is_local = [re.fullmatch(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", host) for host in hosts]  # tunnels: any port
    if not (hosts and all(is_local) and origins <= {f"http://{host}" for host in hosts}):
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


def _converse(feed: Feed, watchers: set["_Watcher"], connection: ServerConnection) -> None:
    watchers.add(watcher := _Watcher(feed))
    with suppress(ConnectionClosed):
        for request in connection:
            watcher.asked = time.monotonic()
            if request == "reference":
                feed.take_new_reference()
            else:
                connection.send(json.dumps(news := watcher.news()))
                watcher.sent(news)
    watchers.discard(watcher)


class _Watcher:
    """What one page has been sent."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._number, self._status, self.asked = feed, 0, "", time.monotonic()
        self._shown: tuple[View, PageEncoder] | None = None

    @property
    def is_behind(self) -> bool:
        return self._status != self._feed.status or bool(self._unsent())

    def sent(self, news: dict[str, Any]) -> None:
        self._status, self._number = news["status"], news["block"]["numbers"][-1] if "block" in news else self._number

    def news(self) -> dict[str, Any]:
        feed = self._feed
        with feed.changed:
            feed.changed.wait_for(self._unsent, 0.25)  # not for long, so that the page's button is heard
            if (view := feed.view) and not (self._shown and self._shown[0] is view):
                self._shown, self._number = (view, PageEncoder(feed.setup, feed.setup.pixels, CONTRAST)), 0
                head = self._shown[1].head("Live", feed.rate, warnings=[*filter(None, [feed.advice]), *view.warnings])
            else:
                head = None
            frames, message = self._unsent()[:500], dict[str, Any](status=feed.status, head=head)
        if frames and self._shown:
            view, encoder = self._shown
            numbers, seconds, volts = (
                np.array([getattr(each, key) for each in frames]) for key in ("frame", "seconds", "voltages")
            )
            pictures = view.pictures(volts)
            grid = view.picture.setup.grid(view.picture.setup.pixels)
            images = view.picture.cells.image(np.array([each.estimate.contrast for each in pictures]))
            contrasts = grid.from_above(images[:, grid.inside])
            warnings = [run_checks(FRAME_WARNINGS, each) for each in pictures]
            message["block"] = encoder.block(100 * contrasts, numbers, seconds, warnings)
        return message

    def _unsent(self) -> list[Measurement]:
        recent = self._feed.view.recent if self._feed.view else ()
        return list(takewhile(lambda each: (each.frame or 0) > self._number, reversed(recent)))[::-1]
