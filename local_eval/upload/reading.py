"""Reads an upload's source, without running it, for what the image would not take."""

import ast
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from local_eval.image import packages as image
from local_eval.upload import language
from local_eval.upload.carried import LEFT_BEHIND
from local_eval.upload.distributions import distributions_in
from local_eval.usercode.parsing import parse


class Reading(NamedTuple):
    """Faults, each with its file and line. A file is in use if ``optimizer.py`` leads to it."""

    language: list[str]  # in files in use
    imports: list[str]  # likewise
    unused: list[str]  # the language faults of the other files, one a file


def read_source(files: Mapping[str, bytes]) -> Reading:
    trees, faults = {}, {}
    own = _own_modules(files)
    for name, source in files.items():
        if name.endswith(".py"):
            try:
                trees[name] = parse(source)
                faults[name] = language.faults(name, source, own)
            except SyntaxError as error:
                faults[name] = [f"{name}, line {error.lineno or 1}: {error.msg}"]
    in_use, imports = _follow_imports(trees, set(faults), own)
    return Reading(
        language=[fault for name in faults if name in in_use for fault in faults[name]],
        imports=imports,
        unused=[found[0] for name, found in faults.items() if found and name not in in_use],
    )


def _own_modules(files: Mapping[str, bytes]) -> set[str]:
    depth = None if _changes_search_path(files) else 1
    code = [name for name in files if name.endswith((".py", ".so"))]
    modules = {part.split(".")[0] for name in code for part in name.split("/")[:depth]}
    packages = distributions_in(files, skip_unreadable=True)
    return modules.union(*(package.modules for package in packages))


def _changes_search_path(files: Mapping[str, bytes]) -> bool:
    """Then a module in any of the upload's folders may be found by its bare name."""
    own = (name for name in files if name.endswith(".py") and not name.startswith("bbokit/"))
    return any(b"sys.path" in files[name] for name in own)


def _follow_imports(
    trees: Mapping[str, ast.Module], names: set[str], own: set[str]
) -> tuple[set[str], list[str]]:
    """The files that ``optimizer.py`` leads to, and their imports that nothing serves."""
    available = image.MODULES | image.NEWER_MODULES | own  # the newer ones are language faults
    queue, in_use, faults = ["optimizer.py"], set(), []
    while queue:
        name = queue.pop()
        if name in in_use or name not in names:
            continue
        in_use.add(name)
        for line, parts in _imports(trees[name], name) if name in trees else ():
            if parts[0] not in available:
                faults.append(f"{name}, line {line}: the image has no package {parts[0]!r}")
            elif f"{'/'.join(parts)}/".startswith(LEFT_BEHIND):
                faults.append(f"{name}, line {line}: {'.'.join(parts[:2])} stays out of uploads")
            for depth in range(1, len(parts) + 1):
                stem = "/".join(parts[:depth])
                queue += [f"{stem}.py", f"{stem}/__init__.py"]
    return in_use, list(dict.fromkeys(faults))


def _imports(tree: ast.Module, importer: str) -> Iterator[tuple[int, list[str]]]:
    """Each import's line and dotted path. Those in the library's functions serve only options."""
    for node in language.unguarded_nodes(tree, in_functions=not importer.startswith("bbokit/")):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = importer.split("/")[: -node.level] if node.level else []
            base = package + (node.module.split(".") if node.module else [])
            yield from ((node.lineno, [*base, alias.name]) for alias in node.names)
