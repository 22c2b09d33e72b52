"""Hands imports of bayesmark's modules to ``local_eval.compat``.

``bbokit_bayesmark.pth`` runs this at the start of every interpreter, so it imports nothing.
"""

import sys


class Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if not name.startswith("bayesmark."):
            return None
        from local_eval.compat.loader import find_patched

        return find_patched(name, path)


def install() -> None:
    if not any(isinstance(finder, Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, Finder())  # type: ignore[arg-type]
