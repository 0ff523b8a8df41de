"""The `levrc` command. Nothing heavy is imported until a subcommand runs."""

import argparse
import gc
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from levrc.cli import experiments
from levrc.cli.messages import BAD_INPUT, reporting

_HYDRA_COMMANDS = {"generate": "simulate a training set", "train": "train a network", "evaluate": "run the studies"}
_SETUPS = "square32, act3, act5, kit4, ktc2023, chest16, chest32, an EIDORS model"


def start() -> int:
    """Run as a process of its own. What the imports make lives to the end, so looking for garbage in it is wasted."""
    gc.set_threshold(1_000_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments and arguments[0] in _HYDRA_COMMANDS:
        experiments.run(arguments[0], arguments[1:])
        return 0
    options = build_parser().parse_args(arguments)
    with reporting():
        return _run(options)


def _run(options: argparse.Namespace) -> int:
    from levrc.formats.setups.file import load_setup

    if options.setup is not None:
        options.setup = load_setup(options.setup)
    return 0 if all(import_module(f"levrc.cli.{options.command}").run(options)) else BAD_INPUT


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="levrc", description="Electrical impedance tomography.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    command = partial(commands.add_parser, allow_abbrev=False)

    reconstruct = command("reconstruct", help="turn measurements into conductivity images")
    _add_measurement_options(reconstruct)
    add = reconstruct.add_argument
    others = "levr-c, unrolled, tikhonov, total-variation, greit, d-bar, calderon, deep-calderon, fc-unet"
    add("--method", default="levr-c-plus", metavar="NAME", help=f"levr-c-plus (default), {others}, or MODULE:FUNCTION")
    add("--pixels", type=int, metavar="N", help="images of N × N (default: the set-up's, usually 80, or 22 in 3D)")
    add("--weights", metavar="FILE", help="a network from `levrc train` (default: the shipped one)")
    add("--noise", type=float, help="noise relative to each pattern's largest voltage (default: from the data)")
    add("--alpha", type=float, help="the penalty's weight, for levr-c, tikhonov and total-variation (default: 1e-3)")
    add("--iterations", type=int, help="of Gauss-Newton, for the same methods (default: 20)")
    add("--update", metavar="NAME", help="published (default) or minimiser, for levr-c and tikhonov")
    add("--weighting", metavar="NAME", help="errors (default), or paper to keep α from following the noise")
    add(
        "--drift", type=float, help="of the liquid or gain since the reference (default: 0.3, or 0 for an ideal device)"
    )
    add("--model-error", type=float, help="as a share of the change (default: 0.07, or less for an ideal device)")
    add("--solids", action=argparse.BooleanOptionalAction, help="objects are separate, and often plastic or metal")
    add("--threshold", type=float, help="on the network's support, for levr-c (default: the weights' own)")
    add("--radius", type=float, metavar="R", help="the cut-off of calderon (default: the set-up's) or of d-bar")
    add("--noise-figure", type=float, metavar="NF", help="of greit; a larger one is sharper (default: 0.5, or 1 in 3D)")
    add("--part", metavar="NAME", help="real (default), imaginary or complex, for Gauss-Newton, greit and calderon")
    add("--follow", action="store_true", help="start each frame from the last one's fit, for levr-c-plus")
    add("--workers", type=int, metavar="N", help="processes for many files or frames (default: one for each core)")

    inspect = command("inspect", help="show what was read from a file; with no --setup, work one out")
    _add_measurement_options(inspect)

    lungs = command("lungs", help="find the breaths in recordings of a chest (research only)")
    add = lungs.add_argument
    add("files", nargs="+", metavar="RECORDING", help="a file, FILE:NAME or a folder; several are shown side by side")
    add("--setup", metavar="NAME|FILE.yaml", help="as seen from the feet (default: the file's own, or else chest16)")
    add("--rate", type=_rate, metavar="HZ", help="frames a second (default: the file's)")
    add(
        "--pressures",
        type=partial(_numbers, float),
        metavar="20,16,12",
        help="each steady step's end-expiratory pressure",
    )
    add(
        "--plateaus",
        type=partial(_numbers, float),
        metavar="35,31,27",
        help="and its plateau (default: one driving pressure)",
    )
    add("--reverse", action="store_true", help="the electrodes are numbered the other way round than in the set-up")
    _add_choice_options(lungs)

    live = command("live", help="show and save frames while a device runs")
    add = live.add_argument
    add("source", metavar="SOURCE", help="a serial port, a folder that grows, or - for standard input")
    add("--setup", required=True, metavar="NAME|FILE.yaml", help=f"{_SETUPS} or a YAML file")
    add("--port", type=_port, default=8765, metavar="N", help="of the page (default: 8765; 0 for any that is free)")
    add("--baud", type=int, default=115200, metavar="N", help="of a serial port (default: 115200)")
    add("--reference", metavar="FILE[:NAME]", help="the first reference (default: the first frame)")
    add("--rate", type=_rate, metavar="HZ", help="frames a second, for the page and the saved file")
    add("--out", default="outputs", metavar="DIR", help="default: outputs")

    simulate = command("simulate", help="turn conductivity images into measurements")
    add = simulate.add_argument
    add(
        "files",
        nargs="+",
        metavar="IMAGE.npy",
        help="N × N conductivities with row 0 at the top, layers of them, or one for each element of a mesh",
    )
    add("--setup", required=True, metavar="NAME|FILE.yaml", help=f"{_SETUPS} or a YAML file")
    add("--noise", type=float, default=0.0, help="relative to each pattern's largest voltage (default: 0)")
    add("--noise-floor", type=float, default=0.0, metavar="VOLTS", help="noise of this size on every value")
    add("--snr", type=float, metavar="DB", help="noise this far below the values' root mean square")
    add("--seed", type=int, default=0, metavar="S", help="of the noise (default: 0)")
    add("--out", default="outputs/simulated", metavar="DIR", help="default: outputs/simulated")

    for name, summary in _HYDRA_COMMANDS.items():
        command(name, help=f"{summary} (takes Hydra overrides)")
    return parser


def _add_measurement_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE[:NAME]|FOLDER",
        help="NAME picks an array or a sheet; a folder is one recording",
    )
    add("--reference", metavar="FILE[:NAME]", help="the empty domain (default: the file's own, or else a simulation)")
    add("--reference-frames", metavar="A:B", help="their mean is the reference; of the file itself, or of --reference")
    add("--reference-frequency", type=float, metavar="HZ", help="compare each frame with itself at this frequency")
    add("--average", action="store_true", help="take the mean of the frames")
    add(
        "--compare",
        choices=["auto", "ratios", "differences"],
        default="auto",
        help="with the reference (default: auto)",
    )
    add(
        "--setup",
        metavar="NAME|FILE.yaml",
        help=f"{_SETUPS} or a YAML file; not needed for a file that identifies its device",
    )
    _add_choice_options(parser)


def _add_choice_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frames", metavar="A:B[:STEP]", help="only these frames, counted from 1, with both ends")
    add("--frequency", type=float, metavar="HZ", help="for files with several (default: the first)")
    add(
        "--drop",
        type=partial(_numbers, int),
        default=[],
        metavar="3,17",
        help="leave out these electrodes, counted from 1",
    )
    add("--out", default="outputs", metavar="DIR", help="default: outputs")


def _rate(text: str) -> float:
    from levrc.formats.recording import RATES, plausible_rate

    if rate := plausible_rate(text):
        return rate
    raise argparse.ArgumentTypeError(f"give the frames a second, from {RATES[0]} to {RATES[1]}")


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError("give a number from 0 to 65535")
    return int(text)


def _numbers(kind: type, text: str) -> list[float]:
    try:
        return [kind(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError("give numbers with commas between them, such as 3,17") from None
