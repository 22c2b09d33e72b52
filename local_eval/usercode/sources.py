"""Which files make up an optimizer, and a fingerprint of them."""

import ast
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path

from local_eval.errors import UserError
from local_eval.usercode.parsing import parse

KIT_ROOT = Path(__file__).resolve().parents[2]
MAX_FOLDER_BYTES = 512 * 2**20

_OPTIMIZER_PACKAGES = ("bbokit", "submissions", "local_eval.optimizers.baselines")
_BY_NAME = re.compile(rb"\b(create\(|method_class\(|inner\s*=)")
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


@lru_cache(maxsize=1024)
def imported_modules(source: bytes, package: str | None = None) -> tuple[str, ...]:
    """The dotted names that ``source`` may import. Code that does not parse imports nothing.

    Relative imports are left out unless the file's ``package`` is given.
    """
    try:
        tree = parse(source)
    except SyntaxError:
        return ()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (not node.level or package):
            parents = (package or "").split(".")
            base = parents[: len(parents) - node.level + 1] if node.level else []
            base += [node.module] if node.module else []
            names += [".".join([*base, alias.name]) for alias in node.names]
    return tuple(names)


def files_imported_by(entry: Path) -> dict[str, bytes]:
    """A user's file, and those of its folder that importing it may run."""
    source = entry.read_bytes()
    return _import_closure(entry.parent, imported_modules(source)) | {entry.name: source}


def users_project(folder: Path) -> Path | None:
    """The folder above a user's own ``submissions``, if ``folder`` is one of those."""
    parent = folder.resolve().parent
    return parent.parent if parent.name == "submissions" and parent.parent != KIT_ROOT else None


def shared_files_used_by(folder: Path, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """What the files of ``folder`` import from the user's own ``submissions`` around it."""
    project = users_project(folder)
    if project is None:
        return {}
    sources = (source for name, source in files.items() if name.endswith(".py"))
    modules = [module for source in sources for module in imported_modules(source)]
    found = _import_closure(project, modules, ("submissions",))
    # Where the kit has a method of the same name, that is the one which a worker imports.
    return {name: found[name] for name in found if not (KIT_ROOT / name).exists()}


def kit_files(
    modules: Iterable[str], packages: tuple[str, ...] = _OPTIMIZER_PACKAGES
) -> dict[str, bytes]:
    """The kit's files in ``packages`` that importing ``modules`` may run, by path from its root."""
    return _import_closure(KIT_ROOT, modules, packages)


def kit_files_used_by(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Code that may choose a built-in method by its name uses them all."""
    modules: list[str] = []
    for name, source in files.items():
        imports = imported_modules(source) if name.endswith(".py") else ()
        modules += imports
        uses_kit = any(module.startswith(("bbokit", "submissions.")) for module in imports)
        if uses_kit and _BY_NAME.search(source):
            methods = (KIT_ROOT / "submissions").glob("*/optimizer.py")
            modules += [f"submissions.{path.parent.name}.optimizer" for path in methods]
    return kit_files(modules)


def _import_closure(
    root: Path, modules: Iterable[str], packages: tuple[str, ...] | None = None
) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    tried: set[str] = set()
    queue = list(modules)
    while queue:
        module = queue.pop()
        if packages and not any(f"{module}.".startswith(f"{name}.") for name in packages):
            continue
        parts = module.split(".")
        stems = {"/".join(parts[:depth]) for depth in range(1, len(parts) + 1)} - tried
        tried |= stems
        for stem in stems:
            for name in (f"{stem}.py", f"{stem}/__init__.py"):
                if (root / name).is_file():
                    found[name] = (root / name).read_bytes()
                    package = name.rpartition("/")[0].replace("/", ".")
                    queue += imported_modules(found[name], package)
    return found


def fingerprint(files: Mapping[str, bytes]) -> str:
    """A hash that ignores comments, docstrings and layout in Python files."""
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        digest.update(name.encode(errors="replace") + b"\0")
        digest.update(hashlib.sha256(_code(content) if name.endswith(".py") else content).digest())
    return digest.hexdigest()[:12]


@lru_cache(maxsize=1024)
def _code(source: bytes) -> bytes:
    try:
        tree = parse(source)
    except SyntaxError:
        return source
    for node in ast.walk(tree):
        match node:
            case ast.Module() | ast.ClassDef() | ast.FunctionDef() if ast.get_docstring(node):
                del node.body[0]
    return ast.unparse(tree).encode(errors="replace")
