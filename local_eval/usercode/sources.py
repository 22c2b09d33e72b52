"""Which files make up an optimizer, and a fingerprint of them."""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from local_eval.errors import UserError

KIT_ROOT = Path(__file__).resolve().parents[2]
MAX_FOLDER_BYTES = 512 * 2**20

_BASELINES = ["local_eval", "optimizers", "baselines"]
_LEFT_OUT = {"__pycache__", "CVS", "node_modules"}
# Files that can change what an optimizer does. Logs that it writes beside itself do not count.
_INPUTS = {".py", ".json", ".yaml", ".yml", ".toml", ".cfg", ".ini", ".pkl", ".npy", ".npz", ".pt"}


def folder_paths(folder: Path) -> Iterator[Path]:
    """Every file, except hidden ones, caches, virtual environments and result databases."""
    visited = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        here = Path(root)
        is_database = {"eval", "time", "suggest_log"} <= set(folders)
        if "pyvenv.cfg" in names or is_database or here.resolve() in visited:
            folders.clear()
            continue
        visited.add(here.resolve())
        folders[:] = sorted(n for n in folders if not n.startswith(".") and n not in _LEFT_OUT)
        for name in sorted(names):
            wanted = not name.startswith(".") and not name.endswith((".pyc", ".pyo", "~"))
            if wanted and (here / name).is_file():
                yield here / name


def folder_files(folder: Path, inputs_only: bool = False) -> dict[str, bytes]:
    """The contents of a submission folder, by relative path."""
    paths = [p for p in folder_paths(folder) if not inputs_only or p.suffix in _INPUTS]
    if sum(path.stat().st_size for path in paths) > MAX_FOLDER_BYTES:
        raise UserError(f"{folder} holds over {MAX_FOLDER_BYTES >> 20} MiB; move the rest out")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def imported_modules(source: bytes) -> Iterator[str]:
    """The dotted names that ``source`` may import. Code that does not parse imports nothing."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def kit_files(modules: Iterable[str]) -> dict[str, bytes]:
    """The kit's source files that importing ``modules`` may run, by path from the kit's root."""
    found: dict[str, bytes] = {}
    queue = list(modules)
    while queue:
        parts = queue.pop().split(".")
        if parts[0] not in ("bbokit", "submissions") and parts[:3] != _BASELINES:
            continue
        for depth in range(1, len(parts) + 1):
            stem = "/".join(parts[:depth])
            for name in (f"{stem}.py", f"{stem}/__init__.py"):
                if name not in found and (KIT_ROOT / name).is_file():
                    found[name] = (KIT_ROOT / name).read_bytes()
                    queue += imported_modules(found[name])
    return found


def kit_files_used_by(files: Mapping[str, bytes]) -> dict[str, bytes]:
    sources = (source for name, source in files.items() if name.endswith(".py"))
    return kit_files(module for source in sources for module in imported_modules(source))


def fingerprint(files: Mapping[str, bytes]) -> str:
    """A hash that ignores comments, docstrings and layout in Python files."""
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        digest.update(name.encode(errors="replace") + b"\0")
        digest.update(hashlib.sha256(_code(content) if name.endswith(".py") else content).digest())
    return digest.hexdigest()[:12]


def _code(source: bytes) -> bytes:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return source
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            del node.body[0]
    return ast.unparse(tree).encode(errors="replace")
