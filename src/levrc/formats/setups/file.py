"""Set-up files: YAML in metres and degrees, converted here to scaled units."""

import re
from dataclasses import asdict, fields
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from levrc.errors import InputError, blaming, check_version, unknown
from levrc.formats.containers.binary import read_bytes
from levrc.formats.containers.text import decode
from levrc.formats.setups.electrodes import ELECTRODE_KEYS, describe_electrodes, parse_electrodes
from levrc.formats.setups.fields import Fields, letters
from levrc.geometry import polygons
from levrc.geometry.outline import Disc, Outline, Polygon
from levrc.geometry.plates import Plates
from levrc.geometry.protocol import DRIVES, MEASURES, ORDERS, Protocol
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS, Setup

# Version 2 adds `front` and `voltage_unit: unknown`, and 3 volumes. The oldest that serves is written.
FORMAT_VERSION = 3
UNKNOWN = "unknown"
CHEST = "chest16"
BUILT_IN = ("square32", "act3", "act5", "kit4", "ktc2023", CHEST)
MAX_VERTICES = 2000
_KEYS = (
    "format_version",
    "name",
    "outline",
    "height",
    "background",
    "electrodes",
    "protocol",
    "pixels",
    "simulation_pixels",
    "calderon_radius",
    "front",
)


class _Loader(yaml.BaseLoader):
    """Builds only strings, lists and mappings, and refuses a key that is repeated."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"{key} is given twice. Keep one.")
        return super().construct_mapping(node, deep)


def load_setup(source: str | Path | Setup) -> Setup:
    """Load a built-in set-up by name, or a user's from a YAML file."""
    if isinstance(source, Setup):
        return source
    name, path = str(source).lower(), Path(source)
    if name in BUILT_IN:
        return parse_setup(_read_yaml((files("levrc") / "setups" / f"{name}.yaml").read_text("utf-8")), name)
    if not path.suffix and not path.exists():
        raise unknown("set-up", source, [*BUILT_IN, "a YAML file"])
    with blaming(path):
        return parse_setup(_read_yaml(decode(read_bytes(path, limit=2**20))), path.stem)


def _read_yaml(text: str) -> object:
    text = re.sub(r"(?m)((?:^|[{,]) *[A-Za-z_]+) *:(?=\S)", r"\1: ", text.expandtabs(4))
    # A first line with no colon is a title, unless it starts with a key: then the colon was forgotten.
    title = rf"(?i)\A((?:[ ]*(?:#.*)?\n)*)(?!(?:{'|'.join(_KEYS)})\b)[^\s#%{{:-][^:\n]*\n"
    text = re.sub(title, r"\1\n", text)
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        raise InputError(f"this is not valid YAML{place}. Check the indentation, colons and brackets.") from None


def parse_setup(mapping: object, default_name: str = "unnamed") -> Setup:
    """Check the mapping of a set-up file, and convert it to scaled units."""
    if isinstance(mapping, dict):  # first, since a newer version may have keys that this one does not know
        versions = [value for key, value in mapping.items() if letters(key) == "formatversion"]
        check_version("set-up", versions[0] if versions else 1, FORMAT_VERSION)
    top = Fields(mapping, "", _KEYS)
    outline, centre, scale = _outline(top.get("outline"))
    section = Fields(top.get("electrodes"), "electrodes", ELECTRODE_KEYS)
    electrodes = parse_electrodes(section, outline, centre, scale, top.optional_number("height"))
    pixels, simulation_pixels = Setup.pixels, Setup.simulation_pixels
    if isinstance(electrodes, Plates):
        pixels, simulation_pixels = electrodes.model_pixels, electrodes.pixels_for(36_000)
    name = top.get("name", default_name)
    if not isinstance(name, str):
        raise InputError("name must be one line of text. Put it in quotes.")
    return Setup(
        name=name,
        electrodes=electrodes,
        length_scale=scale,
        height=top.optional_number("height"),
        background=top.optional_number("background"),
        contact_impedance=section.optional_number("contact_impedance"),
        protocol=_protocol(top.get("protocol"), len(electrodes)) if "protocol" in top else None,
        pixels=top.integer("pixels", pixels, MIN_PIXELS, MAX_PIXELS),
        simulation_pixels=top.integer("simulation_pixels", simulation_pixels, MIN_PIXELS, MAX_PIXELS),
        calderon_radius=top.number("calderon_radius", Setup.calderon_radius, 0.1, 5),
        # The built-in chest was once stored without its front.
        front=top.number("front", 90, -360, 360) if "front" in top or top.get("name", "") == CHEST else None,
    )


def describe_setup(setup: Setup) -> dict[str, Any]:
    """Put a set-up into the form of its file, to be stored with the data and weights that were made for it."""
    scale = setup.length_scale
    electrodes = describe_electrodes(setup.electrodes, scale)
    outline: dict[str, Any] = {"shape": "disc", "radius": scale}
    if isinstance(setup.outline, Polygon):
        outline = {
            "shape": "polygon",
            "vertices": [[scale * each.real, scale * each.imag] for each in setup.outline.vertices],
        }
    protocol = setup.protocol and {
        key: UNKNOWN if value is None else np.array(value).tolist()
        for key, value in asdict(setup.protocol).items()
        if value != ()
    }
    plain = {key: getattr(setup, key, None) for key in _KEYS if key != "front" or setup.is_subject}
    is_second = "front" in plain or (protocol and UNKNOWN in protocol.values())
    return plain | {
        "format_version": 3 if setup.is_volume else 2 if is_second else 1,
        "outline": outline,
        "electrodes": electrodes | {"contact_impedance": setup.contact_impedance},
        "protocol": protocol,
    }


def _outline(mapping: object) -> tuple[Outline, complex, float]:
    """The scaled outline, with the centre and the half-size that were taken out of it."""
    section = Fields(mapping, "outline", ("shape", "radius", "width", "depth", "vertices"))
    shape = section.choice("shape", ("disc", "circle", "rectangle", "polygon"))
    if shape in ("disc", "circle"):
        return Disc(), 0j, section.number("radius")
    if shape == "rectangle":
        vertices = np.array(Polygon.box(section.number("width") / 2, section.number("depth") / 2).vertices)
    else:
        vertices = section.pairs("vertices") @ [1, 1j]
        vertices = vertices[vertices != np.roll(vertices, -1)]
    if not 3 <= len(vertices) <= MAX_VERTICES:
        raise InputError(f"outline.vertices has {len(vertices)} distinct points. Give from 3 to {MAX_VERTICES}.")
    low, high = (complex(extreme(vertices.real), extreme(vertices.imag)) for extreme in (np.min, np.max))
    centre, scale = (low + high) / 2, max((high - low).real, (high - low).imag) / 2
    vertices = (vertices - centre) / scale
    area = polygons.signed_area(vertices)
    if polygons.crosses_itself(vertices) or abs(area) < 0.2:
        raise InputError("the outline crosses itself or is too thin. List its vertices in order around the body.")
    return Polygon(tuple((vertices if area > 0 else vertices[::-1]).tolist())), centre, scale


def _protocol(mapping: object, count: int) -> Protocol:
    section = Fields(mapping, "protocol", [field.name for field in fields(Protocol)])

    def pairs(key: str) -> tuple[tuple[int, int], ...]:
        if key not in section:
            return ()
        numbers = section.pairs(key)
        if not np.isin(numbers, np.arange(1, count + 1)).all() or (numbers[:, 0] == numbers[:, 1]).any():
            raise InputError(f"protocol.{key} must pair two different electrodes, numbered from 1 to {count}.")
        return tuple((int(first), int(second)) for first, second in numbers)

    drive = section.choice("drive", DRIVES, "pairs")
    has_unit = letters(section.get("voltage_unit", 1)) != UNKNOWN
    protocol = Protocol(
        drive=drive,
        drive_skip=section.integer("drive_skip", 0, 0, count - 2),
        drive_pairs=pairs("drive_pairs"),
        measure=section.choice("measure", MEASURES, "electrodes" if drive == "trigonometric" else "pairs"),
        measure_skip=section.integer("measure_skip", 0, 0, count - 2),
        measure_pairs=pairs("measure_pairs"),
        order=section.choice("order", ORDERS, "fixed"),
        include_driven=section.flag("include_driven", True),
        magnitudes=section.flag("magnitudes", False),
        current=section.number("current", Protocol.current),
        voltage_unit=section.number("voltage_unit", 1.0) if has_unit else None,
    )
    for role, kind in [("drive", protocol.drive), ("measure", protocol.measure)]:
        if kind != "pairs" and getattr(protocol, f"{role}_pairs"):
            raise InputError(f"protocol.{role} is {kind}, which takes no {role}_pairs. Remove them, or write `pairs`.")
    if not protocol.measured(count).any():
        raise InputError("the protocol measures nothing, since every channel is driven. Set include_driven: true.")
    return protocol
