"""A digest of the code behind a cached result, so that other code never takes that result for its own."""

import ast
import hashlib
import inspect
import re
from functools import cache
from pathlib import Path
from typing import Any

import levrc
from levrc.datasets.recipe import digest

_SOURCE = Path(levrc.__file__).parents[1]


@cache
def code_digest(module: str) -> str:
    """Digest a module and all of levrc that it imports. Comments, docstrings and layout do not count."""
    trees: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = _SOURCE / f"{name.replace('.', '/')}.py"
        if re.fullmatch(r"levrc[\w.]+", name) and name not in trees and file.is_file():
            tree = _Undocumented().visit(ast.parse(file.read_bytes()))
            trees[name] = ast.dump(tree)
            waiting += _imports(tree)
    return digest(trees)


def _imports(tree: ast.AST) -> list[str]:
    """Every name that may be a module."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant):  # as the lists of methods and readers name them
            names.append(str(node.value).partition(":")[0])
    return names


class _Undocumented(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


def source_digest(code: Any) -> str:
    """Digest the module in which a user's class or function is written."""
    file = getattr(inspect.getmodule(code), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:10] if file else ""
