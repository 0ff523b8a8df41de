"""What `levrc reconstruct` writes and says about many frames: a stack, a picture, an animation and a page."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from levrc.cli.jobs import Job
from levrc.cli.messages import tell
from levrc.errors import InputError, listed
from levrc.formats.frames import Frames, name_within
from levrc.geometry.setup import Setup
from levrc.methods.registry import METHODS
from levrc.plots.page import CONTRAST, RATIO, PageData, PageEncoder, write_page
from levrc.plots.reconstruction import save_animation
from levrc.results.result import Result
from levrc.results.stack import Stack


class Remarks:
    """Collects the frames' remarks, to say each once, in the words of the first frame that has it."""

    def __init__(self, name: str) -> None:
        self._name, self._frames = name, 0
        self._warned: dict[tuple[str, str], tuple[str, list[str]]] = {}  # each kind's first text, and its frames' names
        self.notes: dict[str, str] = {}

    def add(self, result: Result) -> None:
        self._frames += 1
        self.notes = {note.code: note for note in result.notes} | self.notes
        for warning in result.warnings:
            self._warned.setdefault((warning.code, warning.about), (warning, []))[1].append(result.name)

    def warnings(self) -> Iterator[str]:
        for warning, (first, *others) in self._warned.values():
            if 1 + len(others) == self._frames:
                yield f"{self._name}: {warning}"
            else:
                likewise = listed([name_within(self._name, other) for other in others], 8)
                yield f"{first}: {warning}" + (f" Likewise {likewise}." if others else "")

    def tell(self) -> None:
        for note in self.notes.values():
            tell("note", f"{self._name}: {note}")
        for warning in self.warnings():
            tell("warning", warning)


def write_stack(outcomes: Iterable[Result | InputError], frames: Frames, job: Job) -> tuple[Result, float, list[str]]:
    """Write the files for one outcome a frame. Gives the first result, the median misfit, and the files' names."""
    remarks, stack, errors = Remarks(job.name), None, []
    solved, doubtful = np.zeros((2, len(frames)), bool)
    with ExitStack() as closing:
        for number, outcome in enumerate(outcomes):
            if isinstance(outcome, InputError):
                errors.append(outcome)
                continue
            stack = stack or closing.enter_context(Stack(outcome, job.stem.parent))
            stack.add(outcome)
            remarks.add(outcome)
            solved[number], doubtful[number] = True, bool(outcome.warnings)
        if stack is None:
            raise errors[0]
        for error in errors:
            tell("warning", f"skipped {error}")
        remarks.tell()

        written = [f"{job.stem}{suffix}" for suffix in (".npz", ".png", ".gif", ".html")]
        stack.save(written[0])
        stack.first.plot(written[1])
        _animate(stack, frames, frames.places[solved], doubtful[solved], Path(written[2]))
        _page(stack, frames, frames.places[solved], doubtful[solved], remarks, Path(written[3]))
        return stack.first, float(np.median(np.concatenate(list(stack.blocks("misfit"))))), written


def _contrasts(stack: Stack) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield frames' indices, with their images."""
    start = 0
    for block in stack.blocks("contrast"):
        yield np.arange(start, start + len(block)), block
        start += len(block)


def _from_above(setup: Setup, contrasts: np.ndarray) -> np.ndarray:
    """Give log σ over the background's, in each cell of the plane."""
    grid = setup.grid(contrasts.shape[-1])
    return grid.from_above(np.log1p(contrasts[:, grid.inside]))


def _animate(stack: Stack, frames: Frames, places: np.ndarray, doubtful: np.ndarray, path: Path) -> None:
    shown = np.arange(0, len(stack), -(-len(stack) // 100))  # at most 100 frames; the page has them all
    contrasts = np.concatenate([block[np.isin(indices, shown)] for indices, block in _contrasts(stack)])
    backgrounds = np.concatenate(list(stack.blocks("background")))[shown, None]
    first = stack.first
    titles = [Path(frames.name_of(place)).name + ", from above" * first.setup.is_volume for place in places[shown]]
    ratios = np.exp(_from_above(first.setup, contrasts))
    images = first.setup.plane(first.contrast.shape[-1]).image(backgrounds * ratios, outside=np.nan)
    save_animation(first, images, titles, doubtful[shown].tolist(), path)


def _page(stack: Stack, frames: Frames, places: np.ndarray, doubtful: np.ndarray, remarks: Remarks, path: Path) -> None:
    first = stack.first
    is_linear = METHODS[first.method].solve_block is not None
    encoder, track = (
        PageEncoder(first.setup, first.contrast.shape[-1], CONTRAST if is_linear else RATIO),
        PageData(path.parent),
    )
    with track.spool:
        for indices, block in _contrasts(stack):
            logarithms = _from_above(first.setup, block)
            values = 100 * np.expm1(logarithms) if is_linear else logarithms
            track.add(encoder.block(values, places[indices] + 1, doubtful[indices]))
        title = f"{Path(frames.name).name}: {first.method}"
        texts = {"warnings": list(remarks.warnings()), "notes": list(remarks.notes.values())}
        track.head = encoder.head(title, frames.rate, **texts)
        write_page(path, [track])
