"""Runs a user's file as Python would in its own folder."""

import contextlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType


@contextlib.contextmanager
def inside(folder: Path) -> Iterator[None]:
    """Work in ``folder``, and import from it first."""
    search_path = sys.path[:]
    sys.path.insert(0, str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        sys.path[:] = search_path


@contextlib.contextmanager
def imported(path: Path) -> Iterator[ModuleType]:
    """Run a user's file as Python would in its own folder, and forget its modules afterwards.

    So no state passes from one study to the next, and two folders may use the same file names.
    """
    folder = path.parent
    # An upload brings its own copy of the library, which must win over the installed one.
    own = {name for name in ("bbokit", "submissions") if (folder / name / "__init__.py").exists()}
    hidden = {name: sys.modules.pop(name) for name in [*sys.modules] if name.split(".")[0] in own}
    before = set(sys.modules)
    sys.modules.pop(path.stem, None)
    try:
        with inside(folder):
            spec = importlib.util.spec_from_file_location(path.stem, path)
            assert spec is not None and spec.loader is not None
            module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            yield module
    finally:
        for name in set(sys.modules) - before:
            top = name.split(".")[0]
            if (folder / top).is_dir() or (folder / f"{top}.py").is_file():
                del sys.modules[name]
        sys.modules.update(hidden)


def one_line(error: BaseException, folder: str) -> str:
    """An exception, and the last line of the user's code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if folder and frame.filename.startswith(folder)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
