"""`levrc live` shows and saves frames while a device runs."""

import signal
import time
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from levrc.cli.jobs import telling_warnings
from levrc.cli.messages import tell
from levrc.errors import InputError
from levrc.formats.load import load_reference
from levrc.live.feed import Feed
from levrc.parallel import one_thread


def run(options: Namespace) -> list[bool]:
    """Show and save frames until Ctrl-C, or the end of standard input."""
    if not all(map(find_spec, ("websockets", "serial"))):
        raise InputError("this command needs more libraries. In levrc's folder, run: pip install '.[live]'")
    from levrc.live.server import serving
    from levrc.live.sources import events

    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    feed = Feed(options.setup, folder / time.strftime("live-%Y%m%d-%H%M%S"), options.rate, tell)
    arrivals = events(options.source, options.setup, options.baud)
    if options.reference:
        with telling_warnings():
            reference = load_reference(options.reference, options.setup)
        feed.set_reference(reference, Path(options.reference).name)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with serving(feed, options.port) as address, one_thread():
            print(f"Open {address} in a browser. Ctrl-C stops.", flush=True)
            for event in arrivals:
                if isinstance(event, str):
                    feed.set_waiting(event)
                elif isinstance(event, float):
                    feed.clock = event
                else:
                    feed.take(event)
    except KeyboardInterrupt:
        pass
    finally:
        if feed.capture:
            feed.capture.close()
    print(f"{feed.saved} frames saved, {feed.bad} bad" + (f" -> {feed.capture.path}" if feed.capture else ""))
    if feed.bad and not feed.saved:
        raise InputError("no frame could be read. Check that the source sends bare voltages in the set-up's protocol.")
    return [True]
