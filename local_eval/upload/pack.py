"""From a submission folder to the files of its upload."""

import ast
from collections.abc import Iterator, Mapping
from pathlib import Path

from local_eval.errors import UserError
from local_eval.image import packages as image
from local_eval.upload import language
from local_eval.upload.wheels import collect_wheels, top_level_modules
from local_eval.usercode import sources
from local_eval.usercode.downgrade import downgrade


def source_files(folder: Path, leave_out: Path | None = None) -> dict[str, bytes]:
    """The folder's own files, and the parts of the kit that they build on."""
    if not (folder / "optimizer.py").is_file():
        raise UserError(f"{folder} has no optimizer.py; `bbokit new NAME` makes a working folder")
    files = {
        name: content
        for name, content in sources.folder_files(folder).items()
        if not name.endswith(".whl")  # those that are needed come back through requirements.txt
        and not (name.startswith("upload_") and name.endswith(".zip"))
        and not (leave_out and (folder / name).resolve() == leave_out.resolve())
    }
    used = sources.kit_files_used_by(files)
    carried = {name: content for name, content in used.items() if name.startswith("submissions/")}
    if any(name.startswith("bbokit/") for name in used):
        library = sources.folder_files(sources.KIT_ROOT / "bbokit", inputs_only=True)
        carried |= {f"bbokit/{name}": content for name, content in library.items()}
    return carried | files


def with_wheels(files: dict[str, bytes], folder: Path) -> dict[str, bytes]:
    wheels = collect_wheels(folder.resolve())
    pins = "".join(f"{wheel.name}=={wheel.version}\n" for wheel in wheels)
    return files | {"requirements.txt": pins.encode()} | {w.filename: w.content for w in wheels}


def downgraded(files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {
        name: downgrade(name, data) if name.endswith(".py") else data
        for name, data in files.items()
    }


def language_faults(files: Mapping[str, bytes]) -> list[str]:
    """What Python 3.6 cannot run in files that are ready for upload."""
    found, backports = [], _own_modules(files)
    for name, source in files.items():
        if name.endswith(".py"):
            found += language.faults(name, source, backports)
    return found


def import_faults(files: Mapping[str, bytes]) -> Iterator[str]:
    """The imports, reached from ``optimizer.py``, that the image cannot serve."""
    available = image.MODULES | image.NEWER_MODULES | _own_modules(files)
    queue, visited = ["optimizer.py"], set()
    while queue:
        name = queue.pop()
        if name in visited or name not in files:
            continue
        visited.add(name)
        for node in language.unguarded_nodes(ast.parse(files[name])):
            for parts in _imported_paths(node, name):
                if parts[0] not in available:
                    line = getattr(node, "lineno", 1)
                    yield f"{name}, line {line}: the image has no package {parts[0]!r}"
                    break
                for depth in range(1, len(parts) + 1):
                    stem = "/".join(parts[:depth])
                    queue += [f"{stem}.py", f"{stem}/__init__.py"]


def pack(folder: Path, leave_out: Path | None = None) -> dict[str, bytes]:
    files = with_wheels(downgraded(source_files(folder, leave_out)), folder)
    if faults := language_faults(files):
        more = f" (and {len(faults) - 1} more, which `bbokit check` lists)" if faults[1:] else ""
        raise UserError(f"{faults[0]}; rewrite it for the challenge's image{more}")
    return files


def _own_modules(files: Mapping[str, bytes]) -> set[str]:
    modules = {name.split("/")[0].split(".")[0] for name in files if name.endswith((".py", ".so"))}
    for name, content in files.items():
        if name.endswith(".whl"):
            modules |= top_level_modules(content)
    return modules


def _imported_paths(node: ast.AST, importer: str) -> list[list[str]]:
    if isinstance(node, ast.Import):
        return [alias.name.split(".") for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    package = importer.split("/")[: -node.level] if node.level else []
    base = package + (node.module.split(".") if node.module else [])
    return [[*base, alias.name] for alias in node.names]
