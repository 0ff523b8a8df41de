"""Set-up files: YAML in metres and degrees, converted here to scaled units."""

import os
import re
from dataclasses import asdict, fields, replace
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
from levrc.formats.setups.mesh_electrodes import MESH_ELECTRODE_KEYS
from levrc.formats.setups.mesh_files import pyeit_mesh
from levrc.formats.setups.meshes import known_conductivity, parse_meshed, stored_mesh
from levrc.geometry import polygons
from levrc.geometry.outline import Disc, Outline, Polygon
from levrc.geometry.plates import Plates
from levrc.geometry.protocol import DRIVES, MEASURES, ORDERS, Protocol
from levrc.geometry.setup import LARGEST_USUAL, MAX_PIXELS, MIN_PIXELS, Setup

# Version 2 adds `front` and `voltage_unit: unknown`, and 3 volumes. Version 4 adds meshes, `length_unit` and
# `driven_neighbours`, assumes no current, and refuses keys that have no effect. The oldest version that serves is
# written, since it is in datasets' names.
FORMAT_VERSION = 4
UNKNOWN = "unknown"
CHEST = "chest16"
BUILT_IN = ("square32", "act3", "act5", "kit4", "ktc2023", CHEST, "chest32")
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
    "length_unit",
    "mesh",
    "regions",
)


class _Loader(yaml.BaseLoader):
    """Builds only strings, lists and mappings, and refuses a key that is repeated."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"{key} is given twice. Keep one.")
        return super().construct_mapping(node, deep)


def load_setup(source: str | Path | Setup | dict[str, Any]) -> Setup:
    """Load a set-up by its name, or from a YAML file, a dictionary of its keys, an EIDORS model or a pyEIT mesh."""
    if isinstance(source, Setup):
        return source
    if not isinstance(source, str | os.PathLike):
        return parse_setup(pyeit_mesh(source) if hasattr(source, "el_pos") else source, folder=Path())
    name, path = str(source).lower(), Path(source)
    if name in BUILT_IN:
        return parse_setup(_read_yaml((files("levrc") / "setups" / f"{name}.yaml").read_text("utf-8")), name)
    if not path.suffix and not path.exists():
        raise unknown("set-up", source, [*BUILT_IN, "a YAML file"])
    with blaming(path):
        name = os.fsencode(path.stem).decode(errors="replace")
        if path.suffix.lower() == ".mat":
            return parse_setup({"mesh": path}, name, Path())
        if path.suffix.lower() in (".msh", ".vtu", ".vtk", ".vol", ".inp", ".mesh"):
            raise InputError("a mesh has no electrodes. Write a set-up file with `mesh:` and `electrodes:`.")
        if path.suffix.lower() in (".npz", ".npy", ".h5", ".xlsx", ".csv"):
            raise InputError("this is a file of data. A set-up is a YAML file, which `levrc inspect` can write.")
        return parse_setup(_read_yaml(decode(read_bytes(path, limit=2**20))), name, path.parent)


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


def parse_setup(mapping: object, default_name: str = "unnamed", folder: Path | None = None) -> Setup:
    """Check the mapping of a set-up file, and convert it to scaled units. A mesh's file is looked for in `folder`."""
    # The version comes first, since a newer one may have keys that this one does not know.
    stated = mapping.items() if isinstance(mapping, dict) else ()
    version = next((value for key, value in stated if letters(key) == "formatversion"), FORMAT_VERSION)
    check_version("set-up", version, FORMAT_VERSION)
    top, is_strict = Fields(mapping, "", _KEYS), float(version) >= 4
    units = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254}
    unit = units[top.choice("length_unit", list(units), "m")]
    keys = Fields(top.get("protocol", {}), "protocol", [field.name for field in fields(Protocol)])
    body, sections = (_meshed if "mesh" in top else _outlined)(top, unit, folder)
    electrodes = body.electrodes
    name = top.get("name", default_name)
    if not isinstance(name, str):
        raise InputError("name must be one line of text. Put it in quotes.")
    setup = replace(
        body,
        name=name,
        contact_impedance=_contact(sections[0], len(electrodes))
        if electrodes.model == "complete" or not is_strict
        else None,
        protocol=_protocol(keys, len(electrodes), is_strict) if "protocol" in top else body.protocol,
        pixels=top.integer("pixels", body.pixels, MIN_PIXELS, MAX_PIXELS),
        simulation_pixels=top.integer("simulation_pixels", body.simulation_pixels, MIN_PIXELS, MAX_PIXELS),
        calderon_radius=top.number("calderon_radius", Setup.calderon_radius, 0.1, 5),
        # The built-in chest was once stored without its front.
        front=top.number("front", 90, -360, 360) if "front" in top or top.get("name", "") == CHEST else None,
        states_length_unit="length_unit" in top,
        states_current="current" in keys or "protocol" not in top or not is_strict,
    )
    for each in (*sections, keys) if is_strict else ():
        each.check_all_read()
    return setup


def _outlined(top: Fields, unit: float, _: object) -> tuple[Setup, list[Fields]]:
    """Make the body of an outline. Also gives the sections that were read, with the electrodes' first."""
    if "regions" in top:
        raise InputError("regions are parts of a `mesh`. Add one, or remove them.")
    shape = Fields(top.get("outline"), "outline", ("shape", "radius", "width", "depth", "vertices"))
    outline, centre, scale = _outline(shape)
    section, height = Fields(top.get("electrodes"), "electrodes", ELECTRODE_KEYS), top.optional_number("height")
    electrodes = parse_electrodes(section, outline, centre, scale, height)
    finest = electrodes.pixels_for(36_000) if isinstance(electrodes, Plates) else Setup.simulation_pixels
    body = Setup("", electrodes, unit * scale, height and unit * height, top.optional_number("background"))
    return replace(body, pixels=electrodes.model_pixels, simulation_pixels=finest), [section, shape]


def _meshed(top: Fields, unit: float, folder: Path | None) -> tuple[Setup, list[Fields]]:
    """Make the body of a mesh. The electrodes and the protocol that its file has serve, unless others are given."""
    mesh = stored_mesh(top.get("mesh"), folder)
    own = mesh.electrodes if "electrodes" not in top else None
    section = Fields(top.get("electrodes", own or None), "electrodes", MESH_ELECTRODE_KEYS)
    known = known_conductivity(mesh, top)
    electrodes, scale, background = parse_meshed(mesh, section, unit, known, top.optional_number("background"))
    is_volume = electrodes.dimensions == 3
    for key in ("outline", "simulation_pixels", "calderon_radius", *["height"] * is_volume):
        if key in top:
            raise InputError(f"{key} has no effect beside this mesh. Remove it.")
    height = scale * electrodes.top if is_volume else unit * top.number("height") if "height" in top else None
    body = Setup("", electrodes, scale, height, background, protocol=mesh.protocol if own else None)
    return replace(body, pixels=3 * electrodes.model_pixels // 2), [section]


def _contact(section: Fields, count: int) -> float | tuple[float, ...] | None:
    if "contact_impedance" not in section:
        return None
    values = section.numbers("contact_impedance")
    if len(values) not in (1, count) or values.min() <= 0:
        raise InputError("electrodes.contact_impedance must be positive: one number, or one for each electrode.")
    return tuple(values.tolist()) if np.ptp(values) else float(values[0])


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
        if value != () and (value or key != "driven_neighbours")
    }
    plain = {key: getattr(setup, key, None) for key in _KEYS[:-3] if key != "front" or setup.is_subject}
    plain |= {"length_unit": "m"} if setup.states_length_unit and scale > LARGEST_USUAL / 2 else {}
    is_second = "front" in plain or (protocol and UNKNOWN in protocol.values())
    is_fourth = "length_unit" in plain or "driven_neighbours" in (protocol or {})
    contact = {"contact_impedance": np.array(setup.contact_impedance).tolist()}
    is_fourth |= bool(setup.meshed) or isinstance(setup.contact_impedance, tuple)
    plain |= {
        "format_version": 4 if is_fourth else 3 if setup.is_volume else 2 if is_second else 1,
        "outline": outline,
        "electrodes": electrodes | contact,
        "protocol": protocol,
    }
    if not setup.meshed:
        return plain
    own = setup.meshed.description
    unused = dict.fromkeys(["outline", "simulation_pixels", "calderon_radius", *["height"] * setup.is_volume])
    return plain | unused | own | {"electrodes": own["electrodes"] | contact}


def _outline(section: Fields) -> tuple[Outline, complex, float]:
    """The scaled outline, with the centre and the half-size that were taken out of it."""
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


def _protocol(section: Fields, count: int, is_strict: bool) -> Protocol:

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
        driven_neighbours=section.integer("driven_neighbours", 0, 0, count // 4),
        magnitudes=section.flag("magnitudes", False),
        current=section.number("current", Protocol.current),
        voltage_unit=section.number("voltage_unit", 1.0) if has_unit else None,
    )
    for role, kind in [("drive", protocol.drive), ("measure", protocol.measure)]:
        if kind != "pairs" and getattr(protocol, f"{role}_pairs"):
            raise InputError(f"protocol.{role} is {kind}, which takes no {role}_pairs. Remove them, or write `pairs`.")
        if is_strict and getattr(protocol, f"{role}_skip") and (kind != "pairs" or getattr(protocol, f"{role}_pairs")):
            raise InputError(f"protocol.{role}_skip has no effect, except on pairs that are not listed. Remove it.")
    if protocol.driven_neighbours and protocol.include_driven:
        raise InputError("protocol.driven_neighbours has no effect without `include_driven: false`. Add that.")
    if not protocol.measured(count).any():
        raise InputError("the protocol measures nothing, since every channel is driven. Set include_driven: true.")
    return protocol
