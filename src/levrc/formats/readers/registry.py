"""The list of readers. A file is recognised by its contents: the first reader that takes it has it."""

from pkgutil import resolve_name

from levrc.errors import InputError
from levrc.formats.readers.file import File, members_of, one_of, picked_variable
from levrc.formats.recording import Contents


def read_contents(file: File) -> Contents:
    """Give what the first reader that knows the file makes of it."""
    if file.part and not file.variables and file.sheets is None:
        raise InputError(f"it has no named arrays or sheets. Leave out ':{file.part}'.")
    for reader in READERS:
        if contents := resolve_name(reader)(file):
            return contents
    if kind := {".bin": "Dräger's .bin", ".zri": "Sentec's .zri"}.get(file.path.suffix.lower()):
        raise InputError(f"{kind} files hold images, not voltages. Export the raw voltages.")
    if not file.text:
        raise InputError("this is not a format that levrc reads. Save it as a text table, .npz or .mat.")
    raise InputError(
        "it holds neither numbers nor a table with the columns source, sink, plus, minus, current and voltage. "
        "Check that this is the measurement."
    )


def read_sheet(file: File) -> Contents | None:
    if (sheets := file.sheets) is None:
        return None
    labels = {name: repr(name) for name in sheets}
    return one_of("sheet", labels, lambda name: read_contents(file.inner(text=sheets[name])), file)


def read_group(file: File) -> Contents | None:
    group = (name := picked_variable(file)) and dict(members_of(file.variables))[name]
    return read_contents(file.inner(variables=group)) if isinstance(group, dict) else None


READERS = (
    "levrc.formats.readers.capture:read",
    "levrc.formats.readers.belts:read_draeger",
    "levrc.formats.readers.belts:read_goe_mf",
    "levrc.formats.readers.belts:read_sheffield",
    "levrc.formats.readers.registry:read_sheet",
    "levrc.formats.readers.eidors:read",
    "levrc.formats.readers.registry:read_group",
    "levrc.formats.readers.native:read",
    "levrc.formats.readers.tanks:read_ktc2023",
    "levrc.formats.readers.tanks:read_kit4",
    "levrc.formats.readers.tanks:read_act3",
    "levrc.formats.readers.tanks:read_act5",
    "levrc.formats.readers.sciospec:read",
    "levrc.formats.readers.table:read",
    # These two take any numbers for bare voltages, so they stay last.
    "levrc.formats.readers.generic:read_arrays",
    "levrc.formats.readers.generic:read_log",
)
