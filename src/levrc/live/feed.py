"""What has arrived: saved in full, and as pictures for whoever looks."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Condition
from typing import Any, cast

import numpy as np

from levrc.errors import InputError
from levrc.files import numbered
from levrc.formats.pieces import arrangement, pieces_of
from levrc.formats.readers.capture import SUFFIX, Capture
from levrc.geometry.grid import Grid
from levrc.geometry.setup import Setup
from levrc.live.lines import Arrival
from levrc.measurement import Measurement, in_phase
from levrc.methods import greit
from levrc.methods.method import Settings
from levrc.reconstruction.device_checks import fitted_geometry
from levrc.reconstruction.picture_checks import Picture, bad_electrodes
from levrc.reconstruction.remarks import DEVICE_WARNINGS, run_checks
from levrc.reconstruction.solve import solve_scaled

RECENT = 6000  # frames that a page can still ask for


@dataclass(frozen=True, eq=False)
class View:
    """One reference, and the latest frames against it."""

    picture: Picture  # of the reference against itself
    name: str
    warnings: list[str]  # about the device
    recent: deque[Measurement] = field(default_factory=lambda: deque(maxlen=RECENT))

    @property
    def template(self) -> Measurement:
        return self.picture.device.given

    def pictures(self, volts: np.ndarray) -> list[Picture]:
        """Image frames × channels × patterns."""
        frames = greit.solve_block(self.picture.problem, cast(Grid, self.picture.cells), Settings(), volts)
        return [replace(self.picture, frame=frame) for frame in frames]


class Feed:
    """The state of a live run. One thread gives it arrivals, and others read it while they hold `changed`."""

    def __init__(self, setup: Setup, stem: Path, rate: float | None, tell: Callable[[str, str], None]) -> None:
        self.setup, self.rate, self._stem, self._tell = setup, rate, stem, tell
        self.changed = Condition()
        self.view: View | None = None
        self.saved = self.bad = 0
        self._number = 0  # of the last frame in the file, where one that could not be read keeps its place
        self.advice = self._waiting = self._fault = ""
        self.capture: Capture | None = None
        self._first: Measurement | None = None
        self._latest: Measurement | None = None
        self.clock = self._started = 0.0  # the times of the last arrival, and of the first frame

    @property
    def status(self) -> str:
        last_fault = f" (the last: {self._fault})" if self.bad else ""
        reference = f"the reference is {self.view.name}" if self.view else ""
        parts = [self._waiting, f"{self.saved} frames saved", f"{self.bad} bad{last_fault}", reference]
        return "; ".join(filter(None, parts))

    def set_waiting(self, words: str) -> None:
        if words != self._waiting:
            self._tell("note", f"{words}.")
            self._publish(_waiting=words)

    def take(self, arrival: Arrival) -> None:
        try:
            if isinstance(arrival, InputError):
                raise arrival
            recording, advice = arrival
            measurement, (piece,) = pieces_of({"": recording}, self.setup)
            measurement = measurement.real()
            if advice and not self.advice:
                self._tell("warning", advice)
                self._publish(advice=advice)
            arrange = arrangement(self._first or measurement, measurement)
        except InputError as error:
            return self._take_unreadable(str(error).lstrip(":, "))
        for index in range(piece.count):
            (voltages,) = in_phase(arrange(piece.read(np.array([index]))))
            if index in piece.faults:
                self._take_unreadable(piece.faults[index])
            else:
                self._take_frame((self._first or measurement).with_checked(voltages, ""))
        return None

    def set_reference(self, reference: Measurement, name: str) -> None:
        """Image later frames against this one. If it is the first, its protocol is that of all frames."""
        self._first = self._first or replace(reference, reference=None)
        template = replace(self._first, voltages=reference.voltages, reference=reference.voltages, name="")
        picture = solve_scaled(template, greit.METHOD, Settings())
        warnings: list[str] = [*run_checks(DEVICE_WARNINGS, picture.device), *run_checks([bad_electrodes], picture)]
        if warnings:
            warnings[-1] += " If the device was not ready, take a new reference."
        view = View(picture, name, warnings)
        view.recent.extend([reference] * (reference is self._latest))
        self._publish(view=view)
        for note in (f"the reference is {name}.", *run_checks([fitted_geometry], picture.device)):
            self._tell("note", note)
        for warning in warnings:
            self._tell("warning", warning)

    def take_new_reference(self) -> None:
        if self._latest:
            try:
                self.set_reference(self._latest, f"frame {self._latest.frame}")
            except InputError as error:
                self._count_bad(f"it cannot be the reference: {error}")

    def _take_frame(self, frame: Measurement) -> None:
        """Save a frame, even one that is unlike the reference, since that may be the bad one."""
        self._first = self._first or replace(frame, reference=None)
        if self.capture is None:
            self.capture = self._new_capture(
                self.view.template if self.view else replace(frame, reference=frame.voltages)
            )
            self._started = self.clock
        seconds, self._number = self.clock - self._started, self._number + 1
        self.capture.append(seconds, frame.voltages)
        frame = frame.with_checked(frame.voltages, "", frame=self._number, seconds=seconds)
        self._publish(saved=self.saved + 1, _latest=frame)
        if (view := self.view) is None:
            self.take_new_reference()
        elif faults := view.template.faults_in(frame.voltages[None]):
            self._count_bad(faults[0])
        else:
            with self.changed:
                view.recent.append(frame)
                self.changed.notify_all()

    def _take_unreadable(self, fault: str) -> None:
        """Count a bad frame and keep its place in the file, or every rate would come out too high."""
        self._count_bad(fault)
        if self.capture and self._first:
            self.capture.append(self.clock - self._started, np.full_like(self._first.voltages, np.nan))
            self._number += 1

    def _new_capture(self, template: Measurement) -> Capture:
        paths = (Path(f"{stem}{SUFFIX}") for stem in numbered(self._stem))
        capture = Capture(next(path for path in paths if not path.exists()), template, self.rate)
        self._tell("note", f"every frame is saved in {capture.path}.")
        return capture

    def _count_bad(self, fault: str) -> None:
        if self.bad < 10:
            self._tell("warning", f"skipped a frame after frame {self._number}: {fault}")
        self._publish(bad=self.bad + 1, _fault=fault.split(". ")[0].rstrip("."))

    def _publish(self, **changes: Any) -> None:
        with self.changed:
            self.__dict__.update(changes)
            self.changed.notify_all()
