"""Where frames come from. Each source yields arrivals, their times, and in words what it is waiting for."""

import os
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from queue import Queue
from threading import Thread

import serial
from natsort import natsorted

from levrc.errors import InputError
from levrc.formats.load import read_one
from levrc.formats.source import Source, frame_names
from levrc.geometry.setup import Setup
from levrc.live.lines import Arrival, LineReader

POLL_SECONDS = 0.05
SETTLED_SECONDS = 2.0  # after which a file that cannot be read is taken for bad, and no longer for half written

Event = Arrival | str | float  # a float is the time of the arrivals that follow


def events(source: str, setup: Setup, baud: int) -> Iterator[Event]:
    """Open a serial port, a folder, or - for standard input."""
    path = Path(source)
    if source == "-":
        return _from_lines(_standard_input, setup)
    if path.is_dir():
        return _from_folder(path, setup)
    if path.is_char_device() or re.fullmatch(r"(?i)com\d+", source) or not path.exists():
        return _from_lines(lambda: _serial_port(source, baud), setup)
    raise InputError(f"{source}: this is no serial port or folder. Give a file to `levrc reconstruct`, or pipe it in.")


def _standard_input() -> Iterator[bytes | str]:
    yield "reading standard input"
    while chunk := os.read(0, 2**16):
        yield chunk


def _serial_port(name: str, baud: int) -> Iterator[bytes | str]:
    while True:
        try:
            with serial.Serial(name, baud) as port:
                yield f"reading {name}"
                while True:
                    yield port.read(max(port.in_waiting, 1))
        except (OSError, ValueError) as error:
            cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "it does not answer"
            yield f"waiting for {name} ({cause})"
            time.sleep(4 * POLL_SECONDS)


def _from_lines(chunks: Callable[[], Iterator[bytes | str]], setup: Setup) -> Iterator[Event]:
    reader, rest = LineReader(setup), b""
    for seconds, chunk in _read_ahead(chunks()):
        yield seconds
        if isinstance(chunk, str):  # nothing runs on over a break in the connection
            yield from reader.take(b"")
            if rest.strip():
                yield InputError("it was cut off.")
            rest = b""
            yield chunk
            continue
        *lines, rest = re.split(rb"\r*\n|\r(?=[^\r\n])", rest + chunk)
        if len(rest) > 2**22:  # a source that never ends its line must not fill the memory
            lines, rest = [*lines, rest], b""
        for line in lines:
            yield from reader.take(line)
    for line in (rest, b""):
        yield from reader.take(line)


def _read_ahead(chunks: Iterator[bytes | str]) -> Iterator[tuple[float, bytes | str]]:
    """Read in a thread of its own, since a port's buffer would overflow while a reference is calibrated."""
    waiting: Queue[tuple[float, bytes | str] | None] = Queue(2000)

    def read() -> None:
        try:
            for chunk in chunks:
                waiting.put((time.time(), chunk))
        finally:
            waiting.put(None)

    Thread(target=read, daemon=True).start()
    while (chunk := waiting.get()) is not None:
        yield chunk


def _from_folder(folder: Path, setup: Setup) -> Iterator[Event]:
    """Yield the files that are there, and then each that is new or written again."""
    done: dict[str, int] = {}  # when each was written

    while True:
        started = time.monotonic()
        try:
            names = [name for name in frame_names(folder) if done.get(name) != _written(folder / name)]
            paths = [folder / name for name in natsorted(names, key=str.lower)]
            yield f"watching {folder}"
        except InputError:
            paths = []
            yield f"waiting for {folder}"
        time.sleep(max(POLL_SECONDS, time.monotonic() - started))
        for path in paths:
            if arrival := _settled(path, setup, is_first=not done):
                done[path.name] = _written(path)
                yield from (done[path.name] / 1e9, arrival)
            else:
                break


def _written(file: Path) -> int:
    """Give a file's time in nanoseconds. One that has just gone counts as written now."""
    try:
        return file.stat().st_mtime_ns
    except OSError:
        return time.time_ns()


def _settled(path: Path, setup: Setup, is_first: bool) -> Arrival | None:
    """Read a file, or give None while it may still be written."""
    age = abs(time.time() - _written(path) / 1e9)
    if age < POLL_SECONDS:
        return None
    try:
        return read_one(Source(path), setup, checked=is_first)
    except InputError as error:
        return error if age > SETTLED_SECONDS else None
