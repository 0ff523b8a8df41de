"""What `levrc reconstruct` writes and says about many frames: a stack, a picture, an animation and a page."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from levrc.cli.messages import tell
from levrc.errors import InputError, listed
from levrc.files import Outputs
from levrc.formats.frames import Frames, name_within
from levrc.plots.page import CONTRAST, RATIO, PageData, PageEncoder, write_page
from levrc.plots.reconstruction import save_animation
from levrc.results.result import Result
from levrc.results.stack import Stack


class Remarks:
    """Collects the frames' remarks, to say each once, in the words of the first frame that has it."""

    def __init__(self, frames: Frames) -> None:
        self._frames, self.count = frames, 0
        self._warned: dict[tuple[str, str], tuple[str, list[int]]] = {}  # each kind's first text, and its frames
        self.notes: dict[str, str] = {}

    def add(self, result: Result, place: int) -> None:
        self.count += 1
        self.notes = {note.code: note for note in result.notes} | self.notes
        for warning in result.warnings:
            self._warned.setdefault((warning.code, warning.about), (warning, []))[1].append(place)

    def tell(self) -> None:
        """Print them, except the readers' warnings, which were printed as the file was read."""
        frames = self._frames
        for note in self.notes.values():
            tell("note", f"{frames.name}: {note}")
        for warning, (first, *others) in self._warned.values():
            if 1 + len(others) < self.count:
                likewise = listed([name_within(frames.name, frames.name_of(other)) for other in others], 8)
                tell("warning", f"{frames.name_of(first)}: {warning}" + (f" Likewise {likewise}." if others else ""))
            elif warning not in frames.template.warnings:
                tell("warning", f"{frames.name}: {warning}")


def write_stack(
    outcomes: Iterable[Result | InputError], frames: Frames, remarks: Remarks, outputs: Outputs, is_linear: bool
) -> tuple[Result, float]:
    """Write the files for one outcome a frame. Gives the first result, and the median misfit."""
    stack, errors, sampled = None, list[InputError](), []
    stride = -(-len(frames) // 100)  # the animation has at most 100 frames
    with ExitStack() as closing:
        for places, batch in _batches(zip(frames.places, outcomes, strict=True), errors):
            if stack is None:
                stack = closing.enter_context(Stack(batch[0], outputs.scratch))
                setup, pixels = batch[0].setup, batch[0].contrast.shape[-1]
                grid = setup.grid(pixels)
                encoder = PageEncoder(setup, pixels, CONTRAST if is_linear else RATIO)
                page = PageData(closing, outputs.scratch)
            logarithms = grid.from_above(np.log1p([result.contrast[grid.inside] for result in batch]))
            own = [[each for each in result.warnings if each not in frames.template.warnings] for result in batch]
            for place, result, logarithm, warnings in zip(places, batch, logarithms, own, strict=True):
                if not len(stack) % stride:
                    from_above = setup.plane(pixels).image(np.exp(logarithm), outside=np.nan)
                    sampled.append((replace(result, warnings=tuple(warnings)), from_above))
                stack.add(result)
                remarks.add(result, place)
            values = 100 * np.expm1(logarithms) if is_linear else logarithms
            page.add(encoder.block(values, places + 1, frames.seconds_of(places), own))
        if stack is None:
            raise errors[0]
        for error in errors:
            tell("warning", f"skipped {error}")
        stack.save(outputs.file(".npz"))
        stack.first.plot(outputs.file(".png"))
        if stack.first.settings.get("part") != "imaginary":  # these two show the conductivity
            save_animation(stack.first, sampled, outputs.file(".gif"))
            texts = {"warnings": frames.template.warnings, "notes": list(remarks.notes.values())}
            page.head = encoder.head("", frames.rate, **texts)
            write_page(outputs.file(".html"), [page])
        return stack.first, float(np.median(np.concatenate(list(stack.blocks("misfit")))))


def _batches(
    outcomes: Iterable[tuple[int, Result | InputError]], errors: list[InputError]
) -> Iterator[tuple[np.ndarray, list[Result]]]:
    """Yield the results a few megabytes at a time, with their places, and put the errors aside."""
    batch: dict[int, Result] = {}
    for place, outcome in outcomes:
        if isinstance(outcome, InputError):
            errors.append(outcome)
            continue
        if len(batch) * outcome.contrast.size > 5e5:
            yield np.array(list(batch)), list(batch.values())
            batch = {}
        batch[place] = outcome
    if batch:
        yield np.array(list(batch)), list(batch.values())
