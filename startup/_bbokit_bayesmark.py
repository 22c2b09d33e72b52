"""Two import hooks: one patches bayesmark, and one shares the name ``submissions`` with users.

``bbokit_bayesmark.pth`` runs this at the start of every interpreter, so it imports nothing that
Python has not loaded by then.
"""

import os
import sys


class Finder:
    """Hands imports of bayesmark's modules to ``local_eval.compat``."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if not name.startswith("bayesmark."):
            return None
        from local_eval.compat.loader import find_patched

        return find_patched(name, path)


class SubmissionsFinder:
    """Looks for ``submissions.NAME`` in every ``submissions`` folder on ``sys.path``, in order.

    The starter kit has users keep their work in a folder of that name. Python alone would take
    either theirs or the kit's.
    """

    def find_spec(
        self, name: str, path: "list[str] | None" = None, target: object = None
    ) -> object:
        if not name.startswith("submissions."):
            return None
        from importlib.machinery import PathFinder, SourceFileLoader
        from importlib.util import find_spec

        library = find_spec("bbokit")
        if library is None or library.origin is None:
            return None
        root = os.path.dirname(os.path.dirname(os.path.realpath(library.origin)))
        kit = os.path.join(root, "submissions")
        folders = [os.path.realpath(os.path.join(entry, "submissions")) for entry in sys.path]
        others = [folder for folder in folders if folder != kit and os.path.isdir(folder)]
        if not others:
            return None

        if name.count(".") == 1:
            found = (PathFinder.find_spec(name, [folder]) for folder in [*folders, kit])
            return next((spec for spec in found if spec and _has_code(spec)), None)
        # One built-in method builds on another, whose name a user's folder may have taken.
        spec = PathFinder.find_spec(name, path)
        is_builtin = spec and spec.origin and spec.origin.startswith(kit + os.sep)
        has_loader = os.path.isfile(os.path.join(root, "bbokit", "_folders.py"))  # 0.1 lacks it
        if spec and is_builtin and has_loader and isinstance(spec.loader, SourceFileLoader):
            from bbokit._folders import BuiltinLoader

            spec.loader = BuiltinLoader(name, str(spec.origin))
        return spec


def _has_code(spec: object) -> bool:
    """False for a folder of results, say, that happens to be named after a method."""
    folders = getattr(spec, "submodule_search_locations", None)
    if getattr(spec, "has_location", False) or not folders:
        return True
    files = (file for folder in folders for _, _, files in os.walk(folder) for file in files)
    return any(file.endswith(".py") for file in files)


def install() -> None:
    for finder in (Finder, SubmissionsFinder):
        if not any(isinstance(known, finder) for known in sys.meta_path):
            sys.meta_path.insert(0, finder())  # type: ignore[arg-type]
