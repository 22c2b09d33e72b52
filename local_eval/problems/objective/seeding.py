"""The global random streams that a user's objective may draw from: Python's, NumPy's, torch's."""

import contextlib
import importlib
import random
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from local_eval.usercode import sources

# Data that a file draws as it is imported must be the same in every study and every worker.
_IMPORT_SEED = 0


def seeded_for_import(path: Path) -> contextlib.AbstractContextManager[None]:
    if _imports_torch(path):
        with contextlib.suppress(ImportError):
            importlib.import_module("torch")  # early, so that it can be seeded
    return seeded(_IMPORT_SEED)


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the streams, and put them back afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch_state = torch.get_rng_state()
        torch.manual_seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        if torch:
            torch.set_rng_state(torch_state)


def seed_from_entropy() -> None:
    random.seed()
    np.random.seed()
    if torch := sys.modules.get("torch"):
        torch.seed()


def _imports_torch(path: Path) -> bool:
    files = sources.files_imported_by(path).values()
    modules = (module for source in files for module in sources.imported_modules(source))
    return any(module.partition(".")[0] == "torch" for module in modules)
