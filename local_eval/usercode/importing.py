"""Runs a user's file as Python would in its own folder."""

import contextlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from local_eval.usercode.sources import KIT_ROOT, users_project
from local_eval.usercode.tracing import is_installed

_KIT_PACKAGES = ("bbokit", "submissions", "local_eval")
_KIT_FOLDERS = tuple(f"{KIT_ROOT / name}/" for name in _KIT_PACKAGES)


@contextlib.contextmanager
def imported(path: Path, in_package: bool = False) -> Iterator[ModuleType]:
    """Import a user's file, and forget it afterwards, with all that it loaded but libraries.

    So no state passes from one study to the next, and two folders may use the same file names.
    The file is run in its folder; the caller chooses the working folder after that.
    With ``in_package``, a file beside an ``__init__.py`` can import from its package too.
    """
    folder = root = path.parent
    while in_package and (root / "__init__.py").exists() and root != root.parent:
        root = root.parent
    module_name = ".".join([*folder.relative_to(root).parts, path.stem])
    # An upload brings its own copy of the library, which must win over the installed one.
    own = {name for name in _KIT_PACKAGES[:2] if (folder / name / "__init__.py").exists()}
    if folder == KIT_ROOT:
        own.clear()
    shadowed = [
        name for name in sys.modules if name.partition(".")[0] in own or name == module_name
    ]
    hidden = {name: sys.modules.pop(name) for name in shadowed}
    before, search_path = set(sys.modules), sys.path[:]
    sys.path.insert(0, str(folder))
    if root != folder:
        sys.path.append(str(root))
    if project := users_project(folder):
        sys.path.append(str(project))
    importlib.invalidate_caches()
    try:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        with contextlib.chdir(folder):
            spec.loader.exec_module(module)
        yield module
    finally:
        loaded = set(sys.modules) - before
        for name in [name for name in loaded if _is_users(sys.modules[name], folder)]:
            parent, _, child = name.rpartition(".")
            if parent in before and parent in sys.modules:  # it would keep the child alive
                vars(sys.modules[parent]).pop(child, None)
            del sys.modules[name]
        sys.modules.update(hidden)
        sys.path[:] = search_path


def _is_users(module: ModuleType, folder: Path) -> bool:
    attributes = getattr(module, "__dict__", {})  # some modules import whatever is asked of them
    place = attributes.get("__file__") or next(iter(attributes.get("__path__") or ()), None)
    if not isinstance(place, str) or not Path(place).is_absolute():
        return False
    if is_installed(place) or place.endswith(".so"):  # those cannot load twice
        return False
    is_kits = place.startswith(_KIT_FOLDERS)
    return not is_kits or (folder != KIT_ROOT and Path(place).is_relative_to(folder))
