"""The user's own code. Only a command line or a config names it, and never a file of weights or data."""

import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from levrc.errors import InputError


def named(name: str) -> Any:
    """Import `module.Class` or `module:function`, from the path or else from the working folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"cannot import {name}: {error}. Its module must be in this folder or on the path.") from None
