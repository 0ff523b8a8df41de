"""The check that every versioned format makes."""

from levrc.errors import InputError


def check_version(kind: str, found: object, newest: int) -> None:
    if str(found).removesuffix(".0") not in [str(version) for version in range(1, newest + 1)]:
        raise InputError(f"this {kind} has format version {found}, but levrc reads up to {newest}. Upgrade levrc.")
